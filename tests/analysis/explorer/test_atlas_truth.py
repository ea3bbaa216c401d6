"""Every sentence and mark that the atlas shows, against the counts of four real data sets."""

import json
import re
from collections import Counter
from dataclasses import dataclass
from datetime import date
from itertools import product

import numpy as np
import pytest

import analysis
import factor_strength
from pipeline import build_tensor, cut_again, load_tensor
from tests.pipeline.places.test_cities import bikes

from .reading import evaluate

pytestmark = pytest.mark.filterwarnings("ignore::factor_strength.FactorStrengthWarning")

MODES, FACTORS = ("pickup", "dropoff"), range(3)
# For each data set: what the headline and the heat map should call each year.
PERIODS = {
    "nights": {2019: ("in 2019", "2019"), 2020: ("in 2020", "2020")},
    "green": {
        2022: ("from November to December 2022", "Nov–Dec 2022"),
        2023: ("in January 2023", "Jan 2023"),
    },
    "chicago": {2019: ("from January to February 2019", "Jan–Feb 2019")},
    "jersey": {2021: ("from January to March 2021", "Jan–Mar 2021")},
    "controlled": {2019: ("from October to December 2019", "Oct–Dec 2019")},
}
REASONS = {
    "no-factor": "no clear factor",
    "counts": "distortion by counting noise",
    "one-series": "one dominant zone",
    "break": "a shift in level",
    "persistence": "very slow change",
    "volatility": "calm and wild stretches",
    "outliers": "a few extreme days",
    "not-converged": "a fit that did not settle",
}
# The heat map and the headline are read from the page for every row, mode, factor and measure.
# Drawing every hour too would be slow, so the cells' sentences are read from the page's data.
EVERY_VIEW = """DATA.rows.map(({ year, days, cells }) => ({ year, days, cells,
  views: MODES.map((map) => FACTORS.map((factor) => ["strengths", "scale_free"].map((measure) => {
    changeView({ year, days, map, factor, measure, hour: 4 * factor });
    const buttons = all(`[data-cell^="${year} ${days} "]`);
    return {
      finding: byId("finding").textContent,
      doubted: byId("doubted").textContent,
      deck: byId("deck").textContent,
      caption: byId(`caption-${map}`).textContent,
      year: buttons[0].closest("tr").firstChild.textContent,
      marks: buttons.map((button) => [...button.classList]),
      tips: buttons.map((button) => button.ariaLabel),
    };
  }))),
}))"""


@pytest.fixture(scope="module", params=PERIODS)
def case(request, shared, tmp_path_factory):
    """A data set's name, its tensor, the options of its atlas, and that atlas's page."""
    name, folder, options = request.param, tmp_path_factory.mktemp("truth"), {}
    if name == "green":
        months = {"first": "2022-11", "last": "2023-01"}
        tensor = build_tensor(shared / "tlc", data_dir=folder, **months)
    elif name == "chicago":
        tensor = cut_again(request.getfixturevalue("chicago"), last="2019-02")
    elif name == "jersey":
        tensor = bikes(shared, folder, "01", "02", "03")
    else:
        tensor = load_tensor(request.getfixturevalue("nights_dir") / "tensor.npz")
    if name == "controlled":
        tensor = cut_again(tensor, first="2019-10", last="2019-12")
        options = {"controls": "calendar", "rotate": "varimax"}
    return name, tensor, options, analysis.atlas(tensor, **options).save(folder / "atlas.html")


@dataclass
class Truth:
    """What one cell's counts say, worked out with none of the atlas's code."""

    trips: int
    too_few: bool
    fit: factor_strength.Fit | None = None
    noise: list | None = None  # by mode and factor
    shares: np.ndarray | None = None  # by pickup factor and drop-off factor

    @classmethod
    def of(cls, counts, controls, rotate):
        days, routes = len(counts), counts.sum(axis=0)
        busy = sum(np.count_nonzero(routes.sum(axis=axis)) for axis in (0, 1))
        trips, too_few = int(routes.sum()), routes.sum() < 3 * busy + 9 * days
        options = {"method": "subspace", "noise": "poisson", "controls": controls, "rotate": rotate}
        try:
            fit = factor_strength.fit(counts, 3, **options)
        except ValueError:
            return cls(trips, too_few)
        left, kept = counts - routes / days, 1
        if controls is not None:
            centred = controls - controls.mean(axis=0)
            left -= np.tensordot(centred @ np.linalg.pinv(centred, 1e-8), left, 1)
            kept -= np.linalg.matrix_rank(centred, 1e-8) / days
        p, q = fit.directions
        noise = [
            kept * (routes.sum(axis=1) @ p**2) / ((p.T @ left) ** 2).sum(axis=(0, 2)),
            kept * (routes.sum(axis=0) @ q**2) / ((left @ q) ** 2).sum(axis=(0, 1)),
        ]
        # A factor of which counting noise leaves nothing explains nothing.
        alive = np.outer(*(loadings.any(axis=0) for loadings in fit.loadings))
        shares = alive * ((p.T @ left @ q) ** 2).sum(axis=0) / (left**2).sum()
        return cls(trips, too_few, fit, np.minimum(noise, 1), shares)

    @property
    def grave(self):
        return [doubt.kind for doubt in self.fit.doubts if doubt.grave] if self.fit else []

    def is_noisy(self, mode, factor):
        return bool(self.fit and self.noise[mode][factor] > 0.5)

    def reasons(self, mode, factor):
        whole = ["too few trips"] if self.too_few else [REASONS[kind] for kind in self.grave]
        return whole + ["mostly counting noise"] * self.is_noisy(mode, factor)

    def value(self, measure, mode, factor):
        if not self.fit:
            return np.nan
        return (self.fit.strengths, self.fit.scale_free_strengths)[measure][mode][factor]


def check_share(sentence, share, controlled):
    under, said, left = re.search(
        r"(under )?([\d.]+)% of the variance( that the controls leave)?\.", sentence
    ).groups()
    assert bool(left) == controlled
    tolerance = 0.051 if "." in said else 0.51
    assert 100 * share < 0.1 if under else abs(100 * share - float(said)) < tolerance


def check_deck(deck, truth, hour, dates, controlled):
    start = f"From {hour:02}:00 to {hour + 1:02}:00, {len(dates)} days saw {truth.trips:,} trip"
    assert deck.startswith(start)
    assert ("too few" in deck) == truth.too_few
    if truth.too_few:
        assert ("to fit" in deck) == (truth.fit is None)
    elif "no-factor" in truth.grave:
        assert "cannot be told from noise" in deck
    else:
        check_share(deck, truth.shares.sum(), controlled)
        days = [dates[d.times[0]].item() for d in truth.fit.doubts if d.kind == "break"]
        said = re.findall(r"shifts around (\d+ \w+)", deck)
        assert said == [f"{day.day} {day:%B}" for day in days]


def check_caption(caption, shown, truth, mode, factor, names, controlled):
    """`shown` are the loadings that colour the map."""
    wanted = truth.fit.loadings[mode][:, factor]
    loadings = wanted * (np.sign(wanted @ shown) or 1)
    np.testing.assert_allclose(shown, loadings, atol=np.abs(truth.fit.loadings[mode]).max() / 1000)
    if not loadings.any():
        assert caption.startswith("Nothing is left")
        assert truth.noise[mode][factor] > 0.999
        return
    check_share(caption, truth.shares.sum(axis=1 - mode)[factor], controlled)
    positive = (loadings.clip(0) ** 2).sum() / (loadings**2).sum()
    if sets := re.match(r"Sets \S+ in (.*) \(red\) against (.*) \(blue\)", caption):
        assert 0.1 - 1e-9 < positive < 0.9 + 1e-9
        sides = [(sets[1], loadings), (sets[2], -loadings)]
    else:
        assert abs(positive - 0.5) > 0.4 - 1e-9
        led = re.match(r"Weighs \S+ mostly one way, most of all in (.*)\. It explains", caption)[1]
        sides = [(led, loadings * np.sign(positive - 0.5))]
    for said, values in sides:
        order = np.argsort(-values, kind="stable")
        a, b, c = (names[zone] for zone in order[:3])
        last = [a, f"{a} and {b}", f"{a}, {b} and {c}"].index(said)
        assert values[order[last]] >= values.max() / 2


def check_headline(finding, truths, measure, mode, factor):
    reasons = [truth.reasons(mode, factor) for truth in truths]
    sound = {h: truths[h].value(measure, mode, factor) for h in range(24) if not reasons[h]}
    said = re.search(r"in doubt at (\d+|every)(?: of 24 hours| hour\b)", finding)
    assert int(said[1].replace("every", "24") if said else 0) == 24 - len(sound)
    if len(sound) < 2:
        always, reason = re.search(r"hours?(:|, most often for) (.*)", finding).groups()
        tally = Counter(each for hour in reasons for each in hour)
        assert tally[reason] == max(tally.values())
        assert (always == ":") == (tally[reason] == 24 - len(sound))
    elif "much the same" in finding:
        assert np.ptp([*sound.values()]) < 0.01
    else:
        assert f"strongest at {max(sound, key=sound.get):02}:00" in finding
        weakest = [f"{min(sound, key=sound.get):02}"] * (len(sound) == 24)
        assert re.findall(r"weakest at (\d+)", finding) == weakest


def check_heat_map(view, truths, row_name, measure, mode, factor):
    for hour, truth in enumerate(truths):
        noisy = truth.is_noisy(mode, factor) and not truth.too_few
        marks = {"thin": truth.too_few, "noisy": noisy, "grave": truth.grave}
        assert set(view["marks"][hour]) == {name for name, applies in marks.items() if applies}
        if not 100 < truth.trips < 10_000:  # Whatever the rule, these leave no room for dispute.
            assert ("thin" in view["marks"][hour]) == (truth.trips <= 100)
        when, value, trips, *doubts = view["tips"][hour].split(". ")
        assert (when, trips.split()[0]) == (f"{hour:02}:00, {row_name}", f"{truth.trips:,}")
        value = float(value.split()[-1].replace("−", "-").replace("none", "nan"))
        wanted = truth.value(measure, mode, factor)
        assert value == pytest.approx(wanted, abs=0.0051, nan_ok=True)
        reasons = "; ".join(truth.reasons(mode, factor))
        assert doubts == [f"In doubt: {reasons}"] * bool(reasons)


def calendar_controls(dates, is_business):
    """A column for each weekday. A non-business day from Monday to Friday is a holiday."""
    weekdays = np.array([*map(date.weekday, dates.tolist())])
    return np.eye(8)[np.where((weekdays < 5) & (not is_business), 7, weekdays)]


def test_every_sentence_and_mark_holds_for_the_counts(case, visit):
    name, tensor, options, path = case
    page, controlled = visit(path), bool(options)
    modules = "atlas/data.js", "atlas/state.js", "shared/data.js", "shared/dom.js"
    rows = json.loads(evaluate(page, f"JSON.stringify({EVERY_VIEW})", *modules))
    assert len(rows) == 2 * len(PERIODS[name])
    for row in rows:
        year, days, (period, label) = row["year"], row["days"], PERIODS[name][row["year"]]
        first, last = (tensor.meta["options"][end] for end in ("from", "to"))
        months = {"first": max(first, f"{year}-01"), "last": min(last, f"{year}-12")}
        cut = cut_again(tensor, days=days, hours="0-24", by_hour=True, **months)
        controls = calendar_controls(cut.dates, days == "business") if controlled else None
        hours = (np.ascontiguousarray(cut.counts[..., hour]) for hour in range(24))
        truths = [Truth.of(counts, controls, options.get("rotate")) for counts in hours]

        for hour, (cell, truth) in enumerate(zip(row["cells"], truths, strict=True)):
            check_deck(cell["sentence"], truth, hour, cut.dates, controlled)
            for mode, factor in product(range(2), FACTORS) if truth.fit else ():
                side = {key: values[factor] for key, values in cell[MODES[mode]].items()}
                assert side["noise"] == pytest.approx(truth.noise[mode][factor], abs=1e-5)
                about = truth, mode, factor, tensor.zone_names, controlled
                check_caption(side["sentences"], np.array(side["loadings"]), *about)

        for mode, factor, measure in product(range(2), FACTORS, range(2)):
            view, hour = row["views"][mode][factor][measure], 4 * (factor + 1)
            subject = (
                f"On {days} days {period}, {('pickup', 'drop-off')[mode]} factor {factor + 1} "
            )
            assert (view["finding"][: len(subject)], view["year"]) == (subject, label)
            check_headline(view["finding"], truths, measure, mode, factor)
            check_heat_map(view, truths, f"{days} days, {label}", measure, mode, factor)
            reasons, cell = "; ".join(truths[hour].reasons(mode, factor)), row["cells"][hour]
            assert view["doubted"] == (reasons and f"{hour:02}:00 is in doubt: {reasons}")
            assert view["deck"] == cell["sentence"]
            if truths[hour].fit:
                assert view["caption"] == cell[MODES[mode]]["sentences"][factor]

    notes = page.inner_text(".notes")
    assert ("rotated by varimax" in notes, "controls are first" in notes) == (controlled,) * 2
    assert path.stat().st_size < 1_000_000


@pytest.mark.parametrize("case", ["nights", "green"], indirect=True)
def test_no_map_is_the_next_years_with_its_colours_swapped(case, visit):
    by_row = """DATA.rows.map((row) => row.cells.map((cell) => MODES.map((mode) =>
      cell[mode]?.loadings ?? FACTORS.map(() => ZONES.map(() => 0)))))"""
    page = visit(case[-1])
    shown = evaluate(page, f"JSON.stringify({by_row})", "atlas/data.js", "shared/data.js")
    loadings = np.array(json.loads(shown))
    units = loadings / np.linalg.norm(loadings, axis=-1, keepdims=True).clip(1e-12)
    cosines = (units[::2] * units[1::2]).sum(axis=-1)
    assert cosines.max() > 0.9
    assert cosines.min() > -0.8

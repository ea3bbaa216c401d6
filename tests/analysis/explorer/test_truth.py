"""Every sentence and arrow of the explorer holds for the counted trips, on five real data sets.

The checks read the page's own data, and parse its words. They use nothing of the code that wrote
them.
"""

import base64
import json
import re
from datetime import datetime

import numpy as np
import pytest

import analysis
from analysis.studies.trips import holiday_names
from pipeline import build_tensor, load_tensor
from tests.pipeline.places.test_cities import bikes

WEEKDAYS = ["Mondays", "Tuesdays", "Wednesdays", "Thursdays", "Fridays", "Saturdays", "Sundays"]
MONTHS = [f"{datetime(2000, month, 1):%B}" for month in range(1, 13)]
DATE = r"(\d+ \w+ \d{4})"


def unpacked(value):
    if "packed" not in value:
        return value
    numbers, folded, shift = [], 0, 0
    for byte in base64.b64decode(value["packed"]):
        folded, shift = folded + (byte % 128 << shift), shift + 7
        if byte < 128:
            numbers.append(folded // 2 * (-1) ** (folded % 2))
            folded = shift = 0
    return np.reshape(numbers, value["shape"]) * value["step"]


class Trips:
    """A tensor's counts and its page's data, with the means to check a phrase against them."""

    def __init__(self, tensor, path):
        self.counts, self.days = tensor.counts.astype(float), tensor.dates.tolist()
        self.size, self.html = path.stat().st_size, path.read_text("utf-8")
        text = re.search(r'<script id="data"[^>]*>(.*?)</script>', self.html)[1]
        self.data = json.loads(text, object_hook=unpacked)
        self.by_zone = {"pickups": self.counts.sum(axis=2), "drop-offs": self.counts.sum(axis=1)}
        self.totals = self.counts.sum(axis=(1, 2))
        self.is_holiday = np.array([*map(bool, holiday_names(tensor, tensor.dates))])
        names = tensor.zone_names
        self.zones = {
            name if names.count(name) == 1 else f"{name} ({zone})": i
            for i, (name, zone) in enumerate(zip(names, tensor.zone_ids, strict=True))
        }
        self.zone = f"({'|'.join(map(re.escape, sorted(self.zones, key=len, reverse=True)))})"

    def day(self, text):
        return self.days.index(datetime.strptime(text, "%d %B %Y").date())

    def groups(self, phrase):
        """The days of each group that a phrase such as "on Sundays and in June" names."""
        weekdays = np.where(self.is_holiday, -1, [day.weekday() for day in self.days])
        months = np.array([day.month - 1 for day in self.days])
        found = [self.is_holiday] * ("holidays" in phrase)
        phrase = phrase.replace("weekdays", "Mondays to Fridays")
        for names, values in ((WEEKDAYS, weekdays), (MONTHS, months)):
            any_name = "|".join(names)
            for first, last in re.findall(f"({any_name})(?: to ({any_name}))?", phrase):
                start = names.index(first)
                span = (names.index(last or first) - start) % len(names)
                found += [values == (start + i) % len(names) for i in range(span + 1)]
        assert found or "most days" in phrase, phrase
        return found

    def check_when(self, way, phrase, z):
        for days in self.groups(phrase):
            assert z[days].mean() * (1 if way == "high" else -1) > 0, (way, phrase)


@pytest.fixture(scope="module", params=["nights", "ten years", "green", "Chicago", "Jersey City"])
def trips(request, shared, tmp_path_factory):
    folder, name = tmp_path_factory.mktemp("truth"), request.param
    if name == "green":
        tensor = build_tensor(shared / "tlc", data_dir=folder)
    elif name == "Jersey City":
        tensor = bikes(shared, folder, "01", "02", "03", days="non-business", hours="22-24")
    elif name == "nights":
        tensor = load_tensor(request.getfixturevalue("nights_dir") / "tensor.npz")
    else:
        tensor = request.getfixturevalue({"ten years": "daily", "Chicago": "chicago"}[name])
    data_dir = request.getfixturevalue("nights_dir") if name == "ten years" else folder
    found = Trips(tensor, analysis.explore(tensor, data_dir=data_dir).save(folder / "page.html"))
    assert found.size < (3e6 if name == "ten years" else 1e6)
    return found


def pairs_of(trips):
    """Yield each pair of each kind of directions, with its series as the counts give it."""
    assert [fit["method"] for fit in trips.data["fits"]] == [
        "projection",
        "subspace",
        "subspace-varimax",
    ]
    centred = trips.counts - trips.counts.mean(axis=0)
    for fit in trips.data["fits"]:
        a, b = (np.array([f["loadings"] for f in fit[mode]]) for mode in ("pickup", "dropoff"))
        a, b = (each / np.linalg.norm(each, axis=1, keepdims=True) for each in (a, b))
        core = a @ centred @ b.T
        shares = (core**2).sum(axis=0) / (centred**2).sum()
        for i, j in np.ndindex(shares.shape):
            z = core[:, i, j] / core[:, i, j].std()
            yield fit, (i, j), z, shares, np.outer(a[i], b[j])


def is_percent(text, share):
    return share < 0.001 if "under" in text else abs(float(text[:-1]) - 100 * share) <= 0.51


def test_every_arrow_is_a_change_in_the_counted_trips(trips):
    for fit, (i, j), z, _, _ in pairs_of(trips):
        slopes, flows = np.tensordot(z, trips.counts, 1) / len(z), fit["pairs"][i][j]["flows"]
        for start, end, change in flows:
            assert change == pytest.approx(slopes[start, end], rel=1e-4)
        assert abs(flows[0][2]) == pytest.approx(np.abs(slopes).max(), rel=1e-4)


def test_every_headline(trips):
    zone, zones, busy = trips.zone, trips.zones, trips.totals > 0
    for fit, (i, j), z, shares, pattern in pairs_of(trips):
        text = fit["pairs"][i][j]["headline"]
        rides = (pattern**2 * trips.counts).sum()
        noise = rides / len(z) / np.tensordot(trips.counts, pattern).var()
        if said := re.fullmatch(r"Too few trips: this pair rests on about (\d+)", text):
            assert abs(int(said[1]) - rides) <= 1
            continue
        assert rides >= 30
        if text == "These trips cannot be told from noise":
            assert "There may be no factor at all" in fit["grave"]
            continue
        assert (text == "This pair is mostly counting noise") == (noise > 0.5)
        if noise > 0.5:
            continue
        if said := re.fullmatch(
            r"Plain volume explains (.+) of how trips vary from day to day", text
        ):
            assert is_percent(said[1], shares[i, j])
            assert np.corrcoef(z, trips.totals)[0, 1] >= 0.9
        elif said := re.fullmatch(f"(.+), (pickups|drop-offs) tilt toward {zone}", text):
            own, days = (
                trips.by_zone[said[2]][:, zones[said[3]]],
                np.any(trips.groups(said[1]), axis=0),
            )
            assert own[days].sum() / trips.totals[days].sum() > own.sum() / trips.totals.sum()
        elif said := re.fullmatch(f"(Pickups|Drop-offs) swing between {zone} and {zone}", text):
            own = trips.by_zone[said[1].lower()][busy] / trips.totals[busy, None]
            up, down = (
                np.corrcoef(z[busy], own[:, zones[name]])[0, 1] for name in said.groups()[1:]
            )
            assert up > 0 > down
        elif said := re.fullmatch(
            f"(?:Within|From) the {zone} district(?: to the {zone} district)?(?:, high (.+))?", text
        ):
            route = zones[said[1]], zones[said[2] or said[1]]
            assert abs(pattern[route]) == pytest.approx(np.abs(pattern).max())
            if said[3]:
                trips.check_when("high", said[3], z)
        else:
            route = f"(?:within {zone}|from {zone} to {zone})"
            said = re.fullmatch(
                f"A pattern (?:that is high (.+), )?led by (more|fewer) trips {route}", text
            )
            slopes = np.tensordot(z, trips.counts, 1) * (1 if said[2] == "more" else -1)
            leader = zones[said[3] or said[4]], zones[said[3] or said[5]]
            assert slopes[leader] == pytest.approx(np.abs(slopes).max())
            if said[1]:
                trips.check_when("high", said[1], z)


def check_clause(trips, clause, z):
    """Check what follows "It", or "Its main pair, with …,"."""
    if said := re.fullmatch(r"is (high|low) (.+?)(?:, and (low) (.+))?", clause):
        trips.check_when(said[1], said[2], z)
        if said[3]:
            trips.check_when(said[3], said[4], z)
    elif said := re.fullmatch(f"steps (up|down) around {DATE}", clause):
        later = np.arange(len(z)) >= trips.day(said[2])
        assert np.corrcoef(z, later)[0, 1] * (1 if said[1] == "up" else -1) > 0.63
    elif said := re.fullmatch(r"drifts (up|down) over the period", clause):
        clock = [day.toordinal() for day in trips.days]
        assert np.corrcoef(z, clock)[0, 1] * (1 if said[1] == "up" else -1) > 0.63
    else:
        assert trips.day(re.match(f"peaks on {DATE}", clause)[1]) == z.argmax()


def test_every_sentence_about_a_pair(trips):
    for fit, (i, j), z, shares, _ in pairs_of(trips):
        first, *rest = re.split(
            r"\. (?=It |Much |Any |These )", fit["pairs"][i][j]["sentence"][:-1]
        )
        said = re.fullmatch(
            f"Pickup factor {i + 1} with drop-off factor {j + 1} explains (.+) of the variance"
            "(?:, and moves (with|against) the day’s total of trips)?",
            first,
        )
        assert is_percent(said[1], shares[i, j])
        if said[2]:
            assert np.corrcoef(z, trips.totals)[0, 1] * (1 if said[2] == "with" else -1) >= 0.9
        for sentence in rest:
            if said := re.match(f"Much of it is one day, {DATE}", sentence):
                assert z[trips.day(said[1])] ** 2 > 0.3 * len(z)
            elif not sentence.endswith("may be chance"):
                check_clause(trips, sentence.removeprefix("It "), z)


def test_every_sentence_about_a_factor(trips):
    series = {(fit["method"], at): (z, shares) for fit, at, z, shares, _ in pairs_of(trips)}
    for fit in trips.data["fits"]:
        for mode, key in enumerate(("pickup", "dropoff")):
            for j, factor in enumerate(fit[key]):
                loadings = np.array(factor["loadings"])
                where, share, other, clause = re.fullmatch(
                    r"(.+)\. It explains (.+?) of the variance\."
                    r"(?: Its main pair, with \S+\s(\d+), (.+)\.)?",
                    factor["sentence"],
                ).groups()
                red, _, blue = where.partition(" (red) against ")
                for text, sign in ((red, 1), (blue, -1)):
                    named = [trips.zones[name] for name in re.findall(trips.zone, text)]
                    assert named or not text
                    assert (
                        not named
                        or named
                        == np.argsort(-sign * loadings, kind="stable")[: len(named)].tolist()
                    )
                assert blue or (loadings.clip(max=0) ** 2).sum() <= 0.1 * (loadings**2).sum()
                own = np.moveaxis(series[fit["method"], (0, 0)][1], mode, 0)[j]
                assert is_percent(share, own.sum())
                if other:
                    assert int(other) - 1 == own.argmax()
                    at = (own.argmax(), j) if mode else (j, own.argmax())
                    check_clause(trips, clause, series[fit["method"], at][0])


def test_each_day_has_one_usual_and_its_own_zones(trips):
    def change(day, values):
        peers = [day + offset for offset in trips.data["peers"][day] if offset]
        return values[day] - np.median(values[peers], axis=0)

    for day in range(0, len(trips.days), max(len(trips.days) // 200, 1)):
        changes = change(day, trips.counts)
        for start, end, flow in trips.data["dayFlows"][day]:
            assert not flow or flow == changes[int(start), int(end)]
    for run in (run for run in trips.data["unusual"] if run["kind"] == "volume"):
        way = np.sign(change(run["day"], trips.totals))
        for day, zones in enumerate(run["zones"], start=run["first"]):
            assert way * change(day, trips.totals) > 0.05 * trips.totals[day]
            by_zone = way * sum(change(day, values) for values in trips.by_zone.values())
            assert zones == np.argsort(-by_zone, kind="stable")[: len(zones)].tolist()

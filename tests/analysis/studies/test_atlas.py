import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import analysis
import factor_strength
from analysis.show import atlas as words
from analysis.studies import atlas
from analysis.studies.atlas import steady_signs
from pipeline import PipelineError, build_tensor, cut_again
from tests.support import write_trips

pytestmark = pytest.mark.filterwarnings("ignore::factor_strength.FactorStrengthWarning")


def test_each_cell_equals_fit_on_the_same_cut(winter, winter_atlas):
    cells = {(c["year"], c["days"], c["hour"]): c for c in winter_atlas.to_dict()["cells"]}
    assert len(cells) == 2 * 2 * 24
    everything = cut_again(winter, hours="0-24", days="all")
    assert sum(cell["trips"] for cell in cells.values()) == everything.counts.sum()
    for month, days, hour in [("2019-12", "business", 4), ("2020-01", "non-business", 23)]:
        cut = cut_again(winter, first=month, last=month, days=days, hours=f"{hour}-{hour + 1}")
        fit = factor_strength.fit(cut.counts, 3, method="subspace", noise="poisson")
        cell = cells[int(month[:4]), days, hour]
        assert_allclose(np.array([*cell["strengths"].values()], float), fit.strengths, rtol=1e-9)
        assert not cell["too_few_trips"]
        assert cell["grave_doubt_kinds"] == [doubt.kind for doubt in fit.doubts if doubt.grave]
    # Taking the noise out shrinks a factor's squared loadings, beside the first's, by its share.
    raw = factor_strength.fit(cut.counts, 3, method="subspace")
    kept = (fit.loadings[0] ** 2).sum(axis=0) / (raw.loadings[0] ** 2).sum(axis=0)
    left = 1 - np.array(cell["counting_noise"]["pickup"])
    assert_allclose(kept / kept[0], left / left[0], rtol=1e-5)


def test_signs_seldom_flip_from_hour_to_hour(winter_atlas):
    """Where the links between years and between hours cannot all hold, a weak one gives way."""
    rows = winter_atlas._found.rows
    loadings = np.array([[cell.fit.loadings for cell in row.cells] for row in rows])
    units = loadings / np.linalg.norm(loadings, axis=3, keepdims=True).clip(1e-12)
    cosines = (units[:, 1:] * units[:, :-1]).sum(axis=3)
    assert cosines.min() > -0.6
    assert (cosines < -0.3).mean() < 0.01


def test_a_noisy_hour_does_not_turn_the_rest_of_a_day():
    rng = np.random.default_rng(0)
    pattern = np.linspace(-1, 1, 200)[:, None]
    loadings = (pattern + rng.normal(0, 0.1, (72, 200, 1))) * rng.choice([-1, 1], (72, 1, 1))
    loadings[4::24] = rng.normal(0, 0.3, (3, 200, 1))
    turned = steady_signs(loadings, np.array([(0, *divmod(i, 24)) for i in range(72)]))
    assert_allclose(np.abs(turned), np.abs(loadings))
    assert len({*np.sign(np.delete(turned, np.s_[4::24], axis=0)[:, -1, 0])}) == 1


def test_the_same_map_in_the_next_year_outranks_the_hours_between():
    """The second year's map turns right round over the day, so not every link can hold."""
    angles = np.r_[np.zeros(24), np.linspace(0, np.pi, 24)]
    loadings = np.c_[np.cos(angles), np.sin(angles)][..., None]
    turned = steady_signs(loadings, np.array([(0, *divmod(i, 24)) for i in range(48)]))[..., 0]
    assert (turned[:24] * turned[24:]).sum(axis=1).min() > -0.8
    assert ((turned[24:-1] * turned[25:]).sum(axis=1) < 0).sum() == 1


@pytest.fixture(scope="module")
def three_zones(shared, tmp_path_factory):
    source, folder = shared / "counts/yellow_hourly_2019.parquet", tmp_path_factory.mktemp("three")
    return build_tensor(source, data_dir=folder, zones="79,148,186", days="all")


@pytest.mark.parametrize(
    ("options", "period", "label"),
    [
        ({"exclude": "2019-06-05"}, "in 2019", ""),
        ({"first": "2019-02", "last": "2019-04"}, "from February to April 2019", "Feb–Apr"),
        ({"first": "2019-05", "last": "2019-05"}, "in May 2019", "May"),
        ({"first": "2019-11-12"}, "from 12 November to 31 December 2019", "12 Nov–31 Dec"),
        ({"exclude": "2019-03,2019-04"}, "in parts of 2019", "parts of"),
    ],
)
def test_a_part_of_a_year_is_named_as_such(three_zones, options, period, label):
    found = analysis.atlas(three_zones, rank=1, days="tue,wed", **options)
    row = found._found.rows[0]
    assert f"On business days {period}, " in words.headline(found._found, row, 0, 0, "strengths")
    assert words.part_of_year(row) == label
    assert found.to_dict()["cells"][0]["whole_year"] == (not label)


def test_a_busy_cell_with_no_fit_gives_the_cause(winter):
    found = analysis.atlas(winter, first="2019-12-16", last="2020-01-03", days="business")._found
    row = found.rows[1]
    assert (len(row.dates), row.cells[18].fit) == (2, None)
    assert words.cell_doubts(found, row, row.cells[18]) == ["no fit"]
    assert "trips. There is no fit: " in words.cell_sentence(found, row, row.cells[18])


@pytest.fixture
def evenings(tmp_path):
    """Trips from 18:00 to 21:00 on the weekends of a month, and one at 03:00."""
    rng, zones = np.random.default_rng(0), [79, 148, 186, 230]
    days = np.arange("2019-06-01", "2019-07-01", dtype="M8[D]")
    trips = [("2019-06-01T03:10", 79, 148)] + [
        (f"{day}T{rng.integers(18, 21)}:30", *rng.choice(zones, 2))
        for day in days[~np.is_busday(days)]
        for _ in range(rng.integers(100, 900))
    ]
    source = write_trips(tmp_path / "yellow_tripdata_2019-06.parquet", trips)
    return build_tensor(source, data_dir=tmp_path / "data", hours="18-21", zones="79,148,186,230")


def test_the_command_marks_cells_with_nothing_to_fit(command, evenings, tmp_path, monkeypatch):
    flags = "--rank", "2", "--method", "pca", "--noise", "none", "--json"
    done = command("analysis", "atlas", *flags)
    assert "atlas.html" in done.err
    assert (tmp_path / "data/atlas.html").exists()
    cells = json.loads(done.out)["cells"]
    assert [(cell["days"], cell["hour"]) for cell in cells] == [
        ("non-business", h) for h in range(24)
    ]
    assert [cell["hour"] for cell in cells if cell["strengths"]["pickup"][0] is not None] == [
        18,
        19,
        20,
    ]
    assert (cells[3]["trips"], cells[3]["too_few_trips"]) == (1, True)
    fit = factor_strength.fit(cut_again(evenings, hours="19-20").counts, 2, method="pca")
    assert_allclose([*cells[19]["strengths"].values()], fit.strengths)

    monkeypatch.setattr(atlas, "MOST_CUT_AT_ONCE", 5 * atlas.MOST_DAYS * 4**2)
    assert json.loads(command("analysis", "atlas", *flags).out)["cells"] == cells


def test_the_result_is_a_page_and_a_table(evenings, tmp_path):
    result = analysis.atlas(evenings, rank="auto")
    assert result._repr_html_().startswith("<iframe")
    assert result.save(tmp_path / "a.html").read_text("utf-8").startswith("<!doctype")
    assert result.save(tmp_path / "a.csv").read_text().startswith("year,days,hour,trips,mode")
    assert result.to_frame().hour.nunique() == 24


def test_what_cannot_make_an_atlas_is_refused_with_its_cause(evenings):
    with pytest.raises(PipelineError, match=r"no hour could be fitted.*rank"):
        analysis.atlas(evenings, rank=9)
    with pytest.raises(PipelineError, match="does not record its inputs"):
        analysis.atlas(replace(evenings, meta={}))
    daily = [item | {"hourly": False} for item in evenings.meta["inputs"]]
    with pytest.raises(PipelineError, match="needs hours"):
        analysis.atlas(replace(evenings, meta=evenings.meta | {"inputs": daily}))

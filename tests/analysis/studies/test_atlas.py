import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import analysis
import factor_strength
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
        assert cell["too_few_trips"] == (hour == 4)
    # Taking the noise out shrinks a factor's squared loadings, beside the first's, by its share.
    raw = factor_strength.fit(cut.counts, 3, method="subspace")
    kept = (fit.loadings[0] ** 2).sum(axis=0) / (raw.loadings[0] ** 2).sum(axis=0)
    left = 1 - np.array(cell["counting_noise"]["pickup"])
    assert_allclose(kept / kept[0], left / left[0], rtol=1e-5)


def test_signs_do_not_flip_from_hour_to_hour(winter_atlas):
    for row in winter_atlas._found.rows:
        loadings = np.array([cell.fit.loadings for cell in row.cells])
        units = loadings / np.linalg.norm(loadings, axis=2, keepdims=True).clip(1e-12)
        assert (units[1:] * units[:-1]).sum(axis=2).min() > -0.3


def test_a_noisy_hour_does_not_turn_the_rest_of_a_day():
    rng = np.random.default_rng(0)
    pattern = np.linspace(-1, 1, 200)[:, None]
    loadings = (pattern + rng.normal(0, 0.1, (72, 200, 1))) * rng.choice([-1, 1], (72, 1, 1))
    loadings[4::24] = rng.normal(0, 0.3, (3, 200, 1))
    turned = steady_signs(loadings, np.array([divmod(i, 24) for i in range(72)]))
    assert_allclose(np.abs(turned), np.abs(loadings))
    assert len({*np.sign(np.delete(turned, np.s_[4::24], axis=0)[:, -1, 0])}) == 1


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

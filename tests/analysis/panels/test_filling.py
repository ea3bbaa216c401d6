import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from factor_strength import impute
from pipeline import PipelineError
from tests.analysis.panels.panel import FRAME, LONG, csv
from tests.analysis.panels.test_gaps import LAYOUTS, SMALL, holed


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("mark", ["", "NA", -999, "inf"])
def test_gaps_are_filled_however_they_are_marked(read, layout, mark):
    data = read(LAYOUTS[layout](holed(mark, [0, 1, 7])), missing="impute")
    assert_array_equal(data.values, impute(holed(np.nan, [0, 1, 7]).to_numpy(float)))
    assert "Filled 3 of 240 values (1.2%)" in data.notes[0]
    assert ("taking -999 for a gap" in data.notes[0]) == (mark == -999)


def test_complete_data_get_no_note(read):
    assert read(FRAME.to_csv(), missing="impute").notes == ()


def test_rows_absent_from_a_long_panel_are_filled(read):
    data = read(csv(LONG.drop([0, 1, 100]).assign(z=lambda f: f.y.abs())), missing="impute")
    assert data.values.shape == (40, 6, 2)
    assert np.isfinite(data.values).all()
    assert "in 4 series, and most in Zürich × y (5.0%)" in data.notes[0]


def test_the_refusal_offers_filling_only_where_it_would_work(read):
    with pytest.raises(PipelineError, match='missing="impute" fills the gaps'):
        read(holed("", [3]).to_csv())
    with pytest.raises(PipelineError) as refusal:
        read(holed("", 3, slice(None)).to_csv())
    assert "impute" not in str(refusal.value)


@pytest.mark.parametrize("layout", ["wide", "long", "across"])
@pytest.mark.parametrize("mark", ["", "NA", -999])
@pytest.mark.parametrize(("column", "name"), [(0, "Zürich"), (4, "max")])
def test_an_empty_series_is_refused_by_name(read, layout, mark, column, name):
    with pytest.raises(PipelineError, match=f"Nothing is observed in .*{name}"):
        read(LAYOUTS[layout](holed(mark, slice(None), column)), missing="impute")


@pytest.mark.parametrize("layout", ["wide", "long", "across"])
def test_an_empty_time_is_refused_by_name(read, layout):
    with pytest.raises(PipelineError, match=r"Nothing is observed in .*(2001-04-01|1983)"):
        read(LAYOUTS[layout](holed("", 3, slice(None))), missing="impute")


def test_an_empty_column_that_was_not_chosen_is_no_obstacle(read):
    content = SMALL.assign(remarks="").to_csv()
    assert read(content, missing="impute", value="Zürich:Oslo").values.shape == (40, 6)


def test_fred_md_fits_with_all_its_series(command, shared):
    arguments = ("fit", shared / "panels/fredmd.csv", "--missing", "impute", "--standardize")
    found = json.loads(command("analysis", *arguments, "--rank", 3, "--json").out)
    assert found["shape"] == [780, 127]
    assert found["notes"][0].startswith("Filled 952 of 99,060 values (1.0%)")
    assert "do not allow for the filling" in found["notes"][1]
    assert len(found["notes"]) == 2

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pipeline import PipelineError
from tests.analysis.panels.panel import FRAME, LONG, YEARS, csv, melted

SMALL = (FRAME / 500).round(2)
VALUES = SMALL.to_numpy()
MARKS = [
    "",
    "NA",
    ".",
    "..",
    "#N/A",
    "#DIV/0!",
    "n.a.",
    ":",
    -99,
    -99.99,
    -999,
    -9999,
    999,
    9999.9,
    1e20,
]
LAYOUTS = {
    "wide": lambda frame: frame.to_csv(),
    "bare": lambda frame: csv(frame, header=False),
    "long": lambda frame: csv(melted(frame)),
    "across": lambda frame: frame.set_axis(YEARS).T.to_csv(),
}


def holed(mark, rows, column=2):
    frame = SMALL.astype(object)
    frame.iloc[rows, column] = mark
    return frame


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("mark", MARKS)
def test_a_gap_is_refused_until_missing_says_what_to_drop(read, layout, mark):
    for rows, column in (([0], 0), ([39], 5), (list(range(25)), 2)):
        content = LAYOUTS[layout](holed(mark, rows, column))
        with pytest.raises(PipelineError, match=f'"drop-times" leaves {40 - len(rows)} × 6'):
            read(content)
        assert_array_equal(read(content, missing="drop-times").values, np.delete(VALUES, rows, 0))
        assert_array_equal(
            read(content, missing="drop-series").values, np.delete(VALUES, column, 1)
        )


def test_the_refusal_says_where(read):
    with pytest.raises(PipelineError, match=r"(?s)line 7: ID is missing.*-999 was taken as a code"):
        read(holed(-999, [5]).to_csv())
    with pytest.raises(PipelineError, match="line 2: Zürich is missing"):
        read(SMALL.diff().to_csv())


def test_codes_can_be_given_and_denied(read):
    for mark in ("-1.234", "withheld"):
        data = read(holed(mark, [3]).to_csv(), missing="drop-times", missing_value=[mark])
        assert_array_equal(data.values, np.delete(VALUES, 3, 0))
        assert "2001-04-01" not in data.times
    assert read(holed(-999, [3]).to_csv(), missing_value=["none"]).values[3, 2] == -999


def test_a_code_within_its_series_shows_by_repeating(read):
    frame = 4 * FRAME
    frame.iloc[[3, 9], 0] = -999
    assert len(read(frame.to_csv(), missing="drop-times").values) == 38


def test_two_codes_in_single_precision(read):
    frame = holed(-99.99, [3, 4])
    frame.iloc[7, 2] = -999
    data = read(frame.astype("float32").to_parquet, "p.parquet", missing="drop-times")
    assert len(data.values) == 37


def test_a_code_in_one_series_is_a_value_in_another(read):
    frame = holed(999, [1, 2]).assign(level=np.r_[np.arange(39) ** 2 % 50 + 970.5, 999])
    assert read(frame.to_csv(), missing="drop-series").values[-1, -1] == 999


def test_an_unbalanced_long_panel(read, capsys):
    content = csv(LONG.drop([0, 1, 100]).assign(z=lambda frame: frame.y.abs()))
    with pytest.raises(PipelineError, match='40 × 4 × 2; missing="drop-times" leaves 37 × 6 × 2'):
        read(content)
    data = read(content, missing="drop-series")
    assert_array_equal(data.values[..., 0], FRAME[["T", "NA", "max", "Oslo"]])
    assert "Dropped 2 series (Zürich, ID) with gaps" in capsys.readouterr().err


def test_an_empty_time_or_series_does_not_take_all_the_others_with_it(read):
    frame = holed(-999, slice(None), 0)
    frame.iloc[9] = "."
    for how in ("drop-series", "drop-times"):
        assert_array_equal(read(frame.to_csv(), missing=how).values, np.delete(VALUES, 9, 0)[:, 1:])


def test_a_total_is_known_despite_gaps(read):
    frame = holed(np.nan, [3]).astype(float)
    data = read(frame.assign(Sum=frame.sum(axis=1)).to_csv(), missing="drop-series")
    assert_array_equal(data.values, np.delete(VALUES, 2, 1))


def test_shape_folds_before_or_after_series_are_dropped(read):
    content = holed("", [3], 5).to_csv()
    before = read(content, shape=(3, 2), missing="drop-series")
    assert_array_equal(before.values, VALUES[:, :4].reshape(40, 2, 2))
    extra = SMALL.assign(late=[None] + [1.5] * 39).to_csv()
    after = read(extra, shape=(3, 2), missing="drop-series")
    assert_array_equal(after.values, VALUES.reshape(40, 3, 2))


def test_a_matrix_loses_the_row_or_column_that_is_emptiest(read):
    cube = VALUES.reshape(40, 3, 2).copy()
    cube[5, 0, :] = np.nan
    by_row = read(lambda path: np.save(path, cube), "p.npy", missing="drop-series")
    assert_array_equal(by_row.values, cube[:, 1:])
    swapped = cube.swapaxes(1, 2)
    by_column = read(lambda path: np.save(path, swapped), "p.npy", missing="drop-series")
    assert_array_equal(by_column.values, swapped[:, :, 1:])

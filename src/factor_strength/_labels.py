"""Labels: taking them from frames and labelled arrays, putting them back, and wording them.

Each kind of input is recognised by its attributes, so that none of their libraries is imported.
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from factor_strength._linalg import Array

# The positions of a mode and of one of its factors, both counted from 0.
FactorIndex = tuple[int, int]

# The names that mark a dimension of an xarray array as time.
TIME_WORDS = {"time", "date", "datetime", "day", "week", "month", "quarter", "year", "period", "t"}


@dataclass(frozen=True)
class Names:
    """Names for results and messages to use in place of positions. Any may be left out.

    Frames, xarray arrays and tensors of trips bring their own. For a plain array, pass a `Names` to
    `Prepared`, `diagnose` or `impute`.

    Attributes:
        modes: A name for each mode, such as "pickup".
        series: For the position of a mode, from 0, a name for each of its series.
        times: A name for each time point, such as its date.
        counted: What the data count, if they are counts, such as "trips". None says that they are
            not counts even if they are whole numbers, so that counting noise does not apply.
        synthetic: Whether the data are made up. A result then says so wherever it is shown.
        source: The tensor of trips that the names came from, if any, which `analysis.explore` maps.
            It is left out of a pickle.

    Example:
        >>> from factor_strength import Names, Prepared, fit, simulate
        >>> names = Names(series={0: list("abcdef")}, synthetic=True)
        >>> fit(Prepared(simulate((400, 6)).data, names), rank=1).labels
        (['a', 'b', 'c', 'd', 'e', 'f'],)
    """

    modes: Sequence[str] | None = None
    series: Mapping[int, Sequence[object]] = field(default_factory=dict)
    times: Sequence[object] | None = None
    counted: str | None = "counts"
    synthetic: bool = False
    source: Any = field(default=None, repr=False, compare=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"source": None}


# Names in messages and tables


def label_text(label: object) -> str:
    """Word a label. One with several levels becomes "a / b"."""
    return " / ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def time_name(names: Names, time: int) -> str:
    return f"time index {time}" if names.times is None else label_text(names.times[time])


def mode_name(names: Names, mode: int) -> str | int:
    """Return a mode's name, or its number counted from 1."""
    return mode + 1 if names.modes is None else names.modes[mode]


def series_name(names: Names, mode: int, position: int) -> str:
    return label_text(names.series[mode][position]) if mode in names.series else f"index {position}"


def rank_text(rank: tuple[int, ...]) -> str:
    """Word a rank, without brackets for a vector's."""
    return str(rank[0]) if len(rank) == 1 else str(rank)


def factor_names(names: Names, factors: Sequence[FactorIndex], order: int) -> str:
    """Word some factors, as in "pickup factor 3 and drop-off factors 2 and 3".

    Where all `order` modes have the same ones, it is "factor 2 of each mode".
    """
    by_mode: dict[int, list[int]] = {}
    for mode, factor in factors:
        by_mode.setdefault(mode, []).append(factor + 1)
    spelled = {mode: _factor_numbers(numbers) for mode, numbers in by_mode.items()}
    if len(spelled) == order and len(set(spelled.values())) == 1:
        return spelled[0] + " of each mode" * (order > 1)
    if names.modes is None:
        return listed([f"{text} of mode {mode + 1}" for mode, text in spelled.items()])
    return listed([f"{names.modes[mode]} {text}" for mode, text in spelled.items()])


def _factor_numbers(factors: list[int]) -> str:
    if len(factors) > 2 and factors[-1] - factors[0] == len(factors) - 1:
        return f"factors {factors[0]} to {factors[-1]}"
    return f"factor{'s' * (len(factors) > 1)} {listed(factors)}"


def listed(items: Sequence[object]) -> str:
    """Join items as "a, b and c"."""
    *others, last = map(str, items)
    return f"{', '.join(others)} and {last}" if others else last


# Taking labels from the data


def split_labels(X: Any) -> tuple[Any, Names]:
    """Split X into something that NumPy can read, with time first, and the names of its parts."""
    kind = type(X)
    if hasattr(kind, "zone_names"):
        return _from_trips(X)
    if hasattr(kind, "data_vars") or hasattr(kind, "sink_parquet"):
        raise ValueError(
            f"X is a {kind.__name__}; expected one array or frame. "
            'Pass one variable of a dataset, X["name"], or a lazy frame\'s X.collect().'
        )
    if hasattr(kind, "dims") and hasattr(kind, "coords"):
        return _from_xarray(X)
    if hasattr(kind, "get_columns"):  # Polars
        return _from_columns(X.columns, [c.to_numpy() for c in X.get_columns()], None)
    if hasattr(kind, "iloc") and X.ndim == 2:
        return _from_pandas(X)
    return with_masks(X), Names()


def with_masks(X: Any) -> Any:
    """Stack nested sequences that hold masked arrays into one, as NumPy would drop their masks.

    Anything else is returned as it is.
    """
    if not _is_nested(X) or not _holds_masked(X):
        return X
    try:
        return np.ma.stack([with_masks(item) for item in X])
    except ValueError as error:
        raise ValueError(f"The arrays in a list must all have one shape ({error}).") from None


def _is_nested(X: Any) -> bool:
    """Tell whether X is a list, a tuple or the like, or an array of objects."""
    if type(X) is np.ndarray:
        return X.dtype.kind == "O" and X.ndim > 0
    return isinstance(X, Sequence) and not isinstance(X, str | bytes | memoryview)


def _holds_masked(X: Any) -> bool:
    # Looking at the types first keeps this quick for long lists of plain numbers.
    if all(issubclass(kind, int | float | np.generic) for kind in set(map(type, X))):
        return False
    return any(_holds_masked(item) if _is_nested(item) else np.ma.is_masked(item) for item in X)


def _from_trips(tensor: Any) -> tuple[NDArray, Names]:
    """Split a `pipeline.Tensor`."""
    hours = [tensor.hours or range(size) for size in tensor.counts.shape[3:]]
    series = dict(enumerate([tensor.zone_names, tensor.zone_names, *hours]))
    modes = ["pickup", "drop-off", "hour"][: len(series)]
    counted = None if getattr(tensor, "weight", None) else "trips"
    return tensor.counts, Names(
        modes, series, tensor.dates.tolist(), counted, tensor.synthetic, tensor
    )


def _from_xarray(array: Any) -> tuple[NDArray, Names]:
    """Split a DataArray. Time is its dimension of dates, or one named like time, or the first."""

    def looks_like_time(dim: Any) -> tuple[bool, bool]:
        return array[dim].dtype.kind == "M", str(dim).lower() in TIME_WORDS

    if array.ndim < 2:
        return array.values, Names()
    array = array.transpose(max(array.dims, key=looks_like_time), ...)
    times, *series = (array.indexes.get(dim) for dim in array.dims)
    return array.values, Names(
        [*map(str, array.dims[1:])],
        {mode: index.tolist() for mode, index in enumerate(series) if index is not None},
        None if times is None else _time_labels(times.to_numpy()),
        synthetic=str(array.attrs.get("synthetic")).lower() in ("1", "true"),
    )


def _from_pandas(frame: Any) -> tuple[NDArray, Names]:
    labels, unnamed = frame.columns.tolist(), type(frame.index).__name__ == "RangeIndex"
    times = None if unnamed and frame.index.start == 0 else _time_labels(frame.index.to_numpy())
    if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in frame.dtypes):
        values, names = frame.to_numpy(), Names(None, {0: labels}, times)
    else:
        columns = [
            c.to_numpy() if c.dtype.kind in "mMc" else c.to_numpy(object, na_value=np.nan)
            for _, c in frame.items()
        ]
        values, names = _from_columns(labels, columns, times)
    return (
        _levels_as_modes(values, names, frame.columns.names)
        if frame.columns.nlevels > 1
        else (values, names)
    )


def _from_columns(
    labels: Sequence[Any], columns: Sequence[NDArray], times: Sequence[object] | None
) -> tuple[NDArray, Names]:
    """Stack a frame's columns as series. One column of dates or text may name the times."""
    numbers = list(map(_as_floats, columns))
    other = [i for i, column in enumerate(numbers) if column is None]
    if len(other) > 1 or (other and not _could_be_times(columns[other[0]])):
        named = listed([repr(labels[i]) for i in other[:5]])
        raise ValueError(
            f"X holds values that are not real numbers in {named}; expected a row per time, a "
            "column per series, and at most one column of distinct times. Pivot a long table, "
            "and convert or leave out other text."
        )
    kept = [(label, c) for label, c in zip(labels, numbers, strict=True) if c is not None]
    values = np.column_stack([column for _, column in kept]) if kept else np.empty((0, 0))
    times = _time_labels(columns[other[0]]) if other else times
    return values, Names(None, {0: [label for label, _ in kept]}, times)


def _as_floats(column: NDArray) -> NDArray | None:
    """Return the column as floats, or None if it does not hold numbers."""
    try:
        return column.astype(float) if column.dtype.kind in "biufO" and column.ndim == 1 else None
    except (TypeError, ValueError):
        return None


def _could_be_times(column: NDArray) -> bool:
    """Tell whether a column holds distinct labels, none of which is a number.

    That rules out a series with a stray word in it, and a key of a long table.
    """
    if column.ndim > 1 or column.dtype.kind in "cV":
        return False
    if len(set(map(str, column))) < len(column):
        return False
    return all(_as_floats(cell) is None for cell in column[:, None])


def _time_labels(values: NDArray) -> list[object]:
    """Convert times to Python objects. Timestamps that are all at midnight become dates."""
    if values.dtype.kind != "M":
        return values.tolist()
    days = values.astype("M8[D]")
    return (days if (days == values).all() else values.astype("M8[us]")).tolist()


def _levels_as_modes(
    values: NDArray, names: Names, titles: Sequence[object]
) -> tuple[NDArray, Names]:
    """Make a mode of each level of a frame's columns, if they hold every combination once."""
    columns: Sequence[Any] = names.series[0]
    levels = {k: list(dict.fromkeys(level)) for k, level in enumerate(zip(*columns, strict=True))}
    levels = {k: level for k, level in levels.items() if len(level) > 1}
    sizes = [*map(len, levels.values())]
    if not sizes or not len(set(columns)) == len(columns) == prod(sizes):
        if sizes and max(sizes) < len(columns):  # Otherwise one level only groups another.
            warnings.warn(
                f"The {len(columns)} columns of X do not fill the {' × '.join(map(str, sizes))} "
                "grid of their levels, so they are taken as one mode. For a matrix, give each "
                "combination once.",
                stacklevel=8,
            )
        return values, names
    positions = {k: {label: i for i, label in enumerate(level)} for k, level in levels.items()}
    cells = np.ravel_multi_index(
        [[at[c[k]] for c in columns] for k, at in positions.items()], sizes
    )
    modes = None if any(titles[k] is None for k in levels) else [str(titles[k]) for k in levels]
    folded = values[:, np.argsort(cells)].reshape(len(values), *sizes)
    return folded, Names(modes, dict(enumerate(levels.values())), names.times)


# Putting labels back


def restore_labels(X: Any, filled: Array) -> Any:
    """Return `filled` as the same kind of object as X, with X's labels and type of floats."""
    kind = type(X)
    if hasattr(kind, "dims"):
        modes = split_labels(X)[1].modes or ()
        order = sorted(X.dims, key=lambda dim: str(dim) in modes)
        return X.transpose(*order).copy(data=_with_float_type(filled, X)).transpose(*X.dims)
    if hasattr(kind, "get_columns"):
        columns = zip(split_labels(X)[1].series[0], filled.T, strict=True)
        return X.with_columns(
            type(X[name])(name, column).cast(X[name].dtype if X[name].dtype.is_float() else float)
            for name, column in columns
            if (X[name].cast(float).to_numpy() != column).any()
        )
    return _restore_pandas(X, filled) if hasattr(kind, "iloc") else _with_float_type(filled, X)


def _with_float_type(filled: Array, given: Any) -> Array:
    """Cast to the float type of `given`, or to double precision if it has none."""
    dtype = getattr(given, "dtype", None)
    return filled.astype(dtype if isinstance(dtype, np.dtype) and dtype.kind == "f" else float)


def _restore_pandas(frame: Any, filled: Array) -> Any:
    """Copy the frame, replacing only the columns that had gaps."""
    numeric = [i for i, (_, column) in enumerate(frame.items()) if _is_numeric(column)]
    # Columns with several levels were rearranged into modes. Passing their positions through
    # the same rearrangement shows where each one went.
    with warnings.catch_warnings(action="ignore"):
        places = split_labels(type(frame)([numeric], columns=frame.columns[numeric]))[0]
    copy = frame.copy()
    for place, column in zip(places.ravel(), filled.reshape(len(filled), -1).T, strict=True):
        if (given := frame.iloc[:, int(place)]).isna().any():
            copy.isetitem(int(place), _with_float_type(column, given))
    return copy


def _is_numeric(column: Any) -> bool:
    try:
        column.dropna().astype(float)
    except (TypeError, ValueError):
        return False
    return True

"""Checks of the caller's data and arguments.

Each `as_…` function returns its argument in the form that the estimators use, and each `check_…`
function returns nothing. Both raise a ValueError that names the cause and the remedy.
"""

from collections.abc import Sequence
from math import prod
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from factor_strength._labels import (
    Names,
    label_text,
    listed,
    series_name,
    split_labels,
    time_name,
    with_masks,
)
from factor_strength._linalg import Array
from factor_strength.defaults import NOISES

MIN_LENGTH = 3
# With values beyond this size, or a spread below its inverse, sums of squares overflow or vanish.
MAX_SPREAD = 1e100
# Data at any of these limits need several GB. OpenBLAS can crash on a Gram matrix not much larger.
MAX_GRAM = 15_000
MAX_FIBRES = 2_000_000
MAX_VALUES = 4_000_000_000
# The squares of larger counts could overflow the single precision that forecasts work in.
MAX_COUNT = 1e12
# A message lists at most this many series or times.
MOST_NAMED = 5


# Data to fit


def as_numbers(X: ArrayLike) -> NDArray:
    """Return X as an array of real numbers, without copying one that already is."""
    if type(X) is not np.ndarray and np.ma.is_masked(X):  # This avoids loading numpy.ma.
        raise ValueError("X has masked values; expected complete data. Fill or drop them.")
    try:
        given = np.asarray(X)
        if given.dtype.kind in "biufO":
            return given.astype(float) if given.dtype.kind == "O" else given
        found = f"values of type {given.dtype}"
    except (TypeError, ValueError) as error:
        found = f"values that do not form a numeric array ({error})"
    raise ValueError(f"X holds {found}; expected real numbers. Leave out dates and labels.")


def check_shape(shape: tuple[int, ...]) -> None:
    """Refuse a shape that is too small to have a strength, or too large to fit in memory."""
    if len(shape) < 2:
        raise ValueError(
            f"X has shape {shape}; expected T × d, T × d1 × d2 or more dimensions. "
            "Put time on the first axis and the series on the others."
        )
    if shape[0] < MIN_LENGTH:
        raise ValueError(
            f"X has too few time points: {shape[0]}, where at least {MIN_LENGTH} are needed. "
            "Give more days, with time on the first axis."
        )
    for axis, size in enumerate(shape[1:], start=1):
        if size < 2:
            raise ValueError(
                f"X has a dimension of {size} on axis {axis}; a strength divides by log d, so "
                "each must be at least 2. Drop that axis, for example with numpy.squeeze."
            )
    values = prod(shape)
    limits = {
        "values": (values, MAX_VALUES),
        "fibres of one mode at each time": (prod(shape[1:]) // min(shape[1:]), MAX_FIBRES),
        "rows in the smaller Gram matrix of one mode": (
            max(min(size, values // size) for size in shape[1:]),
            MAX_GRAM,
        ),
    }
    for what, (count, limit) in limits.items():
        if count > limit:
            raise ValueError(
                f"X of shape {shape} is too large: it has {count:,} {what}, and the limit is "
                f"{limit:,}. Take fewer series or time points, or add them up in groups."
            )


def check_range(values: NDArray, low: Array, high: Array, names: Names) -> None:
    """Refuse values that are not finite, are all constant, or are of an extreme size.

    `low` and `high` are each series' least and greatest value.
    """
    if not (np.isfinite(low).all() and np.isfinite(high).all()):
        raise ValueError(_describe_non_finite(values, names))
    spread = (high - low).max()
    if spread == 0:
        raise ValueError(
            "X is constant over time; factors need series that vary. "
            "Check that time is the first axis and that the selection holds data."
        )
    if spread < 1 / MAX_SPREAD or max(high.max(), -low.min()) > MAX_SPREAD:
        raise ValueError(
            f"X varies by {spread:.3g} and reaches {high.max():.3g}; expected sizes between "
            f"{1 / MAX_SPREAD:g} and {MAX_SPREAD:g}. Change its units."
        )


def _describe_non_finite(values: Array, names: Names) -> str:
    missing = np.isnan(values)
    name, bad = ("NaN", missing) if missing.any() else ("infinity", np.isinf(values))
    first = tuple(int(i) for i in np.unravel_index(bad.argmax(), bad.shape))
    labels = [time_name(names, first[0]), *(series_name(names, *at) for at in enumerate(first[1:]))]
    where = f" ({', '.join(labels)})" if names.series else ""
    return (
        f"X holds {name} in {np.count_nonzero(bad)} place(s), first at index {first}{where}; "
        "expected finite numbers. Fill those values or drop their time points."
    )


def check_names(names: Names, shape: tuple[int, ...]) -> None:
    """Refuse names that do not match the shape of the data."""
    length, *sizes = shape
    given = [("modes", names.modes, len(sizes)), ("times", names.times, length)]
    given += [(f"series[{k}]", names.series.get(k), size) for k, size in enumerate(sizes)]
    for label, items, expected in given:
        if items is not None and len(items) != expected:
            raise ValueError(
                f"names.{label} has {len(items)} entries, but X of shape {shape} needs {expected}."
            )


# Counts, and data with gaps


def as_counts(X: Any) -> NDArray:
    """Return X as an array of counts with time first, without copying it."""
    counts = np.asarray(given := split_labels(X)[0])
    if counts.ndim < 2 or counts.dtype.kind not in "iuf" or not counts.size:
        raise ValueError(
            f"X holds {counts.dtype} values of shape {counts.shape}; expected counts, with time "
            "on the first axis and the series on the others."
        )
    if np.ma.is_masked(given) or not 0 <= counts.min() <= counts.max() <= MAX_COUNT:
        raise ValueError(
            f"X holds negative or missing values, or some above {MAX_COUNT:g}; expected counts. "
            "`impute` fills gaps."
        )
    return counts


def as_incomplete(X: Any, names: Names | None) -> Array:
    """Return a copy of X as floats, with NaN at each gap.

    Every series and every time must have at least one observed value.
    """
    given, own = split_labels(X)
    try:
        if np.asarray(given).dtype.kind not in "biufO":
            raise TypeError(f"its type is {np.asarray(given).dtype}")
        values: Array = np.array(np.ma.filled(np.ma.asarray(given, float), np.nan), order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"X does not hold real numbers ({error}). Leave out labels.") from None
    if values.ndim < 2 or len(values) < MIN_LENGTH or not values.size:
        raise ValueError(
            f"X has shape {values.shape}; expected at least {MIN_LENGTH} times on the first axis, "
            "and the series on the others."
        )
    check_names(names := names or own, values.shape)
    if len(huge := np.argwhere(np.abs(values) > MAX_SPREAD)):
        time, *at = huge[0]
        raise ValueError(
            f"X holds {values[time][tuple(at)]} in {_cell_name(names, at)} at "
            f"{time_name(names, time)}. If that marks a gap, make it NaN."
        )
    gaps = np.isnan(values)
    if empty := np.argwhere(gaps.all(axis=0)).tolist():
        raise _nothing_observed("series", [_cell_name(names, at) for at in empty])
    if times := np.flatnonzero(gaps.reshape(len(gaps), -1).all(axis=1)).tolist():
        raise _nothing_observed("time(s)", [time_name(names, t) for t in times])
    return values


def _cell_name(names: Names, at: Sequence[int]) -> str:
    return " × ".join(series_name(names, mode, i) for mode, i in enumerate(at))


def _nothing_observed(kind: str, items: list[str]) -> ValueError:
    more = [f"{len(items) - MOST_NAMED} more"] * (len(items) > MOST_NAMED)
    return ValueError(
        f"Nothing is observed in {len(items)} {kind}, so there is nothing to fill from: "
        f"{listed(items[:MOST_NAMED] + more)}. Leave those out."
    )


# Options


def as_count(name: str, value: Any, least: int) -> int:
    """Return the argument called `name` as a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} is {value!r}; give a whole number of at least {least}.")
    return int(value)


def as_choice(name: str, value: Any, choices: Sequence[str | None]) -> Any:
    if not isinstance(value, str | None) or value not in choices:
        raise ValueError(f"{name} is {value!r}; choose one of {', '.join(map(repr, choices))}.")
    return value


def as_noise(
    noise: Any, sampled: float | None, could_be_counts: bool, counted: str | None
) -> str | None:
    """Return the noise to take out. A sample always has counting noise."""
    if not as_choice("noise", noise, (None, *NOISES)) and not sampled:
        return None
    option = f"sampled={sampled!r}" if sampled else 'noise="poisson"'
    if counted is None:
        raise ValueError(
            f"{option} needs counts, but the data are sums of a weight, whose noise is not "
            "that of counts. Leave the option out, or fit counts that have no weight."
        )
    if not could_be_counts:
        raise ValueError(
            f"{option} needs counts, but the data hold negative or fractional values. "
            "Give the counts as they were counted, or leave the option out."
        )
    return "poisson"


def as_share(sampled: Any, standardize: bool) -> float | None:
    """Check the share of all events that a sample holds. None means that the data are no sample."""
    if sampled is None:
        return None
    if isinstance(sampled, bool) or not isinstance(sampled, Real) or not 0 < float(sampled) <= 1:
        raise ValueError(
            f"sampled is {sampled!r}; give the share of all events that were counted, above 0 and "
            "at most 1, such as 0.001 for 1 in 1000."
        )
    if standardize:
        raise ValueError(
            f"sampled={sampled!r} cannot go with standardising, as a sample's standard deviations "
            "are mostly counting noise. Leave one of the two out."
        )
    return float(sampled)


def as_regressors(what: str, given: Any, length: int, names: Names) -> tuple[Array, list[str]]:
    """Return a T × k array with a row for each of X's times, and its columns' names.

    If X and the regressors both have labels of time, the rows are matched by those.
    """
    if hasattr(given, "to_frame") and np.ndim(given) == 1:
        given = given.to_frame()
    values, own = split_labels(given)
    try:
        matrix: Array = np.ma.filled(np.ma.asarray(values, float), np.nan)
    except (TypeError, ValueError):
        matrix = np.empty(())
    if matrix.ndim not in (1, 2) or not matrix.size:
        raise ValueError(f"{what} must be numbers, with a row per time and a column per series.")
    matrix = matrix.reshape(len(matrix), -1)
    if names.times is not None and own.times is not None:
        rows = {label_text(time): row for row, time in enumerate(own.times)}
        if len(rows) < len(matrix):
            raise ValueError(f"{what} have the same time twice. Give each time one row.")
        if absent := [time for time in map(label_text, names.times) if time not in rows]:
            raise ValueError(
                f"{what} have no row for {len(absent)} of X's times, such as {absent[0]}; their "
                f"own are like {next(iter(rows))}. Add those rows, or leave those times out of X."
            )
        matrix = matrix[[rows[label_text(time)] for time in names.times]]
    if len(matrix) != length:
        raise ValueError(
            f"{what} have {len(matrix)} rows, but X has {length} times. Give one each."
        )
    if not np.isfinite(matrix).all():
        when = time_name(names, int(np.argmin(np.isfinite(matrix).all(axis=1))))
        raise ValueError(f"{what} have a gap at {when}. Fill it, or leave that time out of X.")
    labels = own.series.get(0, range(1, matrix.shape[1] + 1))
    return np.ascontiguousarray(matrix), [*map(label_text, labels)]


def as_rank(rank: Any, shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return one rank per mode. A single number serves every mode."""
    length, *sizes = shape
    given = tuple(rank) if np.ndim(rank) else (rank,) * len(sizes)
    if len(given) != len(sizes):
        raise ValueError(
            f"rank {given} has {len(given)} entries, but X of shape {shape} has {len(sizes)} "
            "mode(s). Give one rank for each axis after time."
        )
    ranks = tuple(as_count("rank", r, 1) for r in given)
    for mode, (r, size) in enumerate(zip(ranks, sizes, strict=True), start=1):
        if r > size:
            raise ValueError(
                f"rank {r} is too large for mode {mode}, whose dimension is {size}. "
                f"Choose a rank of at most {size}."
            )
        if r >= length:
            raise ValueError(
                f"X has too few time points for rank {r}: {length}, where at least {r + 1} are "
                "needed. Give more days or lower the rank."
            )
    return ranks


def as_directions(directions: Sequence[ArrayLike] | Array, sizes: Sequence[int]) -> list[Array]:
    """Return one orthonormal d_k × r_k matrix per mode. For a vector series, a bare one will do."""
    given = [directions] if isinstance(directions, np.ndarray) and len(sizes) == 1 else directions
    if len(given) != len(sizes):
        raise ValueError(
            f"directions has {len(given)} entries, but X has {len(sizes)} mode(s). "
            "Give one d × r matrix for each axis after time."
        )
    checked = []
    for mode, (item, size) in enumerate(zip(given, sizes, strict=True), start=1):
        if np.ma.is_masked(with_masks(item)):
            raise ValueError(f"directions for mode {mode} have masked values. Give every entry.")
        matrix = np.array(item, dtype=np.float64)
        if matrix.ndim not in (1, 2) or len(matrix) != size or matrix.size == 0:
            raise ValueError(
                f"directions for mode {mode} have shape {matrix.shape}; expected {size} × r. "
                "Give one row per series and one column per factor."
            )
        matrix = matrix.reshape(size, -1)
        error = np.abs(matrix.T @ matrix - np.eye(matrix.shape[1])).max()
        if not error < 1e-5:
            raise ValueError(
                f"directions for mode {mode} are not orthonormal (QᵀQ is {error:.3g} from the "
                "identity). Pass numpy.linalg.qr(Q)[0]."
            )
        checked.append(matrix)
    return checked

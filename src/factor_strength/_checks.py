"""Check the caller's arguments, and say what is wrong with them."""

from collections.abc import Sequence
from math import prod
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from factor_strength._algebra import Array
from factor_strength._names import Names, series_name, time_name

MIN_LENGTH = 3
# Beyond this spread, or its inverse, sums of squares leave the range of a float.
MAX_SPREAD = 1e100
# Each of these needs several GB. OpenBLAS can crash on a Gram matrix not much larger.
MAX_GRAM = 15_000
MAX_FIBRES = 2_000_000
MAX_VALUES = 4_000_000_000


def as_numbers(X: ArrayLike) -> NDArray:
    """X itself, if it is an array of numbers."""
    if type(X) is not np.ndarray and np.ma.is_masked(X):  # numpy.ma loads on first use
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


def as_count(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} is {value!r}; give a whole number of at least {least}.")
    return int(value)


def as_choice(name: str, value: Any, choices: Sequence[str | None]) -> Any:
    if not isinstance(value, str | None) or value not in choices:
        raise ValueError(f"{name} is {value!r}; choose one of {', '.join(map(repr, choices))}.")
    return value


def as_noise(noise: Any, could_be_counts: bool) -> str | None:
    if as_choice("noise", noise, (None, "poisson")) and not could_be_counts:
        raise ValueError(
            'noise="poisson" needs counts, but the data hold negative or fractional values. '
            "Give the counts as they were counted, or leave the option out."
        )
    return noise


def as_rank(rank: Any, shape: tuple[int, ...]) -> tuple[int, ...]:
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
    given = [directions] if isinstance(directions, np.ndarray) and len(sizes) == 1 else directions
    if len(given) != len(sizes):
        raise ValueError(
            f"directions has {len(given)} entries, but X has {len(sizes)} mode(s). "
            "Give one d × r matrix for each axis after time."
        )
    checked = []
    for mode, (item, size) in enumerate(zip(given, sizes, strict=True), start=1):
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

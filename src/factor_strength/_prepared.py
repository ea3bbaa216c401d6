"""The caller's data, checked and centred, with a cache of the work that has been done on them."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import prod
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from factor_strength._labels import Names, split_labels
from factor_strength._linalg import BLOCK, Array, SeriesLike, blocks, weighted_sums
from factor_strength._validation import (
    as_numbers,
    as_regressors,
    check_names,
    check_range,
    check_shape,
)

T = TypeVar("T")

# Up to this many values, `Prepared` keeps a centred copy, which is a third faster to read.
MAX_COPIED = 1 << 25
# With less than this share of its variance left, a series is wholly explained by the controls.
NOTHING_LEFT = 1e-20


class Prepared:
    """A copy of X that remembers the work done on it.

    `fit`, `estimate_rank`, `confidence_intervals` and `diagnose` take it in place of X. Fits at
    several ranks, their intervals and their doubts then share the checks, the projection and the
    resamples. Results are the same as from X, to the last bit. Threads may share it.

    Args:
        X: The data, in any form that `fit` takes.
        names: What results should call the modes, series and times, in place of X's labels.

    Raises:
        ValueError: If X is not an array of numbers of a usable shape, or `names` do not match it.

    Example:
        >>> import factor_strength
        >>> data = factor_strength.Prepared(factor_strength.simulate((400, 30, 30)).data)
        >>> [factor_strength.fit(data, rank).rank for rank in (1, 2)]
        [(1, 1), (2, 2)]
    """

    def __init__(self, X: Any, names: Names | None = None) -> None:
        values, own_names = _checked_values(X)
        self._values, self._names, self._cache = values.copy(), names or own_names, Cache()
        self._values.flags.writeable = False
        check_names(self._names, values.shape)

    @property
    def values(self) -> NDArray:
        """The data as a read-only array, with time first."""
        return self._values

    @property
    def names(self) -> Names:
        """What the data call their modes, series and times."""
        return self._names

    def _series(self, how: "Preparation") -> "PreparedSeries":
        how = _with_matched_controls(how, self._values, self._names)
        key = how.standardize, how.sampled, None if how.controls is None else how.controls.tobytes()
        return self._cache(key, lambda: _centre(self._values, self._names, how, MAX_COPIED))


@dataclass(frozen=True, eq=False)
class Preparation:
    """The options of `fit` that change the data before anything is estimated."""

    standardize: bool = False
    sampled: float | None = None
    controls: Any = None


AS_GIVEN = Preparation()


class Cache:
    """Results by key. Each is computed once, however many threads ask for it."""

    def __init__(self) -> None:
        self._results: dict[Hashable, Any] = {}
        self._locks: dict[Hashable, threading.Lock] = {}

    def __call__(self, key: Hashable, compute: Callable[[], T]) -> T:
        with self._locks.setdefault(key, threading.Lock()):
            if key not in self._results:
                self._results[key] = compute()
        return self._results[key]


@dataclass(frozen=True, eq=False)
class PreparedSeries:
    """The data as the estimators read them, split so that X_t = (centred[t] + mean) · scale.

    Attributes:
        values: X as it was given.
        centred: The series less their means, and less what any controls explain. It is an array for
            vectors and small data, and otherwise a `LazyCentred`.
        mean: Each series' mean, divided by its scale.
        scale: Each series' standard deviation if it was standardized, the share of a sample if it
            is one, and otherwise 1.
        varies: Which series are not constant.
        could_be_counts: Whether all values are whole numbers from 0 up, and `names` allow it.
        names: What to call the modes, series and times.
        how: The options that made these data of X.
        counting_variance: The variance of each cell's counting noise in `centred`, if it has any.
        cached: Results that were computed from these data.
    """

    values: NDArray
    centred: SeriesLike
    mean: Array
    scale: Array
    varies: NDArray[np.bool_]
    could_be_counts: bool
    names: Names
    how: Preparation
    counting_variance: Array
    cached: Cache = field(default_factory=Cache)

    @cached_property
    def variance(self) -> float:
        """The total variance, (1/T) Σ ‖X_t − mean‖²."""
        return sum(float(np.vdot(b, b)) for b in blocks(self.centred)) / len(self.centred)


@dataclass(frozen=True, eq=False)
class LazyCentred:
    """(values − mean − basis · slopes) / scale as floats, computed only for the slice asked for.

    The `basis` spans the centred controls, and `slopes` are each cell's coefficients on it.
    """

    values: NDArray
    mean: Array
    scale: Array | None = None
    basis: Array | None = None
    slopes: Array | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    @property
    def ndim(self) -> int:
        return self.values.ndim

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, key: Any) -> Array:
        times, *cells = key if isinstance(key, tuple) else (key,)
        part = self.values[key].astype(np.float64, order="C")
        part -= self.mean[*cells]
        if self.basis is not None and self.slopes is not None:
            part -= np.tensordot(self.basis[times], self.slopes[:, *cells], 1)
        if self.scale is not None:
            part /= self.scale[*cells]
        return part


def as_series(X: Any, how: Preparation = AS_GIVEN) -> PreparedSeries:
    """Check and centre X, or take the series that a `Prepared` already holds."""
    if isinstance(X, Prepared):
        return X._series(how)
    values, names = _checked_values(X)
    return _centre(values, names, _with_matched_controls(how, values, names), 4 * BLOCK)


def _with_matched_controls(how: Preparation, values: NDArray, names: Names) -> Preparation:
    if how.controls is None:
        return how
    return replace(how, controls=as_regressors("controls", how.controls, len(values), names)[0])


def data_for_directions(series: PreparedSeries, center: bool) -> SeriesLike:
    """Return the data in which directions are sought. Only a vector series is ever uncentred."""
    return series.centred if center or series.mean.ndim > 1 else series.centred[:] + series.mean


def _checked_values(X: Any) -> tuple[NDArray, Names]:
    X, names = split_labels(X)
    values = as_numbers(X)
    check_shape(values.shape)
    return values, names


def _centre(values: NDArray, names: Names, how: Preparation, max_copied: int) -> PreparedSeries:
    """Centre the values. The result is held as an array if it has at most `max_copied` values."""
    low, high = values.min(axis=0).astype(float), values.max(axis=0).astype(float)
    check_range(values, low, high, names)
    total, could_be_counts = np.zeros(low.shape), bool(low.min() >= 0) and names.counted is not None
    for block in blocks(values):
        # Summing in one memory order gives the same bits however X is laid out.
        total += np.ascontiguousarray(block, float).sum(axis=0)
        if could_be_counts and values.dtype.kind == "f":
            could_be_counts = bool((block == np.rint(block)).all())
    # A constant series must centre to exactly zero, which a rounded mean would not give.
    mean = np.ascontiguousarray(np.where(low == high, low, total / len(values)))
    centred, varies, kept = LazyCentred(values, mean), low < high, 1.0
    if how.controls is not None:
        centred, varies, kept = _less_controls(centred, how.controls)
    scale = np.full_like(mean, how.sampled or 1)
    if how.standardize:
        squares = _squares(centred)
        scale = np.where(varies & (squares > 0), np.sqrt(squares / len(values)), 1)
    if how.standardize or how.sampled:
        centred = replace(centred, scale=scale)
    rows = centred[:] if values.ndim == 2 or prod(values.shape) <= max_copied else centred
    mean = mean / scale
    noise = mean / scale * kept
    return PreparedSeries(values, rows, mean, scale, varies, could_be_counts, names, how, noise)


def _squares(series: SeriesLike) -> Array:
    return np.asarray(sum(np.einsum("t...,t...->...", block, block) for block in blocks(series)))


def _less_controls(centred: LazyCentred, controls: Array) -> tuple[LazyCentred, NDArray, float]:
    """Regress each series on the controls.

    Returns what is left, which series still vary, and the share of any noise that is left in them.
    """
    basis, length = centred_basis(controls), len(centred)
    if basis.shape[1] > length - 3:
        raise ValueError(
            f"{basis.shape[1]} controls leave too little of {length} time points. Give fewer."
        )
    left = replace(centred, basis=basis, slopes=weighted_sums(basis.T, centred))
    if not (varies := _squares(left) > NOTHING_LEFT * _squares(centred)).any():
        raise ValueError("The controls explain all of X, so nothing is left to fit. Give fewer.")
    return left, varies, 1 - basis.shape[1] / length


def centred_basis(columns: Array) -> Array:
    """Return an orthonormal basis of the centred columns, which may be constant or repeated."""
    centred = (columns - columns.mean(axis=0))[:, np.ptp(columns, axis=0) > 0]
    left, values, _ = np.linalg.svd(centred / np.linalg.norm(centred, axis=0), full_matrices=False)
    return np.asarray(left[:, values > 1e-8])

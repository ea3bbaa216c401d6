"""The linear algebra that the estimators share: tensor products, eigenvectors and BLAS threads.

A series is T × d₁ × … × d_K, so mode k is axis k + 1. A mode-k *fibre* is a vector along that axis,
and mat_k(X_t) is the matrix whose columns are the mode-k fibres of X_t.
"""

import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache, reduce
from math import prod
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

# The most floats in a temporary array. It stays in cache, so time and memory are linear in T.
BLOCK = 1 << 18
# SciPy can find a few eigenvalues alone. Up to this size, that saves less than its import costs.
SMALL_MATRIX = 300
# Covariances are accumulated over this many time points at once, as fewer would leave BLAS idle,
# and for this many weighted sums at once, which stay in cache.
TIMES_AT_ONCE, SUMS_AT_ONCE = 96, 56


# Series and their modes


class SeriesLike(Protocol):
    """A series that can be sliced by time: an array, or a stand-in for one too big to copy."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def ndim(self) -> int: ...
    def __len__(self) -> int: ...
    def __getitem__(self, key: Any, /) -> Array: ...


def blocks(series: SeriesLike, overlap: int = 0) -> Iterator[Array]:
    """Yield the series in runs of time points, each extended by `overlap` into the next."""
    step = max(BLOCK // max(prod(series.shape[1:]), 1), 1)
    return (series[start : start + step + overlap] for start in range(0, len(series), step))


def stacked(parts: Iterable[Array], length: int) -> Array:
    """Concatenate parts of `length` rows in all, without holding every part at once."""
    whole, end = np.empty(0), 0
    for part in parts:
        if len(part) == length:
            return part
        if not end:
            whole = np.empty((length, *part.shape[1:]), part.dtype)
        whole[end : end + len(part)] = part
        end += len(part)
    return whole


def weighted_sums(weights: Array, series: SeriesLike) -> Array:
    """Sum the series over time, once for each row of weights."""
    sums, start = np.zeros((len(weights), *series.shape[1:])), 0
    for block in blocks(series):
        sums += np.tensordot(weights[:, start : start + len(block)], block, 1)
        start += len(block)
    return sums


def other_modes(per_mode: Sequence[Array], mode: int) -> list[Array]:
    """Return the items of every mode but one."""
    return [item for k, item in enumerate(per_mode) if k != mode]


def ratio(part: Array, whole: Array) -> Array:
    """Divide `part` by `whole`, giving zero wherever `whole` is not positive."""
    return np.divide(part, whole, out=np.zeros_like(part), where=whole > 0)


def kron(vectors: Sequence[Array]) -> Array:
    """Take the Kronecker product along the last axis. Leading axes are a batch."""
    return reduce(
        lambda a, b: (a[..., :, None] * b[..., None, :]).reshape(*a.shape[:-1], -1), vectors
    )


def unfolded(series: Array, mode: int) -> Array:
    """Return every mode-k fibre as a row, in order of time."""
    return np.moveaxis(series, mode + 1, -1).reshape(-1, series.shape[mode + 1])


def mode_product(series: SeriesLike, matrix: Array, mode: int) -> Array:
    """Replace every mode-k fibre x by matrixᵀ x."""
    if not isinstance(series, np.ndarray):
        return stacked((mode_product(block, matrix, mode) for block in blocks(series)), len(series))
    before, size, after = series.shape[: mode + 1], len(matrix), series.shape[mode + 2 :]
    if after:
        product = matrix.T @ series.reshape(-1, size, prod(after))
    else:
        product = series.reshape(-1, size) @ matrix
    return product.reshape(*before, matrix.shape[1], *after)


def multiply_modes(series: SeriesLike, matrices: Sequence[Array]) -> Array:
    """Apply `mode_product` to every mode, each with its own matrix."""
    for mode, matrix in enumerate(matrices):
        series = mode_product(series, matrix, mode)
    return series[:]


def captured_energy(series: SeriesLike, directions: Sequence[Array]) -> float:
    """Return (1/T) Σ ‖X_t‖² after projecting every mode on its directions."""
    core = multiply_modes(series, directions)
    return float(np.vdot(core, core)) / len(core)


def projected(series: SeriesLike, leading: Sequence[Array], modes: Sequence[int]) -> list[Array]:
    """Return mat_k(X_t) q₋ₖ as T × d_k for each of `modes`, in one pass over the series.

    q₋ₖ is the Kronecker product of the other modes' `leading` directions.
    """

    def onto(block: Array, mode: int) -> Array:
        length, size = len(block), len(leading[mode])
        if after := leading[mode + 1 :]:
            weights = kron(after)
            block = block.reshape(-1, len(weights)) @ weights
        if before := leading[:mode]:
            block = kron(before) @ block.reshape(length, -1, size)
        return block.reshape(length, size)

    parts = [[onto(block, mode) for mode in modes] for block in blocks(series)]
    return [np.concatenate(part) for part in zip(*parts, strict=True)]


# Eigenvalues and eigenvectors


class Eigenpairs(NamedTuple):
    """Eigenvalues in falling order, and their eigenvectors as columns."""

    values: Array
    vectors: Array


def eigen(symmetric: Array) -> tuple[Array, Array]:
    """Return all eigenvalues in falling order, and their eigenvectors. Leading axes are a batch."""
    values, vectors = np.linalg.eigh(symmetric)
    return values[..., ::-1], vectors[..., ::-1]


def spectrum(symmetric: Array) -> Array:
    """Return all eigenvalues in falling order. Leading axes are a batch."""
    return np.asarray(np.linalg.eigvalsh(symmetric)[..., ::-1], np.float64)


def top_eigenpairs(symmetric: Array, count: int) -> Eigenpairs:
    """Return the `count` largest eigenvalues of one matrix, and their eigenvectors."""
    if len(symmetric) <= SMALL_MATRIX:
        values, vectors = np.linalg.eigh(symmetric)
    else:
        import scipy.linalg

        top = (max(len(symmetric) - count, 0), len(symmetric) - 1)
        with one_thread():
            values, vectors = scipy.linalg.eigh(symmetric, subset_by_index=top, check_finite=False)
    return Eigenpairs(values[::-1][:count], vectors[:, ::-1][:, :count])


def smaller_gram(data: Array) -> Array:
    """Return XᵀX / T or XXᵀ / T, whichever is smaller. Leading axes are a batch.

    The two have the same non-zero eigenvalues.
    """
    length, size = data.shape[-2:]
    return (data.mT @ data if size <= length else data @ data.mT) / length


def principal_components(data: Array, count: int) -> Eigenpairs:
    """Return the top eigenvalues and eigenvectors of (1/T) Σ x_t x_tᵀ, for T × d data."""
    values, vectors = top_eigenpairs(smaller_gram(data), count)
    if len(vectors) < data.shape[1]:  # These are eigenvectors of XXᵀ, so map them to XᵀX's.
        vectors = np.linalg.qr(data.T @ vectors)[0]
    return Eigenpairs(values, vectors)


def first_component(data: Array) -> Array:
    """Return the top eigenvector of (1/T) Σ x_t x_tᵀ, for T × d data."""
    return principal_components(data, 1).vectors[:, 0]


def numerical_rank(values: Array) -> NDArray[np.intp]:
    """Count the eigenvalues of a falling spectrum that stand above rounding error."""
    floor = values[..., :1] * max(values.shape[-1], 64) * np.finfo(float).eps
    return np.count_nonzero(values > floor, axis=-1)


def fix_signs(directions: Array) -> Array:
    """Make the entry of largest magnitude in each column positive."""
    heaviest = np.abs(directions).argmax(axis=0)
    signs: Array = np.sign(directions[heaviest, np.arange(len(heaviest))])
    return directions * signs


def distance(a: Array, b: Array) -> Array:
    """Return the distance between unit vectors, ignoring sign. Leading axes are a batch."""
    return np.sqrt(np.minimum(np.vecdot(a - b, a - b), np.vecdot(a + b, a + b)))


# Weighted sums of fibres, which pre-averaging and the rank's bootstrap both score


def fibre_sums(series: SeriesLike, weights: Array, mode: int) -> Array:
    """Return y_t = mat_k(X_t) w for each row w of `weights`, as an array of weights × T × d_k."""
    size = series.shape[mode + 1]
    fibres = (np.moveaxis(b, mode + 1, -1).reshape(len(b), -1, size) for b in blocks(series))
    parts = (weights @ block for block in fibres)
    return stacked(parts, len(series)).swapaxes(0, 1)


def fibre_sum_spectra(
    series: SeriesLike,
    weights: Array,
    mode: int,
    *,
    correlations: bool = False,
    dtype: DTypeLike = float,
) -> Array:
    """Return the eigenvalues of the covariance, or the correlations, of each of `fibre_sums`.

    Where T < d_k, only the first T are given, as the rest are zero.
    """
    if len(series) < series.shape[mode + 1]:
        grams = _grams_over_time(series, weights, mode, correlations)
    else:
        grams = _grams_over_series(series, weights.astype(dtype), mode, correlations)
    return np.concatenate([*map(spectrum, grams)])


def _grams_over_time(
    series: SeriesLike, weights: Array, mode: int, correlations: bool
) -> Iterator[Array]:
    """Yield batches of T × T Gram matrices, which are the smaller ones where T < d_k."""
    for batch in _batches(weights, len(series) * series.shape[mode + 1]):
        sums = fibre_sums(series, batch, mode)
        if correlations:
            sums *= _inverse_deviations(np.einsum("btd,btd->bd", sums, sums) / len(series))[:, None]
        yield smaller_gram(sums)


def _grams_over_series(
    series: SeriesLike, weights: Array, mode: int, correlations: bool
) -> Iterator[Array]:
    """Yield batches of d_k × d_k Gram matrices, accumulated a few time points at once."""
    size = series.shape[mode + 1]
    step = min(TIMES_AT_ONCE, max(8 * BLOCK // prod(series.shape[1:]), 1))
    for batch in _batches(weights, size * size):
        total = np.zeros((len(batch), size, size), weights.dtype)
        for start in range(0, len(series), step):
            block = series[start : start + step].astype(weights.dtype, copy=False)
            # With time and the mode as the last axes, one matrix product gives all the sums.
            fibres = np.moveaxis(block, (0, mode + 1), (-2, -1)).reshape(weights.shape[1], -1)
            for few in range(0, len(batch), SUMS_AT_ONCE):
                sums = (batch[few : few + SUMS_AT_ONCE] @ fibres).reshape(-1, len(block), size)
                total[few : few + SUMS_AT_ONCE] += sums.mT @ sums
        total /= len(series)
        if correlations:
            inverse = _inverse_deviations(np.einsum("bii->bi", total))
            total *= inverse[:, :, None] * inverse[:, None]
        yield from np.array_split(
            total, -(-total.size // BLOCK) if size * size < BLOCK else len(total)
        )


def _inverse_deviations(variances: Array) -> Array:
    """Return 1 / √variance, or zero for a constant series, which then adds a zero eigenvalue."""
    varies = variances > 1e-24 * variances.max(axis=-1, keepdims=True)
    return ratio(np.ones_like(variances), np.sqrt(variances) * varies)


def _batches(weights: Array, floats_each: int) -> list[Array]:
    """Split the rows of `weights` so that each batch needs a bounded amount of memory."""
    return np.array_split(
        weights, min(-(-len(weights) * floats_each // (32 * BLOCK)), len(weights))
    )


# Faster iteration, and the limit on threads


class AndersonMixer:
    """Anderson's acceleration, for a fixed-point iteration that updates one array per mode.

    It extrapolates from the last few rounds, but only while the steps are below `near` and
    shrinking, as from further away it could lead to another fixed point.
    """

    SHRINKING = 0.85  # a step must be below this share of the one before
    ROUNDS_REMEMBERED = 6

    def __init__(self, near: float) -> None:
        self._recent: list[tuple[Array, Array]] = []
        self._near, self._last_step = near, np.inf

    def next_start(self, start: Sequence[Array], end: Sequence[Array], step: float) -> list[Array]:
        """Record a round that went from `start` to `end`, and return where to start the next.

        That is the mix of recent rounds that would have moved least. The list is empty while there
        are too few converging rounds to mix.
        """
        converging = step < min(self._near, self.SHRINKING * self._last_step)
        self._last_step = step
        latest = np.concatenate(start, axis=None), np.concatenate(end, axis=None)
        self._recent = [*self._recent, latest][-self.ROUNDS_REMEMBERED :] if converging else []
        if len(self._recent) < 2:
            return []
        starts, ends = np.stack(self._recent, axis=-1)
        mix = np.linalg.lstsq(np.diff(ends - starts), ends[:, -1] - starts[:, -1])[0]
        parts = np.split(ends[:, -1] - np.diff(ends) @ mix, np.cumsum([q.size for q in end[:-1]]))
        return [part.reshape(q.shape) for part, q in zip(parts, end, strict=True)]


_thread_limit_lock = threading.RLock()


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS to one thread, as a context manager or a decorator.

    The matrices here are too small to share out, and threads that spin while they wait for each
    other are ten times slower than one when the cores are busy. One thread also gives the same bits
    on any number of cores.

    OpenBLAS has one limit for the whole process, so only one Python thread at a time sets and
    restores it. A second would mistake the first one's limit for the caller's, and restore that.
    """
    with ExitStack() as stack:
        if _thread_limit_lock.acquire(blocking=False):
            stack.callback(_thread_limit_lock.release)
            controller = _blas_controller("scipy.linalg.lapack" in sys.modules)
            stack.enter_context(controller.limit(limits=1, user_api="blas"))
        yield


@cache
def _blas_controller(with_scipy: bool) -> Any:
    """Find the BLAS libraries. That is slow, so it is repeated only when SciPy loads its own."""
    import threadpoolctl  # It sets an environment variable, which importing ours must not do.

    return threadpoolctl.ThreadpoolController()

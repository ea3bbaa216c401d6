"""Whether the series move together at all."""

import numpy as np
import scipy.sparse.linalg
from numpy.typing import NDArray

from factor_strength._algebra import Array, ratio
from factor_strength._directions import SMALL, principal_components

COPIES = 19  # so independent noise passes once in 20
# A sample of the cells settles the plain cases: those this far above its first few copies.
SAMPLE_CELLS, SAMPLE_COPIES, PLAIN = 200, 3, 1.5
COMMON_PARTS, SLOW_NOISE = 3, 0.2

Cells = NDArray[np.float32]


def has_factor(centred: Array) -> bool:
    """Whether the top eigenvalue of the cells' correlations beats that of every shifted copy.

    A copy shifts each cell round in time by its own random amount. That keeps each cell's
    distribution and autocorrelation, and breaks only their ties to each other. The draws are
    fixed, so every function gives the same verdict on the same data.
    """
    rng, flat = np.random.default_rng(0), centred.reshape(len(centred), -1)
    varying = rng.permutation(np.flatnonzero(flat.any(axis=0)))
    parts = np.split(varying, range(SAMPLE_CELLS, len(varying), SAMPLE_CELLS))
    # Slow series drift alike over any one stretch of time, and shifted copies do not, so slow
    # noise would pass for a factor. Its innovations do not.
    slow = _own_autocorrelation(flat[:, parts[0]]) > SLOW_NOISE

    def beats(chosen: list[NDArray[np.intp]], copies: int, margin: float) -> bool:
        blocks = (_innovations(flat[:, part]) if slow else flat[:, part] for part in chosen)
        cells = np.vstack([_unit(block).T.astype(np.float32, order="C") for block in blocks])
        observed = _top_eigenvalue(cells)
        return all(observed > margin * _top_eigenvalue(_shifted(cells, rng)) for _ in range(copies))

    # Rounding must not break a tie, as when one cell alone varies.
    return beats(parts[:1], SAMPLE_COPIES, PLAIN) or beats(parts, COPIES, 1 + 1e-5)


def _unit(columns: Array) -> Array:
    return ratio(columns, np.linalg.norm(columns, axis=0))


def _own_autocorrelation(columns: Array) -> float:
    """At lag 1, of what a few principal components leave."""
    rest = _unit(columns)
    common = principal_components(rest, min(COMMON_PARTS, max(min(rest.shape) // 4, 1)))[1]
    rest -= rest @ common @ common.T
    return float(np.vdot(rest[1:], rest[:-1])) / max(float(np.vdot(rest, rest)), 1e-12)


def _innovations(columns: Array) -> Array:
    """The residuals of each column's regression on its last value."""
    now, last = (part - part.mean(axis=0) for part in (columns[1:], columns[:-1]))
    last = _unit(last)
    return now - last * (now * last).sum(axis=0)


def _shifted(cells: Cells, rng: np.random.Generator) -> Cells:
    count, length = cells.shape
    copy = np.empty_like(cells)
    for new, old, shift in zip(copy, cells, rng.integers(length, size=(count,)), strict=True):
        new[:shift], new[shift:] = old[length - shift :], old[: length - shift]
    return copy


def _top_eigenvalue(cells: Cells) -> float:
    wide = cells if len(cells) <= cells.shape[1] else cells.T
    size = len(wide)
    if size <= SMALL:
        return float(np.linalg.eigvalsh(wide @ wide.T)[-1])
    gram = scipy.sparse.linalg.LinearOperator(
        (size, size), lambda v: wide @ (wide.T @ v), dtype=np.float32
    )
    start = np.random.default_rng(0).standard_normal(size, np.float32)
    return float(scipy.sparse.linalg.eigsh(gram, 1, v0=start, tol=1e-3)[0][0])

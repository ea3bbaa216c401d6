"""The paper's directions: principal components, pre-averaging and iterative projection."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy.linalg

from factor_strength._algebra import (
    Array,
    captured,
    eigen,
    kron,
    numerical_rank,
    others,
    projected_covariance,
    spectrum,
    weighted_covariances,
)

SUBSETS = 200
BEST_SUBSETS = 5
TOLERANCE = 1e-9
JOINT_ROUNDS = 30
# Two rounds that end this much nearer their start than one does are a swap.
SWAP_RATIO = 0.05
# SciPy can find a few eigenvalues alone, but its BLAS threads fight NumPy's. Up to this size,
# that costs more than finding them all.
SMALL = 300


class Projection(NamedTuple):
    leading: list[Array]
    covariances: list[Array]
    rounds: int
    converged: bool
    # The covariances of the round before, where rounds swap between two answers.
    swaps_with: list[Array] | None = None


def smaller_gram(data: Array) -> Array:
    """XᵀX / T or XXᵀ / T, whichever is smaller; they share their non-zero eigenvalues."""
    length, size = data.shape
    return (data.T @ data if size <= length else data @ data.T) / length


def principal_components(data: Array, count: int) -> tuple[Array, Array]:
    """The top eigenvalues and eigenvectors of (1/T) Σ x_t x_tᵀ."""
    gram = smaller_gram(data)
    if len(gram) > SMALL:
        top = (max(len(gram) - count, 0), len(gram) - 1)
        values, vectors = scipy.linalg.eigh(gram, subset_by_index=top, check_finite=False)
    else:
        values, vectors = np.linalg.eigh(gram)
    values, vectors = values[::-1][:count], vectors[:, ::-1][:, :count]
    if len(gram) < data.shape[1]:
        vectors = np.linalg.qr(data.T @ vectors)[0]
    return values, vectors


def draw_subsets(sizes: Sequence[int], mode: int, rng: np.random.Generator) -> Array:
    """Indicators of the mode-k fibres in each subset: a random half of every other mode."""
    halves = [
        rng.permuted(np.tile(np.arange(size) < size // 2, (SUBSETS, 1)), axis=1) * 1.0
        for size in sizes
    ]
    return kron(others(halves, mode))


def pre_average(series: Array, subsets: Array, mode: int) -> Array:
    """The top eigenvector of the mean covariance of the best-scoring subsets."""
    best: list[tuple[float, Array]] = []
    for covariances in weighted_covariances(series, subsets, mode):
        best += zip(_scores(spectrum(covariances)), covariances, strict=True)
        best.sort(key=lambda scored: -scored[0])
        best = [(score, covariance.copy()) for score, covariance in best[:BEST_SUBSETS]]
    return eigen(np.mean([covariance for _, covariance in best], axis=0))[1][:, 0]


def _scores(spectra: Array) -> Array:
    """λ₁ / λ_⌊d/2⌋, or the eigenvalue at half the numerical rank where that one is zero."""
    half, ranks = spectra.shape[1] // 2, numerical_rank(spectra)
    position = np.where(ranks >= half, half, np.maximum(ranks // 2, 1))
    lower = spectra[np.arange(len(spectra)), position - 1]
    return np.divide(spectra[:, 0], lower, out=np.zeros(len(spectra)), where=ranks > 0)


def project(series: Array, start: Sequence[Array], max_iter: int) -> Projection:
    """Iterate q_k ← the top eigenvector of cov(mat_k(X_t) q₋ₖ) until no q moves, or they swap."""
    leading, previous, swapping = list(start), list(start), False
    covariances: list[Array] = []
    for rounds in range(1, max_iter + 1):
        earlier, previous = previous, list(leading)
        before, covariances = covariances, []
        # Updating the modes in turn has the same fixed points and always climbs, so it finishes
        # the slow cases. It would end a swap too, but on either answer, and without a word.
        basis = previous if rounds <= JOINT_ROUNDS or swapping else leading
        for mode in range(len(leading)):
            covariances.append(projected_covariance(series, basis, mode))
            leading[mode] = eigen(covariances[mode])[1][:, 0]
        step, two_steps = (max(map(distance, old, leading)) for old in (previous, earlier))
        if step < TOLERANCE:
            return Projection(leading, covariances, rounds, converged=True)
        swapping = two_steps < SWAP_RATIO * step
        if swapping and two_steps < TOLERANCE * step:
            break
    return Projection(leading, covariances, rounds, False, before if swapping else None)


def settle(series: Array, projection: Projection, ranks: Sequence[int]) -> Projection:
    """Where the projection swaps, give each mode the side that explains most at these ranks."""
    if projection.swaps_with is None:
        return projection

    def explained(covariances: Sequence[Array]) -> float:
        vectors = [eigen(covariance)[1] for covariance in covariances]
        return captured(series, [v[:, :rank] for v, rank in zip(vectors, ranks, strict=True)])

    sides = zip(projection.covariances, projection.swaps_with, strict=True)
    best = list(max(product(*sides), key=explained))
    return projection._replace(leading=[eigen(c)[1][:, 0] for c in best], covariances=best)


def distance(a: Array, b: Array) -> float:
    """The largest gap between unit vectors, up to sign; leading axes are a batch."""
    gaps = np.linalg.norm(a - b, axis=-1), np.linalg.norm(a + b, axis=-1)
    return float(np.minimum(*gaps).max())


def find_projection(series: Array, rng: np.random.Generator, max_iter: int) -> Projection:
    sizes = series.shape[1:]
    start = [pre_average(series, draw_subsets(sizes, k, rng), k) for k in range(len(sizes))]
    return project(series, start, max_iter)

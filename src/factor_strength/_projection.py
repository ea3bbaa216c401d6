"""The paper's estimator of directions: a start by pre-averaging, and then iterative projection.

Pre-averaging sums random subsets of a mode's fibres, and keeps the sums that show a factor best.
Each round of projection then views every mode through the other modes' leading directions.
docs/method.md has the formulas.
"""

from collections.abc import Sequence
from contextlib import suppress
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from factor_strength._linalg import (
    AndersonMixer,
    Array,
    SeriesLike,
    captured_energy,
    distance,
    fibre_sum_spectra,
    fibre_sums,
    first_component,
    kron,
    numerical_rank,
    other_modes,
    principal_components,
    projected,
    ratio,
    smaller_gram,
    spectrum,
)
from factor_strength._prepared import PreparedSeries

# Pre-averaging draws this many subsets, and averages the best few.
SUBSETS, BEST_SUBSETS = 200, 5
# Single precision, which is twice as fast, picks this many subsets for double precision to rank.
SHORTLIST = 12
# Single precision cannot tell scores above this apart.
MAX_SINGLE_SCORE = 1e5

# The projection stops at steps below TOLERANCE, and uses Anderson's mixing at steps below NEAR.
TOLERANCE, NEAR = 1e-9, 1e-2
# The modes are updated together for this many rounds, as in the paper, and in turn afterwards.
JOINT_ROUNDS = 30
# The rounds are cycling if two of them move less than this share of what one moves.
CYCLE_RATIO = 0.05
# A first factor is plain if it has this share of the variance, and the subsets agree this well.
PLAIN_SHARE, PLAIN_AGREEMENT = 0.1, 0.8


class Projection(NamedTuple):
    """The outcome of iterative projection.

    Attributes:
        leading: Each mode's leading direction q_k.
        projected: For each mode, mat_k(X_t) q₋ₖ as T × d_k. Its principal components are Q̂_k.
        rounds: How many rounds were taken.
        converged: Whether the directions stopped moving.
        alternate: If the rounds cycle between two answers, `projected` of the other one.
    """

    leading: list[Array]
    projected: list[Array]
    rounds: int
    converged: bool
    alternate: list[Array] | None = None


class PreAverage(NamedTuple):
    """The start that pre-averaging finds for one mode.

    Attributes:
        direction: The top eigenvector of the best subsets' mean covariance.
        agreement: The least share of a best subset's top eigenvalue that lies along it.
    """

    direction: Array
    agreement: float


def find_projection(
    series: PreparedSeries, seed: int, max_iter: int
) -> tuple[Projection, np.random.Generator]:
    """Run pre-averaging and iterative projection, or take their result from the cache.

    Also returns the random generator as pre-averaging left it, for the rank's bootstrap to go on
    with.
    """

    def compute() -> tuple[Projection, np.random.Generator]:
        data, modes, rng = series.centred, range(series.mean.ndim), np.random.default_rng(seed)
        subsets = [draw_subsets(series.mean.shape, mode, rng) for mode in modes]
        if max_iter >= JOINT_ROUNDS and (found := _project_plain_factor(series, subsets)):
            return found, rng
        start = series.cached(
            ("start", seed), lambda: [pre_average(data, subsets[k], k).direction for k in modes]
        )
        return project(data, start, max_iter), rng

    return series.cached(("projection", seed, max_iter), compute)


def _project_plain_factor(series: PreparedSeries, subsets: Sequence[Array]) -> Projection | None:
    """Project from the first few subsets alone, or return None if all of them should be scored.

    To save time, a few subsets serve where the first factor is plain: they agree on a start, the
    projection stays near it, and the factor has a good share of the variance.
    """
    starts = [pre_average(series.centred, s[:SHORTLIST], mode) for mode, s in enumerate(subsets)]
    if min(start.agreement for start in starts) < PLAIN_AGREEMENT:
        return None
    found = project(series.centred, [start.direction for start in starts], JOINT_ROUNDS)
    stayed = min((s.direction @ q) ** 2 for s, q in zip(starts, found.leading, strict=True))
    share = np.mean((found.projected[0] @ found.leading[0]) ** 2) / series.variance
    return found if found.converged and stayed > PLAIN_AGREEMENT and share > PLAIN_SHARE else None


# Pre-averaging


def draw_subsets(sizes: Sequence[int], mode: int, rng: np.random.Generator) -> Array:
    """Draw subsets, each a random half of every other mode, as rows of flags over the fibres."""
    halves: list[NDArray] = [
        rng.permuted(np.tile(np.arange(size), (SUBSETS, 1)), axis=1) < size // 2 for size in sizes
    ]
    return kron(other_modes(halves, mode))


def pre_average(series: SeriesLike, subsets: Array, mode: int) -> PreAverage:
    """Find the top eigenvector of the mean covariance of the best-scoring subsets."""
    if len(subsets) > SHORTLIST:
        subsets = subsets[_shortlist(series, subsets, mode)]
    sums = fibre_sums(series, subsets.astype(float), mode)
    values = spectrum(smaller_gram(sums))
    best = _highest(_scores(values, sums.shape[-1]), BEST_SUBSETS)
    direction = first_component(np.concatenate(sums[best]))
    along_direction = np.mean((sums[best] @ direction) ** 2, axis=1)
    return PreAverage(direction, float(ratio(along_direction, values[best, 0]).min()))


def _shortlist(series: SeriesLike, subsets: Array, mode: int) -> NDArray[np.intp]:
    """Return the positions of a few subsets that include the best, in single precision if safe."""
    size, extent = series.shape[mode + 1], np.abs(series[:1]).max()
    if len(series) >= size and 1e-6 < extent < 1e6:  # This is well within its range.
        with np.errstate(over="ignore", invalid="ignore"), suppress(np.linalg.LinAlgError):
            values = fibre_sum_spectra(series, subsets, mode, dtype=np.float32)
            if (values[:, 0] < MAX_SINGLE_SCORE * values[:, size // 2 - 1]).all():
                return _highest(_scores(values, size), SHORTLIST)
    return _highest(
        _scores(fibre_sum_spectra(series, subsets.astype(float), mode), size), BEST_SUBSETS
    )


def _highest(scores: Array, count: int) -> NDArray[np.intp]:
    """Return the positions of the highest scores, in rising order. Ties go to the first drawn."""
    return np.sort(np.argsort(-scores, kind="stable")[:count])


def _scores(spectra: Array, size: int) -> Array:
    """Score each spectrum by λ₁ / λ_⌊d/2⌋.

    Where that lower eigenvalue is zero, the one at half the numerical rank takes its place.
    """
    half, ranks = size // 2, numerical_rank(spectra)
    position = np.where(ranks >= half, half, np.maximum(ranks // 2, 1))
    lower = spectra[np.arange(len(spectra)), position - 1]
    return np.divide(spectra[:, 0], lower, out=np.zeros(len(spectra)), where=ranks > 0)


# Iterative projection


def project(series: SeriesLike, start: Sequence[Array], max_iter: int) -> Projection:
    """Iterate q_k ← the top eigenvector of cov(mat_k(X_t) q₋ₖ), until it converges or cycles."""
    start, last_start = list(start), list(start)
    cycling, mixer = False, AndersonMixer(NEAR)
    projections: list[Array] = []
    for rounds in range(1, max_iter + 1):
        # Updating the modes in turn has the same fixed points and always climbs, so it finishes
        # the slow cases. It is not used on a cycle, which it would silently end on either answer.
        in_turn, last_projections = rounds > JOINT_ROUNDS and not cycling, projections
        leading, projections = _one_round(series, start, in_turn)
        step, two_steps = (float(max(map(distance, old, leading))) for old in (start, last_start))
        if step < TOLERANCE:
            return Projection(leading, projections, rounds, converged=True)
        cycling = two_steps < CYCLE_RATIO * step
        if cycling and two_steps < TOLERANCE * step:
            break
        mixed = [q / np.sqrt(q @ q) for q in mixer.next_start(start, leading, step)]
        last_start, start = start, mixed or leading
    return Projection(leading, projections, rounds, False, last_projections if cycling else None)


def _one_round(
    series: SeriesLike, leading: Sequence[Array], in_turn: bool
) -> tuple[list[Array], list[Array]]:
    """Update every mode once. Returns the new directions, and the projections that gave them."""
    leading, modes, projections = list(leading), range(len(leading)), []
    for group in [[mode] for mode in modes] if in_turn else [list(modes)]:
        projections += projected(series, leading, group)
        for mode in group:
            q = first_component(projections[mode])
            leading[mode] = q if q @ leading[mode] >= 0 else -q
    return leading, projections


def resolve_cycle(series: SeriesLike, projection: Projection, ranks: Sequence[int]) -> Projection:
    """If the projection cycles, give each mode the answer that explains most at these ranks."""
    if projection.alternate is None:
        return projection

    def explained(sides: Sequence[Array]) -> float:
        return captured_energy(
            series, [axes.vectors for axes in map(principal_components, sides, ranks)]
        )

    sides = zip(projection.projected, projection.alternate, strict=True)
    best = list(max(product(*sides), key=explained))
    return projection._replace(leading=[*map(first_component, best)], projected=best)

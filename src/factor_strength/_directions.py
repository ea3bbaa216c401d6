"""The paper's directions: iterative projection, from a start by pre-averaging."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from factor_strength._acceleration import Shortcut
from factor_strength._algebra import Array, Rows, captured, projected
from factor_strength._ceilings import ceilings
from factor_strength._eigen import first_component, principal_components
from factor_strength._pre_averaging import SHORTLIST, draw_subsets, pre_average
from factor_strength._series import Series

NEAR, TOLERANCE = 1e-2, 1e-9
JOINT_ROUNDS = 30
# Two rounds that end this much nearer their start than one does are a swap.
SWAP_RATIO = 0.05
# A first factor is plain if it has this share of the variance, and the subsets agree this well.
PLAIN_SHARE, PLAIN_AGREEMENT = 0.1, 0.8


class Projection(NamedTuple):
    leading: list[Array]
    projected: list[Array]  # per mode, mat_k(X_t) q₋ₖ as T × d_k
    rounds: int
    converged: bool
    # Those of the round before, where rounds swap between two answers.
    swaps_with: list[Array] | None = None


def find_projection(
    series: Series, seed: int, max_iter: int
) -> tuple[Projection, np.random.Generator]:
    """With the seed's generator as pre-averaging leaves it."""
    data, modes, rng = series.centred, range(series.mean.ndim), np.random.default_rng(seed)
    subsets = [draw_subsets(series.mean.shape, mode, rng) for mode in modes]
    may_settle = max_iter >= JOINT_ROUNDS
    if may_settle and (found := _if_plain(series, subsets)):
        return found, rng

    def start(mode: int) -> Array:
        # Bounds pay only under a strong factor, and a start that was not plain speaks against one.
        bounds = None if may_settle else ceilings(series, subsets[mode], mode)
        return pre_average(data, subsets[mode], mode, bounds).direction

    # Bounds can move the last bits, which must not depend on what was asked before.
    first = series.once(("start", seed, may_settle), lambda: [*map(start, modes)])
    return project(data, first, max_iter), rng


def _if_plain(series: Series, subsets: Sequence[Array]) -> Projection | None:
    """The projection from the first few subsets, where more of them would lead to the same."""
    starts = [pre_average(series.centred, s[:SHORTLIST], mode) for mode, s in enumerate(subsets)]
    if min(start.agreement for start in starts) < PLAIN_AGREEMENT:
        return None
    found = project(series.centred, [start.direction for start in starts], JOINT_ROUNDS)
    stayed = min((s.direction @ q) ** 2 for s, q in zip(starts, found.leading, strict=True))
    share = np.mean((found.projected[0] @ found.leading[0]) ** 2) / series.variance
    return found if found.converged and stayed > PLAIN_AGREEMENT and share > PLAIN_SHARE else None


def project(series: Rows, start: Sequence[Array], max_iter: int) -> Projection:
    """Iterate q_k ← the top eigenvector of cov(mat_k(X_t) q₋ₖ) until no q moves, or they swap."""
    leading, previous, ahead = list(start), list(start), list(start)
    swapping, shortcut = False, Shortcut(NEAR)
    seen: list[Array] = []
    for rounds in range(1, max_iter + 1):
        earlier, previous, before = previous, ahead, seen
        # Updating the modes in turn has the same fixed points and always climbs, so it finishes
        # the slow cases. It would end a swap too, but on either answer, and without a word.
        leading, seen = _round(series, previous, rounds > JOINT_ROUNDS and not swapping)
        step, two_steps = (float(max(map(distance, old, leading))) for old in (previous, earlier))
        if step < TOLERANCE:
            return Projection(leading, seen, rounds, converged=True)
        swapping = two_steps < SWAP_RATIO * step
        if swapping and two_steps < TOLERANCE * step:
            break
        ahead = [q / np.sqrt(q @ q) for q in shortcut.after(previous, leading, step)] or leading
    return Projection(leading, seen, rounds, False, before if swapping else None)


def _round(
    series: Rows, leading: Sequence[Array], in_turn: bool
) -> tuple[list[Array], list[Array]]:
    leading, modes, seen = list(leading), range(len(leading)), []
    for group in [[mode] for mode in modes] if in_turn else [list(modes)]:
        seen += projected(series, leading, group)
        for mode in group:
            q = first_component(seen[mode])
            leading[mode] = q if q @ leading[mode] >= 0 else -q
    return leading, seen


def settle(series: Rows, projection: Projection, ranks: Sequence[int]) -> Projection:
    """Where the projection swaps, give each mode the side that explains most at these ranks."""
    if projection.swaps_with is None:
        return projection

    def explained(sides: Sequence[Array]) -> float:
        return captured(series, [axes.vectors for axes in map(principal_components, sides, ranks)])

    sides = zip(projection.projected, projection.swaps_with, strict=True)
    best = list(max(product(*sides), key=explained))
    return projection._replace(leading=[*map(first_component, best)], projected=best)


def distance(a: Array, b: Array) -> Array:
    """The gap between unit vectors, up to sign; leading axes are a batch."""
    return np.sqrt(np.minimum(np.vecdot(a - b, a - b), np.vecdot(a + b, a + b)))

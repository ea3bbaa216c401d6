"""Every doubt: the quick ones, and those that need the data fitted again."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from factor_strength._algebra import Array, captured, multiply_modes
from factor_strength._doubts import Evidence, make_doubt, ordered, quick_doubts, where
from factor_strength._fit import rank_of
from factor_strength._measure import data_behind
from factor_strength._methods import pca, principal_axes, subspace
from factor_strength._names import Names, check_names, spell_rank
from factor_strength._resampling import SPARE_DIRECTIONS, USUAL_DRAWS, resampled
from factor_strength._results import Doubt, Fit
from factor_strength._threads import one_thread

# Other directions explain much more if they gain this share of the variance, and of the fit's.
POOR_FIT_POINTS, POOR_FIT_RATIO = 0.03, 1.1
# What the rival explains settles long before its directions do.
RIVAL_ROUNDS, RIVAL_TOLERANCE = 10, 0.02
DRAWS = 100
# A factor is unstable if resamples often turn its direction by over 45°. Chance parts even tied
# factors, and resamples keep them parted, so seldom is enough where two energies are this close.
OFTEN, SELDOM, TWINS = 0.15, 0.02, 1.3


@one_thread()
def diagnose(X: Any, result: Fit, *, names: Names | None = None) -> tuple[Doubt, ...]:
    """The reasons to doubt `result = fit(X)`, the gravest first, and at most one of each kind.

    docs/doubts.md gives each kind's rule. None depends on the data's units, apart from "counts".

    Args:
        X: The data that `result` was fitted to.
        result: The fit.
        names: What the messages should call modes, series and times, in place of X's labels.

    >>> import factor_strength
    >>> X = factor_strength.simulate((400, 30, 30)).data
    >>> factor_strength.diagnose(X, factor_strength.fit(X, rank=2))
    ()
    """
    series, energy = data_behind(X, result)
    names = names or (series.names if series.names.series else result.names)
    check_names(names, result.shape)
    any_factor = all(doubt.kind != "no-factor" for doubt in result.doubts)
    seen = Evidence(series, replace(result, names=names), energy, any_factor)
    quick = result.doubts if names is result.names else quick_doubts(seen)
    slower = chain(_beyond_rank(seen), _poor_fit(seen), _unstable(seen)) if any_factor else ()
    return ordered(chain(quick, slower))


def _beyond_rank(seen: Evidence) -> Iterator[Doubt]:
    fit = seen.fit
    if max(fit.rank) == 1:
        return
    estimate = fit.rank_estimate or rank_of(seen.series, seed=0)
    if places := where(np.arange(r) >= e for r, e in zip(fit.rank, estimate.rank, strict=True)):
        yield seen.doubt(
            "beyond-rank",
            places,
            f"The estimated rank is {spell_rank(estimate.rank)}, which leaves out",
            ". Those may be noise; compare a fit at that rank, where the other strengths move too.",
        )


def _poor_fit(seen: Evidence) -> Iterator[Doubt]:
    fit, data = seen.fit, seen.series.centred
    # An uncentred vector's components are the best for its uncentred moments, not for these.
    if fit.method == "subspace" or (len(fit.rank) == 1 and fit.method in ("projection", "pca")):
        return
    # Among a few principal components, `subspace` does nearly as well and costs far less.
    ranks = list(enumerate(fit.rank))
    bases = [principal_axes(seen.series, k, r + SPARE_DIRECTIONS).vectors for k, r in ranks]
    core = multiply_modes(data, bases)
    first = [pca(core, k, r) for k, r in ranks]
    rival = [axes.vectors for axes in subspace(core, first, RIVAL_ROUNDS, RIVAL_TOLERANCE)[0]]
    ours, theirs = (part / seen.series.variance for part in (seen.captured, captured(core, rival)))
    if theirs > max(ours + POOR_FIT_POINTS, ours * POOR_FIT_RATIO):
        yield make_doubt(
            "poor-fit",
            f"These directions explain {ours:.0%} of the variance, and others of the same rank "
            f"{theirs:.0%}, so they miss part of the factors. Compare ",
            ("method", "subspace"),
            ".",
        )


def _unstable(seen: Evidence) -> Iterator[Doubt]:
    # The same resamples as the intervals' by default, so that `Prepared` data draw them once.
    agreement = resampled(seen.series, seen.fit, None, USUAL_DRAWS, seed=0).agreement
    turned = [(cosines[1 : DRAWS + 1] < 0.5).mean(axis=0) for cosines in agreement]
    limits = [np.where(_has_twin(energy), SELDOM, OFTEN) for energy in seen.energy]
    if places := where(map(np.greater_equal, turned, limits)):
        yield seen.doubt(
            "unstable",
            places,
            "When time is resampled, a neighbour can take the place of",
            ". Do not rely on the order, or read meaning into such a loading alone.",
        )


def _has_twin(energy: Array) -> NDArray[np.bool_]:
    near = (energy[:, None] < TWINS * energy) & (energy < TWINS * energy[:, None])
    return np.asarray(near.sum(axis=1) > 1)

"""The projection's start: sum random subsets of fibres, and keep those that show a factor best."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from factor_strength._algebra import Array, Rows, kron, numerical_rank, others, spectrum
from factor_strength._eigen import first_component, smaller_gram
from factor_strength._sums import spectra, summed

SUBSETS = 200
BEST_SUBSETS = 5
# Single precision picks this many subsets, twice as fast, and double precision ranks them.
SHORTLIST = 12
# It cannot tell higher scores apart.
MAX_SINGLE_SCORE = 1e5


class Start(NamedTuple):
    direction: Array
    agreement: float  # the least share of a kept subset's λ₁ that lies along it


class Scored(NamedTuple):
    place: int  # among the subsets as drawn
    score: float
    top: float  # λ₁
    sums: Array  # T × d_k


def draw_subsets(sizes: Sequence[int], mode: int, rng: np.random.Generator) -> Array:
    """Indicators of the mode-k fibres in each subset: a random half of every other mode."""
    halves: list[NDArray] = [
        rng.permuted(np.tile(np.arange(size), (SUBSETS, 1)), axis=1) < size // 2 for size in sizes
    ]
    return kron(others(halves, mode))


def pre_average(series: Rows, subsets: Array, mode: int, ceilings: Array | None = None) -> Start:
    """The top eigenvector of the mean covariance of the best-scoring subsets.

    Given upper bounds on the scores, it skips the subsets that cannot be among them.
    """
    if ceilings is None:
        best = _best_five(series, subsets, np.arange(len(subsets)), mode)
    else:
        likeliest = _best(ceilings, SHORTLIST)
        best = _best_five(series, subsets, likeliest, mode)
        could_win = ceilings >= best[-1].score
        could_win[likeliest] = False
        if could_win.any():
            best = _ranked(best + _best_five(series, subsets, np.flatnonzero(could_win), mode))
    direction = first_component(np.concatenate([subset.sums for subset in best]))
    shares = (s.top and np.mean((s.sums @ direction) ** 2) / s.top for s in best)
    return Start(direction, float(min(shares)))


def _best_five(series: Rows, subsets: Array, among: NDArray[np.intp], mode: int) -> list[Scored]:
    if len(among) > SHORTLIST:
        among = among[_shortlist(series, subsets[among], mode)]
    sums = summed(series, subsets[among].astype(float), mode)
    values = spectrum(smaller_gram(sums))
    return _ranked(map(Scored, among, _scores(values, sums.shape[-1]), values[:, 0], sums))


def _ranked(subsets: Iterable[Scored]) -> list[Scored]:
    """Ties go to the first drawn."""
    return sorted(subsets, key=lambda subset: (-subset.score, subset.place))[:BEST_SUBSETS]


def _shortlist(series: Rows, subsets: Array, mode: int) -> NDArray[np.intp]:
    size, extent = series.shape[mode + 1], np.abs(series[:1]).max()
    if len(series) >= size and 1e-6 < extent < 1e6:  # well within single precision's range
        with np.errstate(over="ignore", invalid="ignore"), suppress(np.linalg.LinAlgError):
            values = spectra(series, subsets, mode, dtype=np.float32)
            if (values[:, 0] < MAX_SINGLE_SCORE * values[:, size // 2 - 1]).all():
                return _best(_scores(values, size), SHORTLIST)
    return _best(_scores(spectra(series, subsets.astype(float), mode), size), BEST_SUBSETS)


def _best(scores: Array, count: int) -> NDArray[np.intp]:
    """Ties go to the first drawn."""
    return np.sort(np.argsort(-scores, kind="stable")[:count])


def _scores(spectra: Array, size: int) -> Array:
    """λ₁ / λ_⌊d/2⌋, or the eigenvalue at half the numerical rank where that one is zero."""
    half, ranks = size // 2, numerical_rank(spectra)
    position = np.where(ranks >= half, half, np.maximum(ranks // 2, 1))
    lower = spectra[np.arange(len(spectra)), position - 1]
    return np.divide(spectra[:, 0], lower, out=np.zeros(len(spectra)), where=ranks > 0)

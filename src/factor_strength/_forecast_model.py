"""The forecast's models: ridge regressions of the next residual.

All cells share one regression on the state's regressors. Each factor that is kept gets its own,
shrunk toward the shared one. The rival without factors gives each cell its own instead. Every
regression is solved and scored from sums of cross products, so trying another rank or penalty needs
no further pass over the data. docs/forecasts.md has the equations.
"""

import operator
from collections.abc import Callable, Iterator
from itertools import islice
from math import prod
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from factor_strength._forecast_holidays import Cells, Cycle
from factor_strength._forecast_state import (
    HOLIDAY_ROWS,
    LAST_RESIDUAL,
    MAX_GROWTH,
    NEAR_HOLIDAY,
    REGRESSORS,
    ForecastState,
    replay,
)
from factor_strength._linalg import BLOCK, Array, multiply_modes, ratio, unfolded

# The ranks to try, as long as the product over the modes is at most MAX_FACTORS.
FORECAST_RANKS, MAX_FACTORS = (0, 1, 2, 3, 5, 10, 20, 30), 2000
# The *leaders* are at most this many of the strongest factors. Their last values are extra
# regressors for every factor.
MAX_LEADERS = 25
# The penalties to try: how many times of data the shared regression is worth to a factor or cell.
PRIORS = (30, 300, 3000)
# A time whose squared residual is above this multiple of the median is weighted down to it.
MAX_ENERGY_RATIO = 3
REGRESSIONS_AT_ONCE = 10_000
# Holidays are few, so their coefficients are held back by this many times' worth of residuals.
HOLIDAY_PRIOR = 30
# Until the data say otherwise, a time near a holiday repeats this much of its earlier residuals.
NEAR_HOLIDAY_SHARE = 0.4


class FactorBasis:
    """The principal directions of the residuals in each mode, given the modes' Gram matrices.

    A factor is a combination of one direction from each mode. The ranks are nested, so one
    projection serves them all.

    Attributes:
        ranks: The ranks to try.
        min_rank: For each factor, the least rank that keeps it.
        leaders: The positions of the strongest factors.
    """

    def __init__(self, grams: list[Array]) -> None:
        self._sizes = sizes = [len(gram) for gram in grams]
        ranks = sorted({min(rank, max(sizes)) for rank in FORECAST_RANKS})
        self.ranks = [r for r in ranks if prod(min(r, size) for size in sizes) <= MAX_FACTORS]
        self._directions = [
            np.linalg.eigh(gram)[1][:, ::-1][:, : self.ranks[-1]].astype(np.float32)
            for gram in grams
        ]
        self._core = [q.shape[1] for q in self._directions]
        self.min_rank: NDArray[np.intp] = np.indices(self._core).max(axis=0).ravel() + 1
        leading = max(r for r in self.ranks if (self.min_rank <= r).sum() <= MAX_LEADERS)
        self.leaders = np.flatnonzero(self.min_rank <= leading)

    def factors(self, rows: Cells) -> Cells:
        """Project n × cells on the directions, giving n × factors."""
        return _flat_product(rows.reshape(len(rows), *self._sizes), self._directions)

    def cells(self, rows: Cells) -> Cells:
        """Map n × factors back to n × cells."""
        return _flat_product(rows.reshape(len(rows), *self._core), [q.T for q in self._directions])


def _flat_product(series: NDArray, matrices: list[NDArray]) -> NDArray:
    return multiply_modes(series, matrices).reshape(len(series), -1)


class CrossProducts(NamedTuple):
    """Sums of products of the regressors and, in the last row and column, of the residual.

    Attributes:
        times: How many times were summed, without those that had no weight.
        pooled: A stack of one matrix, over all cells.
        factors: A matrix per factor. The leaders' last values follow the other regressors.
        cells: A matrix per cell, or an empty stack if the rival is not wanted.
    """

    times: int
    pooled: Array
    factors: Array
    cells: Array

    def plus(self, other: "CrossProducts") -> "CrossProducts":
        return CrossProducts(*map(operator.add, self, other))


class FactorModel(NamedTuple):
    """The shared regression, with a correction for each factor that is kept.

    Attributes:
        basis: The factors' directions.
        shared: The coefficients that all cells share.
        own: Regressors × factors: how each factor's coefficients differ from the shared ones.
    """

    basis: FactorBasis
    shared: Cells
    own: Cells

    def predict(self, state: ForecastState, factors: Cells | None = None) -> Cells:
        """Forecast the next time. Passing `factor_regressors` saves computing them again."""
        factors = factor_regressors(state, self.basis) if factors is None else factors
        own = self.basis.cells(np.einsum("rf,rf->f", self.own, factors)[None])[0]
        return state.counts(self.shared @ state.regressors + own)

    def error(self, sums: CrossProducts) -> float:
        """Return the squared error over the times that were summed."""
        shared = np.pad(self.shared, (0, len(self.own) - REGRESSORS))
        change = _squared_error(sums.factors, shared + self.own.T) - _squared_error(
            sums.factors, shared
        )
        return _squared_error(sums.pooled, self.shared) + change


class CellModel(NamedTuple):
    """The rival without factors. `own` has each cell's coefficients, as regressors × cells."""

    own: Cells

    def predict(self, state: ForecastState) -> Cells:
        """Forecast the next time."""
        return state.counts(np.einsum("rc,rc->c", self.own, state.regressors))

    def error(self, sums: CrossProducts) -> float:
        """Return the squared error over the times that were summed."""
        return _squared_error(sums.cells, self.own.T)


class FittedModels(NamedTuple):
    """Every model that was fitted.

    Attributes:
        by_rank: The factor model of each rank.
        order: The ranks, from the best on the held-out times to the worst.
        before_holdout: The best rank's model as fitted without the held-out times. Its errors on
            them give the first intervals.
        by_cell: The rival without factors, if it was asked for.
    """

    by_rank: dict[int, FactorModel]
    order: list[int]
    before_holdout: FactorModel
    by_cell: CellModel | None


Model = TypeVar("Model", FactorModel, CellModel)


def fit_models(counts: NDArray, cycle: Cycle, held_out: int, by_cell: bool) -> FittedModels:
    """Fit a model of each rank, and the rival if `by_cell` is set.

    Each takes the penalty that does best on the last `held_out` times, and is then fitted to all.
    """
    (weights, basis), times = _weights_and_basis(counts, cycle), replay(counts, cycle)
    early, late = (
        _cross_products(times, part, basis, by_cell) for part in np.split(weights, [-held_out])
    )
    whole = early.plus(late)

    def tuned(make: Callable[[CrossProducts, int], Model]) -> tuple[Model, Model]:
        """Return the model at its best penalty, without the held-out times and with them."""
        tried = {prior: make(early, prior) for prior in PRIORS}
        prior = min(PRIORS, key=lambda prior: tried[prior].error(late))
        return tried[prior], make(whole, prior)

    def at(rank: int) -> Callable[[CrossProducts, int], FactorModel]:
        return lambda sums, prior: _factor_model(sums, prior, basis, rank)

    models = {rank: tuned(at(rank)) for rank in basis.ranks}
    order = sorted(models, key=lambda rank: models[rank][0].error(late))
    return FittedModels(
        {rank: final for rank, (_, final) in models.items()},
        order,
        models[order[0]][0],
        tuned(_cell_model)[1] if by_cell else None,
    )


def factor_regressors(state: ForecastState, basis: FactorBasis) -> Cells:
    """Return the state's regressors along each factor, followed by the leaders' last values."""
    return _with_leaders(basis.factors(state.regressors)[None], basis)[0]


# Passes over the data


def _weights_and_basis(counts: NDArray, cycle: Cycle) -> tuple[Array, FactorBasis]:
    """Weight each time after the warm-up, and find the directions of the weighted residuals.

    A time's weight is its seasonal index, lowered for an extreme residual so that no storm decides
    the fit. A time that the baseline was not ready for has none: one of the run that showed a jump,
    or one far above what was expected, as when counts begin.
    """
    indices, energies = np.zeros((2, len(counts)))
    state = ForecastState.initial(counts, cycle)
    first = state.t
    for t in range(first, len(counts)):
        cells, indices[t] = counts[t].ravel().astype(np.float32), state.seasonal_index
        if cells.sum() <= MAX_GROWTH * state.level * indices[t]:
            energies[t] = indices[t] ** 2 * np.sum(state.residual(cells) ** 2)
        state = state.after(cells)
        energies[state.t - state.jumped : state.t] = 0
    indices, energies = indices[first:], energies[first:]
    most = MAX_ENERGY_RATIO * np.median(energies[energies > 0]) if energies.any() else 1
    weights = indices * np.sqrt(ratio(np.minimum(energies, most), energies))
    grams = [np.zeros((size, size)) for size in counts.shape[1:]]
    for weight, (state, cells) in zip(weights.tolist(), replay(counts, cycle), strict=True):
        residual = weight * state.residual(cells).reshape(1, *counts.shape[1:])
        for mode, gram in enumerate(grams):
            rows = unfolded(residual, mode)
            gram += rows.T @ rows
    return weights, FactorBasis(grams)


def _cross_products(
    times: Iterator[tuple[ForecastState, Cells]], weights: Array, basis: FactorBasis, by_cell: bool
) -> CrossProducts:
    """Sum the cross products of the next `times`, taking one for each weight."""
    rows = (
        weight * np.vstack([state.regressors, state.residual(cells)])
        for weight, (state, cells) in zip(weights.tolist(), times, strict=False)
    )
    total = None
    for first in rows:
        block = np.array([first, *islice(rows, np.clip(8 * BLOCK // first.size, 8, 128))])
        factors = basis.factors(block.reshape(-1, block.shape[2])).reshape(*block.shape[:2], -1)
        part = CrossProducts(
            int(block.any(axis=(1, 2)).sum()),
            (block @ block.swapaxes(1, 2)).sum(axis=0, dtype=float)[None],
            _products_by_series(_with_leaders(factors, basis)).astype(float),
            _products_by_series(block if by_cell else block[..., :0]),
        )
        total = part if total is None else total.plus(part)
    assert total is not None
    return total


def _with_leaders(factors: Cells, basis: FactorBasis) -> Cells:
    """Insert the leaders' last residuals after the regressors, in times × rows × factors."""
    last = factors[:, LAST_RESIDUAL, basis.leaders, None].repeat(factors.shape[2], axis=2)
    return np.concatenate([factors[:, :REGRESSORS], last, factors[:, REGRESSORS:]], axis=1)


def _products_by_series(block: Cells) -> NDArray:
    """Sum the products of the rows over time, for each series of times × rows × series."""
    by_series = np.ascontiguousarray(block.T)
    return by_series @ by_series.swapaxes(1, 2)


# Solving the regressions


def _factor_model(sums: CrossProducts, prior: int, basis: FactorBasis, rank: int) -> FactorModel:
    """Fit the shared regression to what the kept factors leave, and then each factor's own."""
    kept, columns = np.flatnonzero(basis.min_rank <= rank), np.r_[:REGRESSORS, -1]
    # The directions are orthonormal, so the cells' sums less the factors' are those of the rest.
    rest = sums.pooled - sums.factors[np.ix_(kept, columns, columns)].sum(axis=0)
    nothing_left = not (np.diag(rest[0])[-1] > 1e-3 * sums.pooled[0, -1, -1])
    shared = _shared(sums.pooled if nothing_left else rest, sums.times)
    rows = np.r_[:REGRESSORS, REGRESSORS + np.flatnonzero(basis.min_rank[basis.leaders] <= rank)]
    toward, own = (
        np.pad(shared, (0, len(rows) - REGRESSORS)),
        np.zeros_like(sums.factors[:, 0, 1:].T),
    )
    chosen = sums.factors[np.ix_(kept, np.r_[rows, -1], np.r_[rows, -1])]
    own[np.ix_(rows, kept)] = (_ridge(chosen, toward, prior, sums.times) - toward).T
    return FactorModel(basis, shared.astype(np.float32), own.astype(np.float32, order="C"))


def _cell_model(sums: CrossProducts, prior: int) -> CellModel:
    """Fit the shared regression to all cells, and then each cell's own."""
    shared = _shared(sums.pooled, sums.times)
    parts = np.split(sums.cells, range(REGRESSIONS_AT_ONCE, len(sums.cells), REGRESSIONS_AT_ONCE))
    own = np.concatenate([_ridge(part, shared, prior, sums.times) for part in parts])
    return CellModel(own.T.astype(np.float32, order="C"))


def _shared(sums: Array, times: int) -> Array:
    """Fit the regression that all cells share, from a stack of one matrix."""
    toward = np.zeros(REGRESSORS)
    toward[NEAR_HOLIDAY] = NEAR_HOLIDAY_SHARE
    return _ridge(sums, toward, 1, times)[0]


def _ridge(sums: Array, toward: Array, prior: int, times: int) -> Array:
    """Solve a ridge regression for each matrix of the stack, shrinking to `toward`.

    Each regressor's penalty is `prior` times its mean square, so its units do not matter.
    """
    gram, cross = sums[:, :-1, :-1].astype(float), sums[:, :-1, -1]
    sizes, times = np.einsum("nii->ni", gram), max(times, 1)
    # The second term holds a regressor that has hardly been seen at `toward`. It is larger for
    # a fit to few times, whose coefficients could otherwise make the later steps swing.
    least = np.full(len(toward), max(1e-4, times**-2))
    least[:REGRESSORS][HOLIDAY_ROWS] = HOLIDAY_PRIOR / times
    penalty = prior / times * sizes + least * np.abs(sums[:, -1, -1:]) + 1e-30
    sizes += penalty  # `sizes` is a view of the diagonal of `gram`.
    return np.linalg.solve(gram, (cross + penalty * toward)[..., None])[..., 0]


def _squared_error(sums: Array, coefficients: NDArray) -> float:
    """Return the regressions' summed squared error, from the cross products alone."""
    full = np.broadcast_to(coefficients, sums[:, 0, 1:].shape)
    residual = np.column_stack([full, -np.ones(len(sums))])
    return float(np.einsum("ni,nij,nj->", residual, sums, residual))

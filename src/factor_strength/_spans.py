"""How the directions themselves vary when time is resampled.

The intervals need only each resample's strengths, for which a few spare directions are enough.
Tests about the loadings need every series' part in the change, so here each resample's directions
take one more step, out of those few and into the whole space.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from factor_strength._bootstrap import SPARE_DIRECTIONS, BootstrapFits, unrotated
from factor_strength._linalg import (
    Array,
    SeriesLike,
    blocks,
    eigen,
    mode_product,
    ratio,
    stacked,
    top_eigenpairs,
    unfolded,
)
from factor_strength._methods import pca
from factor_strength._prepared import PreparedSeries, data_for_directions
from factor_strength._results import Fit
from factor_strength._rotation import varimax_near
from factor_strength._strengths import counting_variances

ROUNDING = 1e-6  # A direction that moves less than this has not moved.


def own_directions(series: PreparedSeries, result: Fit, fits: BootstrapFits, mode: int) -> Array:
    """Return one mode's directions with the fit's signs, as resamples × d_k × r_k.

    For the step out of the basis, the other modes' directions are held fixed.
    """
    view = data_for_directions(series, result.center)
    for other, q in enumerate(unrotated(result)):
        if other != mode and result.method != "pca":
            view = mode_product(view, q[:, :1] if result.method == "projection" else q, other)
    basis, rotations = fits.refits[mode]
    products, trace = _moments_times(view, mode, basis, fits.weights)
    directions, target = _step_out(basis, rotations, products, trace), result.directions[mode]
    if result.rotate:
        return directions @ varimax_near(directions, target)
    return directions * np.where((directions * target).sum(axis=1, keepdims=True) < 0, -1, 1)


def pca_directions(series: PreparedSeries, result: Fit, mode: int, weights: Array) -> Array:
    """Return one mode's `pca` directions under each row of weights, as resamples × d_k × r_k.

    They alone do not lean on the other modes' directions. Any counting noise is taken out first. It
    would tilt the directions toward the busiest series, and more so the fewer the counts.
    """
    data = data_for_directions(series, result.center)
    size, rank = data.shape[mode + 1], result.rank[mode]
    count = min(rank + SPARE_DIRECTIONS, size)
    if result.noise:
        noise = weights @ counting_variances(series, mode)
        rows = (unfolded(block, mode) for block in blocks(data))
        moment = reduce(np.add, (part.T @ part for part in rows)) / len(data)
        basis = top_eigenpairs(moment - np.diag(noise[0]), count).vectors
    else:
        basis, noise = pca(data, mode, count).vectors, np.zeros((1, size))
    products, trace = _moments_times(data, mode, basis, weights)
    products -= noise[..., None] * basis
    rotations = eigen(basis.T @ products)[1][..., :rank]
    return _step_out(basis, rotations, products, trace - noise[0].sum())


def _moments_times(
    data: SeriesLike, mode: int, basis: Array, weights: Array
) -> tuple[Array, float]:
    """Return M · basis for each resample's second moment M, and the trace of the sample's M."""
    traces = []

    def times_basis(block: Array) -> Array:
        fibres = unfolded(block, mode).reshape(len(block), -1, len(basis))
        traces.append(float(np.vdot(block, block)))
        return (fibres.mT @ (fibres @ basis)).reshape(len(block), -1)

    products = weights @ stacked(map(times_basis, blocks(data)), len(data))
    return products.reshape(len(weights), *basis.shape), sum(traces) / len(data)


def _step_out(basis: Array, rotations: Array, products: Array, trace: float) -> Array:
    """Move each resample's directions out of the basis, given its M · basis.

    To first order, a direction moves by the part of M q that is outside the basis, divided by the
    gap between its eigenvalue and those outside.
    """
    inside, moved = basis @ rotations, products @ rotations
    outside = (trace - np.vdot(basis, products[0])) / max(len(basis) - basis.shape[1], 1)
    gaps = (inside * moved).sum(axis=1, keepdims=True) - outside
    return np.linalg.qr(inside + ratio(moved - basis @ (basis.T @ moved), gaps))[0]


def space_p_value(sides: Sequence[Array], inflations: Sequence[float], paired: bool) -> float:
    """Test that two sides' directions span one space, given `pca_directions` of each.

    If they do, their two projectors take every direction to the same place. The statistic adds up
    the squared distances for the directions of both sides. Each is divided by its own variance, so
    that one unsteady direction cannot hide a change in the others. The null distribution is that of
    the two sides' changes under resampling, which `inflations` scale up, as blocks shrink them.
    """
    probes = np.hstack([side[0] for side in sides])
    x, y = (side @ (side.mT @ probes) for side in sides)
    dx, dy = (x[1:] - x[0]) * inflations[0], (y[1:] - y[0]) * inflations[1]
    squares = (dy - dx) ** 2 if paired else dx**2 + dy**2
    spread = np.sqrt(squares.sum(axis=1).mean(axis=0)) + ROUNDING
    dx, dy = ((each / spread).reshape(len(each), -1) for each in (dx, dy))
    if paired:
        distances = ((dy - dx) ** 2).sum(axis=1)
    else:  # Any resample of one side goes with any of the other.
        distances = (dx**2).sum(axis=1)[:, None] + (dy**2).sum(axis=1) - 2 * dx @ dy.T
    beyond = np.mean(distances >= (((y[0] - x[0]) / spread) ** 2).sum() - ROUNDING)
    return float((1 + beyond * len(dx)) / (1 + len(dx)))

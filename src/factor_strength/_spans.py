"""How the directions themselves vary when time is resampled.

The intervals need only each resample's strengths, for which a few spare directions are enough.
Tests about the loadings need every series' part in the change, so here each resample's directions
take one more step, out of those few and into the whole space.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from factor_strength._bootstrap import SPARE_DIRECTIONS
from factor_strength._linalg import (
    Array,
    blocks,
    eigen,
    ratio,
    stacked,
    top_eigenpairs,
    unfolded,
)
from factor_strength._methods import pca
from factor_strength._prepared import PreparedSeries, data_for_directions
from factor_strength._results import Fit
from factor_strength._strengths import counting_variances

ROUNDING = 1e-6  # A direction that moves less than this has not moved.


def resampled_directions(series: PreparedSeries, result: Fit, mode: int, weights: Array) -> Array:
    """Return one mode's `pca` directions under each row of weights, as resamples × d_k × r_k.

    They serve whatever the fit's method was, as they alone do not lean on the other modes'. Any
    counting noise is taken out first. It would tilt the directions toward the busiest series, and
    more so the fewer the counts.
    """
    view = data_for_directions(series, result.center)
    length, size, rank = len(view), view.shape[mode + 1], result.rank[mode]
    count = min(rank + SPARE_DIRECTIONS, size)
    trace = sum(float(np.vdot(block, block)) for block in blocks(view)) / length
    if result.noise:
        noise = weights @ counting_variances(series, mode)
        rows = (unfolded(block, mode) for block in blocks(view))
        moment = reduce(np.add, (part.T @ part for part in rows)) / length - np.diag(noise[0])
        basis, trace = top_eigenpairs(moment, count).vectors, float(np.trace(moment))
    else:
        basis, noise = pca(view, mode, count).vectors, np.zeros((1, size))

    def times_basis(block: Array) -> Array:
        fibres = unfolded(block, mode).reshape(len(block), -1, size)
        return (fibres.mT @ (fibres @ basis)).reshape(len(block), -1)

    # These are M · basis, for each resample's second moment M.
    products = weights @ stacked(map(times_basis, blocks(view)), length)
    products = products.reshape(len(weights), *basis.shape) - noise[..., None] * basis
    values, rotations = eigen(basis.T @ products)
    inside, moved = basis @ rotations[..., :rank], products @ rotations[..., :rank]
    # To first order, a direction moves out of the basis by its residual, divided by the gap
    # between its eigenvalue and those outside.
    outside = (trace - values[0].sum()) / max(size - basis.shape[1], 1)
    gaps = np.broadcast_to(values[:, None, :rank] - outside, inside.shape)
    directions = inside + ratio(moved - inside * values[:, None, :rank], gaps)
    return np.linalg.qr(directions)[0]


def space_p_value(sides: Sequence[Array], inflations: Sequence[float], paired: bool) -> float:
    """Test that two sides' directions span one space, given `resampled_directions` of each.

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

"""Varimax: turning directions within their span, so that each lies on as few series as it can."""

import numpy as np

from factor_strength._linalg import Array

MAX_ROUNDS = 1000
# The fit's own rotation is found to rounding error. A resample's need only be close.
TOLERANCE, RESAMPLE_TOLERANCE = 1e-12, 1e-4


def varimax(directions: Array, tolerance: float = TOLERANCE) -> Array:
    """Return the orthogonal R that maximises the variance of the squares in the columns of Q R.

    This is Kaiser's (1958) criterion, without his normalising of the rows. Each round moves to the
    orthogonal matrix nearest the criterion's gradient. Leading axes are a batch.
    """
    rotation = np.eye(directions.shape[-1])
    for _ in range(MAX_ROUNDS):
        turned = directions @ rotation
        squares = turned * turned
        gradient = directions.mT @ (turned * (squares - squares.mean(axis=-2, keepdims=True)))
        # Equal loadings have no gradient, and the small second term then keeps them as they are.
        before, rotation = rotation, nearest_orthogonal(gradient + 1e-14 * rotation)
        if np.abs(rotation - before).max() < tolerance:
            break
    return rotation


def varimax_near(directions: Array, target: Array) -> Array:
    """Return each resample's varimax rotation, starting from the one that is nearest `target`.

    That start gives the factors the order and the signs of the target's.
    """
    start = nearest_orthogonal(directions.mT @ target)
    return start @ varimax(directions @ start, RESAMPLE_TOLERANCE)


def nearest_orthogonal(matrix: Array) -> Array:
    """Return the nearest matrix with orthonormal columns. Leading axes are a batch."""
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return np.asarray(left @ right, np.float64)

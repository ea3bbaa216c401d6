"""Upper bounds on the scores of pre-averaging's subsets, at half the cost of the scores.

Keep only a mode's leading principal components. That raises no eigenvalue of a subset's covariance
(Cauchy's interlacing), and lowers the first half of them very little. So for the eigenvalues u that
are left, λ_⌊d/2⌋ ≥ u_⌊d/2⌋ and λ₁ ≤ trace − Σ_{j>1} u_j.
"""

import numpy as np

from factor_strength._algebra import Array, blocks, mode_product, stacked
from factor_strength._eigen import SMALL
from factor_strength._methods import principal_axes
from factor_strength._series import Series
from factor_strength._sums import spectra

KEPT_SHARE = 0.6
# Below this size, the scores themselves cost as little.
LEAST_SIZE = 30
# Unless the first component is this far above those left out, few subsets are ruled out.
LEAST_SPREAD = 40
# Single precision moves an eigenvalue by less than this share of the largest.
ROUNDING = 1e-6


def ceilings(series: Series, subsets: Array, mode: int) -> Array | None:
    """Infinity for a score that rounding hides, and None where bounds would save no time."""
    length, *sizes = series.centred.shape
    size = sizes[mode]
    if len(sizes) != 2 or size < LEAST_SIZE or max(sizes) > min(length, SMALL):
        return None
    own, other = (principal_axes(series, k, sizes[k]) for k in (mode, 1 - mode))
    unit = own.values[0]  # so that single precision has the range
    count = round(KEPT_SHARE * size)
    if unit < LEAST_SPREAD * own.values[count]:
        return None
    basis = own.vectors[:, :count] / np.sqrt(unit)

    def narrowed() -> Array:
        parts = (mode_product(block, basis, mode) for block in blocks(series.centred))
        return stacked((part.astype(np.float32) for part in parts), length)

    # Other seeds can use it again, where the series is small enough to be held whole.
    held = isinstance(series.centred, np.ndarray)
    kept = series.once(("narrowed", mode), narrowed) if held else narrowed()
    values = spectra(kept, subsets, mode, dtype=np.float32)
    traces = size * (subsets @ other.vectors) ** 2 @ (other.values / unit)
    slack = ROUNDING * np.maximum(values[:, 0], 1)
    top, middle = traces - values[:, 1:].sum(axis=1), values[:, size // 2 - 1] - slack
    return np.divide(top + size * slack, middle, out=np.full(len(top), np.inf), where=middle > 0)

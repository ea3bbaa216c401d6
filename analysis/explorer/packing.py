"""Numbers and arrays in a form that is small enough for a page. The page's scripts unpack them."""

from base64 import b64encode
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

MOST_DIGITS = 9  # of the largest weight in an array


def number(value: float) -> float | None:
    """Round a number to more decimals than a page shows. NaN becomes None, as JSON has no NaN."""
    return round(float(value), 6) if np.isfinite(value) else None


def step_for(values: NDArray) -> float:
    """Return the coarsest power of ten at which `packed` keeps these sums, such as 0.01 for fares.

    Sums with endless decimals get the step that keeps MOST_DIGITS of the largest.
    """
    if values.dtype.kind != "f" or not values.any():
        return 1
    first = int(np.log10(np.abs(values).max()) // 1)
    steps = [10.0**power for power in range(first, first - MOST_DIGITS, -1)]
    errors = ((step, np.abs(values - step * np.rint(values / step)).max()) for step in steps)
    return next((step for step, error in errors if error < steps[-1] / 2), steps[-1])


def packed(values: ArrayLike, step: float = 1) -> dict[str, Any]:
    """Encode an array as variable-length integers in base64, so that most counts take one byte.

    Each value is rounded to a multiple of `step` and written seven bits to a byte. The number's
    lowest bit is its sign, and a byte's highest bit says that another byte follows.
    """
    whole = np.rint(np.asarray(values) / step).astype(np.int64)
    folded = (2 * np.abs(whole) + (whole < 0)).reshape(-1, 1)
    rest = folded >> np.arange(0, max(int(folded.max(initial=0)).bit_length(), 1), 7)
    needed = rest > 0
    needed[:, 0] = True
    digits = (rest & 127 | (rest > 127) << 7)[needed].astype(np.uint8)
    return {"packed": b64encode(digits.tobytes()).decode(), "shape": whole.shape, "step": step}

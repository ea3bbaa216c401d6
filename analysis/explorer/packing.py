"""Numbers and arrays in a form that is small enough for a page. The page's scripts unpack them."""

from base64 import b64encode
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def number(value: float) -> float | None:
    """Round a number to more decimals than a page shows. NaN becomes None, as JSON has no NaN."""
    return round(float(value), 6) if np.isfinite(value) else None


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

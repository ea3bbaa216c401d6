"""Numbers that stand for a missing value, such as -99.99 and 9999."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainc

from analysis.panels.own_data import OwnData
from analysis.panels.totals import last_digit

NO_GUESS = "none"  # as a --missing-value
NEAR = 0.2  # as a share of the code
_NINES = [float("9" * n + tail) for n in range(2, 10) for tail in ("", ".9", ".99", ".999")]
# Honest data seldom hold these at all. The others are also prices, counts and percentages.
TELLING = {
    *(-code for code in _NINES),
    *(code for code in _NINES if code > 9000),
    *(-998, -997, -9998, -999.25, -888, -8888, -777, -7777, -32767, -32768, -9.99e8, -9.99e33),
    *(sign * float(f"1e{power}") for sign in (1, -1) for power in (20, 30, 34, 35, 36, 37, 38)),
    9.969209968386869e36,  # NetCDF's own
}
USUAL = sorted(TELLING | {*_NINES, -9, -9.9, -9.99})


def with_codes_as_gaps(data: OwnData, given: Sequence[str]) -> tuple[OwnData, list[float]]:
    """The data with NaN for each code, and the codes that were guessed and not given."""
    series = data.values.reshape(len(data.values), -1)
    gaps = np.zeros(series.shape, bool)
    for text in given:
        with suppress(ValueError):
            gaps |= _matches(series, float(text.replace(",", ".")))
    guessed = []
    # The largest go first, as each would hide the smaller ones in its series.
    for code in sorted(_in_range(series), key=abs, reverse=True) if NO_GUESS not in given else ():
        if (marked := _marked_by(code, series, gaps)) is not None:
            guessed.append(code)
            gaps |= marked
    if not gaps.any():
        return data, guessed
    return replace(data, values=np.where(gaps, np.nan, series).reshape(data.values.shape)), guessed


def _matches(values: NDArray, code: float) -> NDArray[np.bool_]:
    single = float(np.float32(code))
    return (values == code) | ((values == single) & (code % 1 != 0 or abs(code) > 1e15))


def _in_range(series: NDArray) -> list[float]:
    low, high = (float(end.reduce(series, axis=None)) for end in (np.fmin, np.fmax))
    return [code for code in USUAL if low - 1e-6 * abs(low) <= code <= high + 1e-6 * abs(high)]


def _marked_by(code: float, series: NDArray, gaps: NDArray[np.bool_]) -> NDArray[np.bool_] | None:
    """The cells in which a number is a code, if it stands out in any series."""
    found = _matches(series, code) & ~gaps
    if not found.any():
        return None
    others = ~(found | gaps) & np.isfinite(series)
    repeats = found.sum(axis=0)
    suspects = repeats > 0
    if code not in TELLING:  # only an extreme can stand out
        suspects &= ~(others & (series > code if code > 0 else series < code)).any(axis=0)
    if not any(
        _stands_out(code, repeats[i], series[others[:, i], i]) for i in suspects.nonzero()[0]
    ):
        return None
    for i in repeats.nonzero()[0]:
        found[:, i] &= _is_code_here(code, repeats[i], series[others[:, i], i])
    return found


def _distance(code: float, rest: NDArray) -> float:
    """How far beyond all the other values; negative if among them."""
    return float(max(rest.min() - code, code - rest.max()))


def _stands_out(code: float, repeats: int, rest: NDArray) -> bool:
    """Whether a series holds a code further out, or more often, than its other values explain."""
    if not len(rest):
        return code in TELLING
    distance, spread = _distance(code, rest), float(np.ptp(rest.astype(float)))
    if code not in TELLING:
        wrong_sign = code < 0 <= rest.min() and repeats > 1
        far = distance > np.abs(rest).max() and distance > (2 if repeats > 1 else 5) * spread > 0
        return bool(wrong_sign or far)
    unlikely = repeats > 1 or code % 1 != 0 or code < 0 <= rest.min()
    far = distance > NEAR * abs(code) and (unlikely or distance > spread / 2)
    return far or _repeats_beyond_chance(code, repeats, rest)


def _repeats_beyond_chance(code: float, repeats: int, rest: NDArray) -> bool:
    near = _count_near(code, rest)
    expected = (near + 1) * last_digit(np.append(rest, code)) / (2 * NEAR * abs(code))
    commonest = np.unique(rest, return_counts=True)[1].max()
    return bool(repeats > commonest and gammainc(repeats, expected) < 1e-5)  # a Poisson tail


def _count_near(code: float, rest: NDArray) -> int:
    return int((np.abs(rest - code) < NEAR * abs(code)).sum())


def _is_code_here(code: float, repeats: int, rest: NDArray) -> bool:
    """A code in one series may be an honest value in another, among its like."""
    if not len(rest) or _stands_out(code, repeats, rest):
        return True
    return not _count_near(code, rest)

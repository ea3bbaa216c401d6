"""Clean a panel of what would mislead a fit: codes for missing values, and totals.

The steps run in that order, before `gaps`. A code such as -999 has to become a gap before a total
can be seen to add up, and a total has to go before its gaps are counted.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainc

from analysis.panels import vocabulary
from analysis.panels.records import Floats, LeftOut, Mask, Panel
from pipeline.runtime import Option, some, warn

# Codes are numbers that stand for a missing value, such as -99.99 and 9999.

NO_CODES = "none"  # As a `missing_value`, this stops the guessing of codes.
NEAR = 0.2  # A value is near a code if it is within this share of it.
MIN_DISTINCT = 8  # A series with fewer values may be a scale, such as -1, 0 and 1.
_NINES = [float("9" * n + tail) for n in range(2, 10) for tail in ("", ".9", ".99", ".999")]
# Real data seldom hold these numbers at all.
LIKELY_CODES = {
    *(-code for code in _NINES),
    *(code for code in _NINES if code > 9000),
    *(-998, -997, -9998, -999.25, -888, -8888, -777, -7777, -32767, -32768, -9.99e8, -9.99e33),
    *(sign * float(f"1e{power}") for sign in (1, -1) for power in (20, 30, 34, 35, 36, 37, 38)),
    9.969209968386869e36,  # This is NetCDF's default fill value.
}
# The other codes are also common as prices, counts and percentages, so they need more evidence.
ALL_CODES = sorted(LIKELY_CODES | {*_NINES, -9, -9.9, -9.99})


def mark_missing_codes(panel: Panel, given: Sequence[str]) -> tuple[Panel, list[float]]:
    """Put NaN for the codes that the user gave and for those guessed. Also return the guesses."""
    series = panel.values.reshape(len(panel.values), -1)
    gaps = np.zeros(series.shape, bool)
    for text in given:
        with suppress(ValueError):
            gaps |= _equals_code(series, float(text.replace(",", ".")))
    guessed = []
    if NO_CODES not in given:
        # The largest go first, as each would hide the smaller ones in its series.
        for code in sorted(_codes_in_range(series), key=abs, reverse=True):
            if _stands_out_somewhere(code, series, gaps):
                guessed.append(code)
                gaps |= _cells_with_code(code, series, gaps)
        for code in _unlisted_codes(series, gaps):
            guessed.append(code)
            gaps |= _cells_with_code(code, series, gaps)
    if gaps.any():
        panel = replace(panel, values=np.where(gaps, np.nan, series).reshape(panel.values.shape))
    return panel, guessed


def _equals_code(values: NDArray, code: float) -> Mask:
    """Mark the values that equal a code, also if they were stored in single precision."""
    single = float(np.float32(code))
    return (values == code) | ((values == single) & (code % 1 != 0 or abs(code) > 1e15))


def _codes_in_range(series: NDArray) -> list[float]:
    low, high = (float(end.reduce(series, axis=None)) for end in (np.fmin, np.fmax))
    return [code for code in ALL_CODES if low - 1e-6 * abs(low) <= code <= high + 1e-6 * abs(high)]


def _stands_out_somewhere(code: float, series: NDArray, gaps: Mask) -> bool:
    """Whether one of `ALL_CODES` stands out in any series."""
    found = _equals_code(series, code) & ~gaps
    if not found.any():
        return False
    others = ~(found | gaps) & np.isfinite(series)
    repeats = found.sum(axis=0)
    suspects = repeats > 0
    if code not in LIKELY_CODES:  # Such a code can stand out only as its series' extreme.
        suspects &= ~(others & (series > code if code > 0 else series < code)).any(axis=0)
    return any(
        _stands_out(code, repeats[i], series[others[:, i], i]) for i in suspects.nonzero()[0]
    )


def _unlisted_codes(series: NDArray, gaps: Mask) -> list[float]:
    """Find a publisher's own codes, such as -200 or -1, which no list could hold.

    Such a code repeats, and is the extreme of a series that has many other values. It lies far
    beyond them, or else it is the only negative number in the whole panel.
    """
    known = np.isfinite(series) & ~gaps
    if series.dtype.kind == "b" or not known.any():
        return []

    def ends(cells: Mask) -> tuple[Floats, Floats]:
        """Return each series' lowest and highest value among these cells."""
        options: dict[str, Any] = {"axis": 0, "where": cells, "dtype": float, "initial": np.nan}
        return np.fmin.reduce(series, **options), np.fmax.reduce(series, **options)

    codes = []
    for sign, extremes in zip((-1, 1), ends(known), strict=True):
        others = known & (series != extremes)
        repeats, (low, high) = (known & ~others).sum(axis=0), ends(others)
        distance = np.fmax(low - extremes, extremes - high)
        suspects = distance > np.fmax(2 * (high - low), np.fmax(-low, high))
        if sign > 0:  # Real series have spikes, but seldom the same whole number again.
            suspects &= (repeats > 1) & (extremes % 1 == 0)
        elif not (low < 0).any() and len(np.unique(extremes[extremes < 0])) == 1:
            suspects |= (extremes % 1 == 0) | (distance > (high - low) / 2)
        suspects &= sign * extremes > 0
        for code in np.unique(extremes[suspects]).tolist():
            holders = np.flatnonzero(suspects & (extremes == code))
            varied = (len(np.unique(series[others[:, i], i])) >= MIN_DISTINCT for i in holders)
            if repeats[holders].sum() > 1 + (sign > 0) and any(varied):
                codes.append(code)
    return codes


def _cells_with_code(code: float, series: NDArray, gaps: Mask) -> Mask:
    """Mark the cells in which a number is a code."""
    found = _equals_code(series, code) & ~gaps
    others = ~(found | gaps) & np.isfinite(series)
    repeats = found.sum(axis=0)
    for i in repeats.nonzero()[0]:
        # A code in one series may be a real value in another, if that one has values near it.
        rest = series[others[:, i], i]
        found[:, i] &= not _count_near(code, rest) or _stands_out(code, repeats[i], rest)
    return found


def _stands_out(code: float, repeats: int, rest: NDArray) -> bool:
    """Whether a series holds a code further out, or more often, than its other values explain."""
    if not len(rest):
        return code in LIKELY_CODES
    # The distance is how far the code lies beyond all other values, and is negative among them.
    distance = float(max(rest.min() - code, code - rest.max()))
    spread = float(np.ptp(rest.astype(float)))
    if code not in LIKELY_CODES:
        wrong_sign = code < 0 <= rest.min() and repeats > 1
        far = distance > np.abs(rest).max() and distance > (2 if repeats > 1 else 5) * spread > 0
        return bool(wrong_sign or far)
    unlikely = repeats > 1 or code % 1 != 0 or code < 0 <= rest.min()
    far = distance > NEAR * abs(code) and (unlikely or distance > spread / 2)
    return far or _repeats_beyond_chance(code, repeats, rest)


def _repeats_beyond_chance(code: float, repeats: int, rest: NDArray) -> bool:
    """Whether a code is the commonest value, and far commoner than the values near it suggest."""
    near = _count_near(code, rest)
    expected = (near + 1) * _rounding_unit(np.append(rest, code)) / (2 * NEAR * abs(code))
    commonest = np.unique(rest, return_counts=True)[1].max()
    # gammainc(k, mean) is the chance that a Poisson count is k or more.
    return bool(repeats > commonest and gammainc(repeats, expected) < 1e-5)


def _count_near(code: float, rest: NDArray) -> int:
    return int((np.abs(rest - code) < NEAR * abs(code)).sum())


def _rounding_unit(values: Floats) -> float:
    """Return the unit that values were rounded to, such as 0.01, or 0 if they were not rounded."""
    values = values.flat[:: values.size // 10_000 + 1]
    for digits in range(7):
        # The tolerance allows for single precision, which blurs the seventh digit.
        if np.allclose(values, values.round(digits), rtol=2e-7, atol=0):
            return 10.0**-digits
    return 0


# Totals are series that only sum up the others. Each would add a factor of its own.

MIN_ROWS = 4  # Fewer rows than this may add up by chance.
SAMPLE_ROWS = 2000
MAX_OTHER_TOTALS = 4  # With more than this many, not every subset of them is tried.
SUMMARIES: dict[str, Callable[..., Any]] = {
    "sum": np.sum,
    "mean": np.mean,
    "median": np.median,
    "minimum": np.min,
    "maximum": np.max,
    "standard deviation": lambda parts, axis: np.std(parts, axis, ddof=1),
}


def drop_totals(panel: Panel, chosen_mode: int | None) -> tuple[Panel, list[LeftOut]]:
    """Drop the totals along each labelled mode, except the mode whose series the user chose."""
    left_out = []
    for mode, names in panel.labels.items():
        if mode == chosen_mode:
            continue
        series = np.moveaxis(panel.values, mode + 1, -1).reshape(-1, len(names))
        found = _find_totals(series[:: len(series) // SAMPLE_ROWS + 1], names)
        left_out += [LeftOut(names[i], why) for i, why in sorted(found.items())]
        panel = panel.without_series(mode, np.isin(np.arange(len(names)), list(found)))
        if kept := [
            name
            for name in panel.labels[mode]
            if vocabulary.is_total_name(name) or vocabulary.is_mean_name(name)
        ]:
            warn(
                f"{some(kept)} is not the sum or mean of the other series, and was kept. If it is "
                "an aggregate, leave it out: choose columns with ", Option("value"),
                ", or remove its rows.",
            )  # fmt: skip
    return panel, left_out


def _find_totals(series: Floats, names: list[str]) -> dict[int, str]:
    """Return the position of each total, and a phrase that says what it is."""
    found = _named_totals(series, names)
    rest = [i for i in range(len(names)) if i not in found]
    if len(rest) < 3:
        return found
    if unnamed := _unnamed_totals(series[:, rest]):
        return found | {rest[i]: f"the {summary} of the others" for i, summary in unnamed.items()}
    for i in rest:
        others = [j for j in rest if j != i] if vocabulary.is_total_name(names[i]) else None
        if others and _follows_the_sum(series[:, i], series[:, others]):
            found[i] = "a total, of these and perhaps more"
    return found


def _named_totals(series: Floats, names: list[str]) -> dict[int, str]:
    """Find the series that are named like a summary, and do equal one."""
    suspects = [i for i, name in enumerate(names) if vocabulary.mentions_summary(name)]
    found = {}
    for i in suspects:
        matches = (
            f"the {summary} of {which}"
            for parts, which in _possible_parts(i, suspects, len(names))
            for summary in SUMMARIES
            if _equals_summary(series[:, i], summary, series[:, parts])
        )
        if why := next(matches, None):
            found[i] = why
    return found


def _possible_parts(total: int, suspects: list[int], size: int) -> Iterator[tuple[list[int], str]]:
    """Yield each set of series that a total could sum up, with a phrase for it.

    A grand total covers all the others, less some that are named like totals too. A subtotal covers
    the run of series on one side of it.
    """
    rivals = [i for i in suspects if i != total]
    few = range(len(rivals)) if len(rivals) <= MAX_OTHER_TOTALS else ()
    for excluded in (rivals, *(group for n in few for group in combinations(rivals, n))):
        yield sorted(set(range(size)) - {total, *excluded}), "the others"
    for start, end in pairwise([-1, *suspects, size]):
        if total in (start, end):
            yield list(range(start + 1, end)), "its neighbours"


def _unnamed_totals(series: Floats) -> dict[int, str]:
    """Find a sum, a mean or one of each, whatever their names.

    Each would be a known share of all the series added together: a lone sum is half of that. So
    only the series that is closest to its share has to be tested.
    """
    known, size = np.nan_to_num(series, posinf=0, neginf=0), series.shape[1]
    whole = known.sum(axis=1, keepdims=True)
    both = 2 * (size - 2) + 1
    for shares in (
        {"sum": 1 / 2},
        {"mean": 1 / size},
        {"sum": (size - 2) / both, "mean": 1 / both},
    ):
        found = {int(np.abs(known - s * whole).sum(axis=0).argmin()): n for n, s in shares.items()}
        parts = np.delete(series, list(found), axis=1)
        if all(_equals_summary(series[:, i], summary, parts) for i, summary in found.items()):
            return found
    return {}


def _equals_summary(total: Floats, summary: str, parts: Floats) -> bool:
    """Whether a series equals one of `SUMMARIES` of the parts, but for rounding.

    The error must also be slight beside the series' own movement, or small counts would pass.
    """
    complete = np.isfinite(total) & np.isfinite(parts).all(axis=1)
    if complete.sum() < MIN_ROWS and summary == "sum":  # A spreadsheet sums over gaps.
        complete, parts = np.isfinite(total), np.nan_to_num(parts)
    total, parts = total[complete], parts[complete]
    if len(total) < MIN_ROWS or parts.shape[1] < 2:
        return False
    if (parts == total[:, None]).all(axis=0).any():  # A copy of one series is not a summary.
        return False
    error = np.sqrt(np.mean((total - SUMMARIES[summary](parts, axis=1)) ** 2))
    terms = np.sqrt(parts.shape[1]) if summary == "sum" else 1 / np.sqrt(parts.shape[1])
    rounding = 0.6 * np.hypot(_rounding_unit(total), terms * _rounding_unit(parts))
    return bool(error <= rounding + 1e-6 * np.abs(total).max() and error < 0.05 * total.std())


def _follows_the_sum(total: Floats, parts: Floats) -> bool:
    """Whether a series moves with the parts' sum and is as large, as a total of more would be."""
    known = np.isfinite(total)
    total, summed = total[known], np.nansum(parts[known], axis=1)
    if len(total) < MIN_ROWS or not total.std() or not summed.std():
        return False
    as_large = np.abs(total).sum() > 0.9 * np.abs(summed).sum()
    return bool(as_large and np.corrcoef(total, summed)[0, 1] > 0.9)


def ends_with_total(rows: Floats) -> bool:
    """Whether the last row is the sum or the mean of the others, too exactly for chance."""
    above, last = np.where(np.isinf(rows[:-1]), np.nan, rows[:-1]), rows[-1]
    if len(above) < MIN_ROWS or not np.isfinite(above).any(axis=0).all():
        return False
    mean_slack = 0.51 * _rounding_unit(last) + 1e-6 * np.abs(last)
    sum_slack = mean_slack + (_rounding_unit(above[np.isfinite(above)]) % 1) * np.sqrt(len(above))
    spread = np.nanstd(above, axis=0)
    # The product is roughly the chance that an ordinary row would be this close in every column.
    return any(
        (np.abs(last - summary(above, axis=0)) <= slack).all()
        and np.prod(slack / np.maximum(slack + 1e-300, scale * spread)) < 1e-5
        for summary, slack, scale in (
            (np.nansum, sum_slack, len(above)),
            (np.nanmean, mean_slack, 1),
        )
    )

"""Clean a panel of what would mislead a fit: codes for missing values, totals, and gaps.

The steps run in that order. A code such as -999 has to become a gap before a total can be seen to
add up, and a total has to go before its gaps are counted.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, compress, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainc

import factor_strength
from analysis.panels import vocabulary
from analysis.panels.records import EMPTY, NO_VALUES, Floats, LeftOut, Mask, Panel
from pipeline import PipelineError
from pipeline.runtime import Message, Option, joined, plural, say, some, warn

# Codes are numbers that stand for a missing value, such as -99.99 and 9999.

NO_CODES = "none"  # As a `missing_value`, this stops the guessing of codes.
NEAR = 0.2  # A value is near a code if it is within this share of it.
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
    candidates = [] if NO_CODES in given else _codes_in_range(series)
    # The largest go first, as each would hide the smaller ones in its series.
    for code in sorted(candidates, key=abs, reverse=True):
        if (cells := _cells_with_code(code, series, gaps)) is not None:
            guessed.append(code)
            gaps |= cells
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


def _cells_with_code(code: float, series: NDArray, gaps: Mask) -> Mask | None:
    """Mark the cells in which a number is a code. Return None if it stands out in no series."""
    found = _equals_code(series, code) & ~gaps
    if not found.any():
        return None
    others = ~(found | gaps) & np.isfinite(series)
    repeats = found.sum(axis=0)
    suspects = repeats > 0
    if code not in LIKELY_CODES:  # Such a code can stand out only as its series' extreme.
        suspects &= ~(others & (series > code if code > 0 else series < code)).any(axis=0)
    if not any(
        _stands_out(code, repeats[i], series[others[:, i], i]) for i in suspects.nonzero()[0]
    ):
        return None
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


# Gaps are dropped or filled, as the option `missing` says. Without it, they are refused.

DROP_SERIES, DROP_TIMES, IMPUTE = "drop-series", "drop-times", "impute"
FILLING_CAVEAT = "The intervals take filled values as observed, and do not allow for the filling."


def resolve_gaps(
    panel: Panel, how: str | None, codes: Sequence[float], places: list[str] | None
) -> Panel:
    """Return the panel with no gaps, or refuse it and say what each choice would leave.

    `how` is the option `missing`. The rest is for messages: `codes` are the numbers that were
    guessed to mark gaps, and `places` says where each time is in the file.
    """
    gaps = ~np.isfinite(panel.values)
    if not gaps.any():
        return panel
    coded = some(f"{code:g}" for code in codes)
    time_labels = panel.times or places or [f"time {t + 1}" for t in range(len(gaps))]
    if how == IMPUTE:
        return _impute(panel, gaps, coded, time_labels)
    # Each way of dropping has a mask for every axis, time first, of what it would drop.
    ways = {DROP_SERIES: _masks_dropping_series(gaps), DROP_TIMES: _masks_dropping_times(gaps)}
    if how is None or not _leaves_enough(ways[how]):
        raise PipelineError(_ask_about_gaps(panel, gaps, ways, coded, places))

    times, *modes = ways[how]
    told = []
    if times.any():
        told.append(f"{plural(int(times.sum()), 'time')} ({some(compress(time_labels, times), 3)})")
    for mode, mask in enumerate(modes):
        if mask.any():
            told.append(f"{mask.sum():,} series ({some(compress(panel.names(mode), mask), 3)})")
    say(f"Dropped {' and '.join(told)} with gaps{f', taking {coded} for one' * bool(coded)}.")
    for mode, mask in enumerate(modes):
        panel = panel.without_series(mode, mask)
    return panel.without_times(times)


def _masks_dropping_times(gaps: Mask) -> list[Mask]:
    """Drop each time with a gap. Series with no values go first, or no time would be left."""
    modes = _slices_covering(np.asarray(gaps.all(axis=0)))
    rest = gaps[np.ix_(np.ones(len(gaps), bool), *(~mask for mask in modes))]
    return [rest.any(axis=tuple(range(1, gaps.ndim))), *modes]


def _masks_dropping_series(gaps: Mask) -> list[Mask]:
    """Drop each series with a gap. Times with no values go first, or no series would be left."""
    empty = np.asarray(_unfold(gaps, 0).all(axis=1))
    return [empty, *_slices_covering(np.asarray(gaps[~empty].any(axis=0)))]


def _slices_covering(marked: Mask) -> list[Mask]:
    """Choose whole rows and columns that cover the marked series, the most marked one first."""
    if marked.ndim == 1:
        return [marked]
    dropped = [np.zeros(size, bool) for size in marked.shape]
    while (rest := marked[np.ix_(*(~mask for mask in dropped))]).any():
        shares = [_unfold(rest, axis).mean(axis=1) for axis in range(rest.ndim)]
        axis = int(np.argmax([share.max() for share in shares]))
        dropped[axis][np.flatnonzero(~dropped[axis])[shares[axis].argmax()]] = True
    return dropped


def _unfold(gaps: Mask, axis: int) -> Mask:
    """Flatten an array to a matrix with one row for each position along an axis."""
    return np.moveaxis(gaps, axis, 0).reshape(gaps.shape[axis], -1)


def _shape_left(dropped: list[Mask]) -> list[int]:
    return [int((~mask).sum()) for mask in dropped]


def _leaves_enough(dropped: list[Mask]) -> bool:
    """Whether at least three times and two series would be left."""
    shape = _shape_left(dropped)
    return shape[0] > 2 and min(shape) > 0 and max(shape[1:]) > 1


def _ask_about_gaps(
    panel: Panel, gaps: Mask, ways: dict[str, list[Mask]], coded: str, places: list[str] | None
) -> Message:
    """Word the refusal: where the first gap is, and each choice of `missing` that would work."""
    time, *at = (int(i) for i in np.unravel_index(gaps.argmax(), gaps.shape))
    series = ", ".join(panel.names(mode)[i] for mode, i in enumerate(at))
    when = places[time] if places else f"time {panel.times[time] if panel.times else time + 1}"
    offers = [
        Message(Option("missing", how), f" leaves {' × '.join(map(str, _shape_left(dropped)))}")
        for how, dropped in ways.items()
        if _leaves_enough(dropped)
    ]
    has_empty_series = gaps.all(axis=0).any()
    if len(gaps) > 2 and not (has_empty_series or _unfold(gaps, 0).all(axis=1).any()):
        offers.append(Message(Option("missing", IMPUTE), " fills the gaps"))
    remedy = joined("; ", offers) or Message(
        "Too little is complete for ", Option("missing"), ": use a fuller part of it"
    )
    if gaps.ndim > 2 and has_empty_series:
        flat = Option("shape", (gaps[0].size,))
        remedy += Message(". With ", flat, ", series are dropped singly, not by row or column")
    if coded:
        remedy += Message(
            f".\n{coded} was taken as a code for a missing value. If it is a real one, give ",
            Option("missing_value", NO_CODES),
        )
    return Message(
        f"{panel.name}, {when}: {series} is missing (NaN), and {gaps.sum():,} of {gaps.size:,} "
        "values in all. ", remedy, ".",
    )  # fmt: skip


def refuse_empty_series(file: str, left_out: list[LeftOut]) -> None:
    """Refuse to impute if an empty series was left out, as the user expects every series back."""
    if empty := [what for what, why in left_out if why in (EMPTY, NO_VALUES)]:
        raise PipelineError(
            f"cannot fill the gaps of {file}. Nothing is observed in {some(empty)}, so there is "
            "nothing to fill from. Remove that from the file, or name the others with ",
            Option("value"), ".",
        )  # fmt: skip


def _impute(panel: Panel, gaps: Mask, coded: str, time_labels: list[str]) -> Panel:
    """Fill the gaps from the factors, and add notes that say how much was filled."""
    names = factor_strength.Names(series=panel.labels, times=time_labels)
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always", factor_strength.FactorStrengthWarning)
        try:
            values = factor_strength.impute(np.where(gaps, np.nan, panel.values), names=names)
        except ValueError as error:
            raise PipelineError(
                f"cannot fill the gaps of {panel.name}. {error} ", Option("missing", DROP_SERIES),
                " and ", Option("missing", DROP_TIMES), " both drop what is wholly empty.",
            ) from error  # fmt: skip
    shares = gaps.mean(axis=0)
    emptiest = np.unravel_index(shares.argmax(), shares.shape)
    name = " × ".join(panel.names(mode)[i] for mode, i in enumerate(emptiest))
    told = (
        f"Filled {gaps.sum():,} of {gaps.size:,} values ({_percent(gaps.mean())}) from the "
        f"factors{f', taking {coded} for a gap' * bool(coded)}. They are in "
        f"{np.count_nonzero(shares):,} series, and most in {name} ({_percent(shares.max())})."
    )
    notes = [Message(text) for text in (told, FILLING_CAVEAT, *(str(d.message) for d in doubts))]
    say(joined(" ", notes))
    return replace(panel, values=values, notes=(*panel.notes, *notes))


def _percent(share: float) -> str:
    return f"{share:.1%}" if share >= 0.001 else "under 0.1%"

"""Series that only sum up the others, and so would add a factor of their own."""

from collections.abc import Callable, Iterator
from itertools import combinations, pairwise
from typing import Any

import numpy as np

from analysis.panels import words
from analysis.panels.own_data import OwnData
from analysis.panels.records import LeftOut, Values
from pipeline.runtime import some, warn

FEWEST_ROWS = 4
MOST_ROWS = 2000  # enough to know a total by
MOST_RIVALS = 4
SUMMARIES: dict[str, Callable[..., Any]] = {
    "sum": np.sum,
    "mean": np.mean,
    "median": np.median,
    "minimum": np.min,
    "maximum": np.max,
    "standard deviation": lambda parts, axis: np.std(parts, axis, ddof=1),
}


def without_totals(data: OwnData, spared: int | None) -> tuple[OwnData, list[LeftOut]]:
    """The series of mode `spared` were chosen by the user."""
    left_out = []
    for mode, names in data.labels.items():
        if mode == spared:
            continue
        series = np.moveaxis(data.values, mode + 1, -1).reshape(-1, len(names))
        found = _find(series[:: len(series) // MOST_ROWS + 1], names)
        left_out += [LeftOut(names[i], why) for i, why in sorted(found.items())]
        data = data.without_series(mode, np.isin(np.arange(len(names)), list(found)))
        if kept := [
            name for name in data.labels[mode] if words.names_total(name) or words.names_mean(name)
        ]:
            warn(
                f"{some(kept)} is not the sum or mean of the other series, and was kept. If it is "
                "an aggregate, leave it out: choose columns with --value, or remove its rows."
            )
    return data, left_out


def ends_with_one(rows: Values) -> bool:
    """Whether the last row is the sum or the mean of the others, too exactly for chance."""
    above, last = np.where(np.isinf(rows[:-1]), np.nan, rows[:-1]), rows[-1]
    if len(above) < FEWEST_ROWS or not np.isfinite(above).any(axis=0).all():
        return False
    allowed = 0.51 * last_digit(last) + 1e-6 * np.abs(last)
    summed = allowed + (last_digit(above[np.isfinite(above)]) % 1) * np.sqrt(len(above))
    spread = np.nanstd(above, axis=0)
    return any(
        (np.abs(last - summary(above, axis=0)) <= slack).all()
        and np.prod(slack / np.maximum(slack + 1e-300, reach * spread)) < 1e-5
        for summary, slack, reach in ((np.nansum, summed, len(above)), (np.nanmean, allowed, 1))
    )


def _find(series: Values, names: list[str]) -> dict[int, str]:
    found = _named_totals(series, names)
    rest = [i for i in range(len(names)) if i not in found]
    if len(rest) < 3:
        return found
    if unnamed := _unnamed_totals(series[:, rest]):
        return found | {rest[i]: f"the {summary} of the others" for i, summary in unnamed.items()}
    for i in rest:
        others = [j for j in rest if j != i] if words.names_total(names[i]) else None
        if others and _follows_the_sum(series[:, i], series[:, others]):
            found[i] = "a total, of these and perhaps more"
    return found


def _named_totals(series: Values, names: list[str]) -> dict[int, str]:
    suspects = [i for i, name in enumerate(names) if words.mentions_summary(name)]
    found = {}
    for i in suspects:
        matches = (
            f"the {summary} of {which}"
            for parts, which in _possible_parts(i, suspects, len(names))
            for summary in SUMMARIES
            if _equal(series[:, i], summary, series[:, parts])
        )
        if why := next(matches, None):
            found[i] = why
    return found


def _unnamed_totals(series: Values) -> dict[int, str]:
    """A sum, a mean or both. Each is then a known share of all the series together."""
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
        if all(_equal(series[:, i], summary, parts) for i, summary in found.items()):
            return found
    return {}


def _possible_parts(total: int, suspects: list[int], size: int) -> Iterator[tuple[list[int], str]]:
    """The others, without some that are named like totals; and the run on either side of it."""
    rivals = [i for i in suspects if i != total]
    few = range(len(rivals)) if len(rivals) <= MOST_RIVALS else ()
    for excluded in (rivals, *(group for n in few for group in combinations(rivals, n))):
        yield sorted(set(range(size)) - {total, *excluded}), "the others"
    for start, end in pairwise([-1, *suspects, size]):
        if total in (start, end):
            yield list(range(start + 1, end)), "its neighbours"


def _equal(total: Values, summary: str, parts: Values) -> bool:
    """Equal but for rounding, which must also be slight beside the total's own movement."""
    complete = np.isfinite(total) & np.isfinite(parts).all(axis=1)
    if complete.sum() < FEWEST_ROWS and summary == "sum":  # a spreadsheet sums over gaps
        complete, parts = np.isfinite(total), np.nan_to_num(parts)
    total, parts = total[complete], parts[complete]
    if len(total) < FEWEST_ROWS or parts.shape[1] < 2:
        return False
    if (parts == total[:, None]).all(axis=0).any():  # a copy of one series sums up nothing
        return False
    error = np.sqrt(np.mean((total - SUMMARIES[summary](parts, axis=1)) ** 2))
    terms = np.sqrt(parts.shape[1]) if summary == "sum" else 1 / np.sqrt(parts.shape[1])
    rounding = 0.6 * np.hypot(last_digit(total), terms * last_digit(parts))
    return bool(error <= rounding + 1e-6 * np.abs(total).max() and error < 0.05 * total.std())


def last_digit(values: Values) -> float:
    """The unit that these were rounded to. Single precision blurs the seventh digit."""
    values = values.flat[:: values.size // 10_000 + 1]
    for digits in range(7):
        if np.allclose(values, values.round(digits), rtol=2e-7, atol=0):
            return 10.0**-digits
    return 0


def _follows_the_sum(total: Values, parts: Values) -> bool:
    known = np.isfinite(total)
    total, summed = total[known], np.nansum(parts[known], axis=1)
    if len(total) < FEWEST_ROWS or not total.std() or not summed.std():
        return False
    as_large = np.abs(total).sum() > 0.9 * np.abs(summed).sum()
    return bool(as_large and np.corrcoef(total, summed)[0, 1] > 0.9)

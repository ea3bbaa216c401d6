"""What to change in a fit to follow a doubt's advice."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.defaults import TREND
from analysis.studies.study import Choices, Study, fitted
from factor_strength import Doubt, Fit, Names
from pipeline import PipelineError

Dates = NDArray[np.datetime64]


class Stretch(NamedTuple):
    """Some days' data, with their times' labels, and their dates if days can be chosen by those."""

    values: NDArray
    times: Sequence[Any] | None
    dates: Dates | None

    def between(self, first: str | None, last: str | None) -> "Stretch":
        if self.dates is None or self.times is None:
            return self
        start = int(self.dates.searchsorted(np.datetime64(first))) if first else None
        stop = int(self.dates.searchsorted(np.datetime64(last), "right")) if last else None
        return Stretch(self.values[start:stop], self.times[start:stop], self.dates[start:stop])


# Gives the data from a first day to a last, either of which may be None.
OnDays = Callable[[str | None, str | None], Stretch]

# A stretch of fewer time points than this is not worth offering in place of a longer one.
SHORTEST_STRETCH = 12


def remedy(doubt: Doubt, found: Study, on_days: OnDays) -> dict[str, Any]:
    """Return the options to change, or none if no other fit of the same data would help."""
    fit = found.fit
    if keywords := keywords_of(doubt, fit):
        return keywords
    lower = {
        "beyond-rank": np.minimum(fit.rank, found.rank_estimate.rank),
        "counts": [np.isfinite(strengths).cumprod().sum() for strengths in fit.strengths],
        "unstable": np.subtract(fit.rank, 1),
        "weak": np.subtract(fit.rank, 1),
    }
    if doubt.kind in lower:
        rank = tuple(np.maximum(lower[doubt.kind], 1).tolist())
        return {} if rank == fit.rank else {"rank": rank}
    if doubt.kind == "persistence":
        has_trend = found.choices.controls and TREND in found.choices.controls.columns
        return {} if has_trend else {"controls": TREND}
    dates = on_days(None, None).dates
    if dates is None or (np.diff(dates).astype(int) < 0).any():
        return {}
    if doubt.kind == "break":
        return _steady_stretch(found.choices, on_days, doubt)
    if doubt.kind == "outliers":
        return {"exclude": ",".join(np.unique(dates[list(doubt.times)]).astype(str))}
    if doubt.kind == "volatility":
        return {"first": str(dates[len(dates) // 2])}
    return {}


def keywords_of(doubt: Doubt, fit: Fit) -> dict[str, Any]:
    """Return the options that a doubt's own message advises."""
    keywords = dict(part for part in doubt.parts if not isinstance(part, str))
    # If the noise was taken out already, the advice is to leave it in.
    return {"noise": None, "sampled": None} if fit.noise and "noise" in keywords else keywords


def _steady_stretch(choices: Choices, on_days: OnDays, doubt: Doubt) -> dict[str, Any]:
    """Find days without a break, by keeping the longer side of each break until none is left."""
    ends: dict[str, Any] = {}
    dates = on_days(None, None).dates
    # Dropping the gaps of other days can leave a time for which the controls have no row.
    with suppress(PipelineError, KeyError):
        while dates is not None:
            # Days are chosen whole, so a break within a day takes that day out.
            day = dates[doubt.times[0]]
            before = dates[dates < day]
            after = dates[dates >= day] if len(before) == doubt.times[0] else dates[dates > day]
            if max(len(before), len(after)) < SHORTEST_STRETCH:
                break
            ends |= (
                {"first": str(after[0])} if len(after) > len(before) else {"last": str(before[-1])}
            )
            values, times, dates = on_days(ends.get("first"), ends.get("last"))
            doubts = fitted(values, choices, Names(times=times)).doubts
            if not (breaks := [each for each in doubts if each.kind == "break"]):
                return ends
            (doubt,) = breaks
    return {}

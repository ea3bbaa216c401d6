"""What to change in a fit to follow a doubt's advice."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.studies.study import Choices, Study, fitted
from factor_strength import Doubt, Fit
from pipeline import PipelineError

Dates = NDArray[np.datetime64]
# Gives the data from a first day to a last, either of which may be None. It also gives their
# dates, unless days cannot be chosen by them.
OnDays = Callable[[str | None, str | None], tuple[NDArray, Dates | None]]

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
    dates = on_days(None, None)[1]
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
    dates = on_days(None, None)[1]
    with suppress(PipelineError):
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
            values, dates = on_days(ends.get("first"), ends.get("last"))
            if not (breaks := [d for d in fitted(values, choices).doubts if d.kind == "break"]):
                return ends
            (doubt,) = breaks
    return {}


def slices_of(values: NDArray, dates: Dates | None) -> OnDays:
    """Return the `OnDays` of data that are in memory."""

    def on_days(first: str | None, last: str | None) -> tuple[NDArray, Dates | None]:
        if dates is None:
            return values, None
        start = dates.searchsorted(np.datetime64(first)) if first else None
        stop = dates.searchsorted(np.datetime64(last), "right") if last else None
        return values[start:stop], dates[start:stop]

    return on_days

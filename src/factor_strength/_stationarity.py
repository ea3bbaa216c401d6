"""The checks of how the factors behave through time. The intervals assume that they are steady."""

from collections.abc import Iterator

import numpy as np

from factor_strength._bootstrap import as_block_length, few_blocks
from factor_strength._evidence import Evidence, flagged
from factor_strength._labels import time_name
from factor_strength._linalg import ratio
from factor_strength._results import Doubt
from factor_strength._time_series import autocorrelation_time, volatility_score

# A doubt is raised when its cause has more than this share of one factor's energy.
BREAK_SHARE = 0.25
SLOW_SHARE = 0.25
VOLATILE_SHARE = 0.25
OUTLIER_SHARE, GRAVE_OUTLIER_SHARE = 0.2, 0.5
# A series is too slow if it is worth fewer independent observations than this.
FEWEST_OBSERVATIONS = 11
# Volatility clusters from this many standard errors.
VOLATILITY_SCORE = 2.5


def check_break(evidence: Evidence) -> Iterator[Doubt]:
    """Doubt a factor that owes much of its variance to one step in level."""
    energy = evidence.shift.energy * evidence.has_shift
    if factors := flagged(share > BREAK_SHARE for share in evidence.shares(energy)):
        time = int(evidence.shift.time[energy.argmax()])
        before = f"The level shifts at {time_name(evidence.names, time)} in"
        after = ", so the strengths mix two periods. Fit the times before and after it apart."
        yield evidence.doubt("break", factors, before, after, grave=True, times=(time,))


def check_persistence(evidence: Evidence) -> Iterator[Doubt]:
    """Doubt a factor that moves so slowly that the series holds few independent observations."""
    # A break would pass for slowness. It has a doubt of its own, so it is taken out first.
    steady = np.where(evidence.has_shift, evidence.shift.residual, evidence.core)
    tau = autocorrelation_time(steady)
    slow = (tau > 3) & (len(steady) < FEWEST_OBSERVATIONS * tau)
    shares = evidence.shares(evidence.core.var(axis=0) * slow)
    if factors := flagged(share > SLOW_SHARE for share in shares):
        independent = max(round(len(steady) / tau.max()), 1)
        yield evidence.doubt(
            "persistence",
            factors,
            "Intervals may be too narrow for",
            f": change is so slow that {len(steady)} time points count as about {independent}. "
            "Use a longer series, take out a trend, or fit its differences.",
            grave=True,
        )


def check_volatility(evidence: Evidence) -> Iterator[Doubt]:
    """Doubt a factor whose variance clusters in time, which blocks are too short to resample."""
    # A break moves the variance with the level, and has a doubt of its own.
    if any(check_break(evidence)):
        return
    volatile = volatility_score(evidence.core) > VOLATILITY_SCORE
    shares = evidence.shares(evidence.core.var(axis=0) * volatile)
    if factors := flagged(share > VOLATILE_SHARE for share in shares):
        after = ", so intervals may be too narrow. Compare fits of shorter periods."
        before = "There are calm and wild stretches in"
        yield evidence.doubt("volatility", factors, before, after, grave=True)


def check_outliers(evidence: Evidence) -> Iterator[Doubt]:
    """Doubt a factor that owes much of its energy to the largest 2% of time points, ten at most."""
    length = len(evidence.core)
    few = min(-(-length // 50), 10)
    energy = evidence.by_factor(evidence.core**2)
    shares = [ratio(np.sort(e, axis=0)[-few:].sum(axis=0), e.sum(axis=0)) for e in energy]
    # In a short series, even Gaussian time points carry large shares.
    if factors := flagged(share > OUTLIER_SHARE + 6 / length for share in shares):
        mode, factor = max(factors, key=lambda place: shares[place[0]][place[1]])
        largest = np.argsort(-energy[mode][:, factor], kind="stable")[:few].tolist()
        worst = time_name(evidence.names, largest[0])
        times = (
            f"{few} time points, led by {worst}, carry"
            if few > 1
            else f"One time point, {worst}, carries"
        )
        yield evidence.doubt(
            "outliers",
            factors,
            f"{times} {'up to ' * (len(factors) > 1)}{shares[mode][factor]:.0%} of",
            ", so intervals may not hold. Check for errors, and compare a fit without them.",
            grave=bool(shares[mode][factor] > GRAVE_OUTLIER_SHARE),
            times=tuple(sorted(largest)),
        )


def check_blocks(evidence: Evidence) -> Iterator[Doubt]:
    """Note that the intervals have only a few blocks to resample."""
    if caution := few_blocks(len(evidence.core), as_block_length(None, evidence.fit)):
        yield Doubt("few-blocks", caution)

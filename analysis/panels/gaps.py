"""Drop or fill a panel's gaps, as the option `missing` says. Without it, they are refused."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, compress

import numpy as np

import factor_strength
from analysis.panels.cleaning import NO_CODES
from analysis.panels.records import (
    DROP_SERIES,
    DROP_TIMES,
    EMPTY,
    IMPUTE,
    NO_VALUES,
    ZERO,
    LeftOut,
    Mask,
    Panel,
)
from pipeline import PipelineError
from pipeline.runtime import Message, Option, joined, plural, say, some

FILLING_CAVEAT = "The intervals take filled values as observed, and do not allow for the filling."


def resolve_gaps(
    panel: Panel, how: str | None, codes: Sequence[float], places: list[str] | None
) -> Panel:
    """Return the panel with no gaps, or refuse it and say what each choice would leave.

    `how` is the option `missing`. The rest is for messages: `codes` are the numbers that were
    guessed to mark gaps, and `places` says where each time is in the file.
    """
    gaps = ~np.isfinite(panel.values)
    absent = np.zeros_like(gaps) if panel.absent is None else panel.absent
    panel = replace(panel, absent=None)
    if not gaps.any():
        return panel
    coded = some(f"{code:g}" for code in codes)
    time_labels = panel.times or places or [f"time {t + 1}" for t in range(len(gaps))]
    diagonal = _empty_diagonal(panel, gaps)
    blanks = gaps & ~absent & ~diagonal
    if how == ZERO and not blanks.any():
        return _fill_with_zeros(panel, gaps, diagonal, time_labels)
    if how == IMPUTE and not diagonal.any():
        return _impute(panel, gaps, coded, time_labels)
    # Each way of dropping has a mask for every axis, time first, of what it would drop.
    ways = {DROP_SERIES: _masks_dropping_series(gaps), DROP_TIMES: _masks_dropping_times(gaps)}
    # To be rid of a diagonal, either way would keep only some senders, and the others as receivers.
    ways = {
        way: masks for way, masks in ways.items() if _leaves_enough(masks) and not diagonal.any()
    }
    if how is None or how not in ways:
        cause = _describe_gaps(panel, gaps, blanks if how == ZERO else None, diagonal, places)
        raise PipelineError(cause, _offer_choices(gaps, ways, not blanks.any(), coded), ".")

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


def _empty_diagonal(panel: Panel, gaps: Mask) -> Mask:
    """Mark the series that pair a name with itself, if none of them has any value.

    Tables of flows, such as trade between countries, leave these out.
    """
    empty = np.asarray(gaps.all(axis=0))
    for one, other in combinations(range(empty.ndim) if empty.any() else (), 2):
        if not panel.labels and empty.shape[one] != empty.shape[other]:
            continue
        same = np.equal.outer(np.array(panel.names(one)), np.array(panel.names(other)))
        rest = [mode for mode in range(empty.ndim) if mode not in (one, other)]
        diagonal = np.broadcast_to(np.expand_dims(same, rest), empty.shape)
        if same.sum() > 1 and empty[diagonal].all():
            return diagonal
    return np.zeros_like(empty)


def _describe_gaps(
    panel: Panel, gaps: Mask, blanks: Mask | None, diagonal: Mask, places: list[str] | None
) -> Message:
    """Say where the first gap is. `blanks` are given if they stood in the way of filling zeros."""

    def first(marked: Mask) -> str:
        time, *at = (int(i) for i in np.unravel_index(marked.argmax(), marked.shape))
        series = ", ".join(panel.names(mode)[i] for mode, i in enumerate(at))
        when = places[time] if places else f"time {panel.times[time] if panel.times else time + 1}"
        return (
            f"{panel.name}, {when}: {series} is missing (NaN), and {marked.sum():,} of "
            f"{marked.size:,} values in all. "
        )

    if blanks is not None:
        return Message(
            first(blanks), "The file marks these as unknown, and ", Option("missing", ZERO),
            " fills only absent rows. If they are zeros, write 0 there. ",
        )  # fmt: skip
    if not diagonal.any():
        return Message(first(gaps))
    told = f"{panel.name} has no values on its diagonal, the flow from each name to itself. "
    others = gaps & ~diagonal
    return Message(told, first(others) if others.any() else "It has no other gaps. ")


def _offer_choices(gaps: Mask, ways: dict[str, list[Mask]], can_zero: bool, coded: str) -> Message:
    """List each choice of `missing` that would work, and any other option that would help."""
    offers = [
        Message(Option("missing", how), f" leaves {' × '.join(map(str, _shape_left(dropped)))}")
        for how, dropped in ways.items()
    ]
    has_empty_series = gaps.all(axis=0).any()
    if len(gaps) > 2 and not (has_empty_series or _unfold(gaps, 0).all(axis=1).any()):
        offers.append(Message(Option("missing", IMPUTE), " fills the gaps"))
    if can_zero:
        offers.append(Message(Option("missing", ZERO), " takes them for zeros"))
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
    return remedy


def _fill_with_zeros(panel: Panel, gaps: Mask, diagonal: Mask, time_labels: list[str]) -> Panel:
    """Put zeros in the gaps, and add a note that says how many, and at which time most."""
    told = f"Took {gaps.sum():,} of {gaps.size:,} values ({_percent(gaps.mean())}) for zeros"
    shares = _unfold(gaps, 0).mean(axis=1)
    if not (gaps & ~diagonal).any():
        told += ": the diagonal."
    else:
        most = time_labels[shares.argmax()]
        told += f", as they have no row. Most are at {most} ({_percent(shares.max())})."
    say(note := Message(told, " A time that has no row at all is not added."))
    return replace(panel, values=np.where(gaps, 0, panel.values), notes=(*panel.notes, note))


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

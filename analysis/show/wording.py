"""The sentences and pieces of JSON that several results share."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.show.tables import Amount, Remark
from analysis.studies.study import Study
from analysis.studies.trips import WEEKDAYS, place, zone_noun
from factor_strength import Doubt, Fit, ObservedStrengths
from pipeline import Tensor
from pipeline.runtime import Message, Option, plural

EXCLUSIONS_NAMED = 3  # the most excluded days or spans that a description lists
MEANING = (
    "A factor has strength α when its squared loadings add up to d^α over the d series. That does "
    "not say how many series it moves. α depends on the data's units and can exceed 1; it is "
    "negative when they add up to under one unit, as with sparse counts or small fractions. "
    "Scale-free strengths take the residual's size as the unit, so no change of units moves them."
)
LOCALITY = (
    "A direction q lies on 1 / Σ q⁴ effective series. Locality puts that on a scale from 0, for a "
    "factor spread evenly over all series, to 1, for one in a single series."
)
ROTATED = "Rotated factors are correlated, and their strengths are another quantity."
HOURS_SUMMED = "The tensor's hours were summed."
# The figure is from benchmarks/calibration.py.
INTERVALS = (
    "Intervals are 95% block-bootstrap intervals, and assume a stationary series. "
    "In the paper's simulations their coverage was near that on average, and 82% at worst."
)


def how_fitted(fit: Fit) -> str:
    """Describe a fit's options, as in "centred, by projection"."""
    centring = "centred" if fit.center else "uncentred"
    extras = ["standardised"] * (fit.scale is not None) + ["less counting noise"] * bool(fit.noise)
    if fit.sampled:
        extras.insert(0, f"scaled up from a sample of {fit.sampled:g}")
    extras += ["less controls"] * (fit.controls is not None)
    method = f"by {fit.method}" if fit.method else "on given directions"
    return ", ".join([centring, *extras, method, *["rotated by varimax"] * bool(fit.rotate)])


def rotation_notes(fit: Fit) -> list[str]:
    """Say that rotated strengths are another quantity, and how far the factors correlate."""
    pairs = np.hstack([each[np.triu_indices(len(each), 1)] for each in fit.correlations])
    if not (fit.rotate and len(pairs)):
        return []
    return [
        f"Rotated factors are correlated, here by up to {np.abs(pairs).max():.2f} in size. Their "
        "strengths are another quantity than unrotated ones."
    ]


def observed_notes(found: ObservedStrengths | None, where: str = "") -> list[str]:
    """List the strengths of the observed factors, which count the series that each moves."""
    if not found:
        return []
    bands = zip(found.labels, found.strengths, found.intervals, strict=True)
    return [
        f"Observed factors{where} move n^α of the n = {found.series:,} series that vary:",
        *(f"  {label}: α = {bracketed(strength, *ends)}" for label, strength, ends in bands),
    ]


def observed_json(found: ObservedStrengths | None) -> dict[str, Any] | None:
    if not found:
        return None
    figures = {"strengths": found.strengths.tolist(), "intervals": found.intervals.tolist()}
    return {"labels": found.labels, **figures, "counts": found.counts, "series": found.series}


def outcome(fit: Fit) -> str:
    """Say whether the fit converged, and how much of the variance it explains."""
    explained = f"The factors explain {fit.explained_variance:.1%} of the variance."
    if fit.cycled or not fit.iterations:
        return explained
    state = "converged" if fit.converged else "had NOT converged"
    return f"The directions {state} after {fit.iterations} round(s). {explained}"


def rank_text(rank: tuple[int, ...]) -> str:
    """Write a rank, without brackets for a vector's."""
    return str(rank if rank[1:] else rank[0])


def bracketed(strength: float, lower: float, upper: float) -> str:
    """Write a strength with its interval, as in "1.27 (1.13, 1.41)"."""
    return "none" if math.isnan(strength) else f"{strength:.2f} ({lower:.2f}, {upper:.2f})"


def listed(items: Sequence[str]) -> str:
    """Join items as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def zone_label(tensor: Tensor, position: int) -> str:
    """Name a zone with its id, as in "East Village (79)". A group has only its name."""
    name = tensor.zone_names[position]
    return f"{name} ({tensor.zone_ids[position]})" if zone_noun(tensor) == "zone" else name


def zone_json(tensor: Tensor, position: int) -> dict[str, Any]:
    return {"id": tensor.zone_ids[position].item(), "name": tensor.zone_names[position]}


def among_zones(tensor: Tensor, total: float) -> str:
    """Describe some of a tensor's total, as in "100 yellow trips among 69 Manhattan zones"."""
    options, own, ids = tensor.meta.get("options", {}), place(tensor), tensor.zone_ids.tolist()
    service = "SYNTHETIC" if tensor.synthetic else options.get("service")
    groups = tensor.meta.get("groups", {})
    members = [zone for each in ids for zone in groups.get(each, [each])]
    boroughs = {zone.borough if zone else "" for zone in map(own.zones.find, members)}
    area = own.time.city if own.about else boroughs.pop() if len(boroughs) == 1 else ""
    noun = zone_noun(tensor)
    zones = ["groups of", area, "zones"] if noun == "group" else [area, f"{noun}s"]
    if tensor.weight:
        how_much = f"{tensor.weight} ({Amount(total).text()} in all) summed over"
    else:
        how_much = f"{int(total):,}"
    where = options.get("where") and f"where {options['where']}"
    words = [how_much, service, f"trips among {len(ids)}", *zones, where]
    return " ".join(" ".join(filter(None, words)).split())


def describe(tensor: Tensor) -> str:
    """Describe a tensor in one phrase: its trips or weight, zones, filter, hours and days."""
    options = tensor.meta.get("options", {})
    start, _, stop = options.get("hours", "").partition("-")
    return (
        f"{among_zones(tensor, tensor.counts.sum())}, "
        f"{f'picked up from {start:0>2}:00 to {stop:0>2}:00 ' if stop else ''}"
        f"on {len(tensor.dates):,} {_kinds_of_day(options.get('days', 'all'))} "
        f"from {tensor.dates[0]} to {tensor.dates[-1]}{exclusions(tensor)}"
    )


def _kinds_of_day(days: str) -> str:
    """Word a choice of days: "fri,sat" is "Fridays and Saturdays"."""
    names = {day[:3].lower(): f"{day}s" for day in WEEKDAYS}
    names |= {"all": "days", "holidays": "holidays"}
    return listed([names.get(kind, f"{kind} days") for kind in days.split(",")])


def exclusions(tensor: Tensor) -> str:
    """Name the days that were excluded, as in ", except 2019-12-31", or return nothing."""
    first, last = map(str, tensor.dates[[0, -1]])
    excluded = tensor.meta.get("options", {}).get("exclude", ())
    spans = [" to ".join(s.split("..")) for s in excluded if s[:10] < last and s[-10:] > first]
    if len(spans) > EXCLUSIONS_NAMED:
        kept = EXCLUSIONS_NAMED - 1
        spans[kept:] = [f"{len(spans) - kept} other dates or spans"]
    return f", except {listed(spans)}" if spans else ""


def tensor_json(tensor: Tensor) -> dict[str, Any]:
    """Return the keys that say what a result is of. An option that was not given is null."""
    options = tensor.meta.get("options", {})
    asked = {key: options.get(key) for key in ("weight", "where", "group")}
    return {"data": describe(tensor), "synthetic": tensor.synthetic, **asked}


def doubt_message(doubt: Doubt) -> Message:
    """Return a doubt's message, with its options kept as data so that a command can print flags."""
    parts = doubt.parts or [doubt.message]
    return Message(*(part if isinstance(part, str) else Option(*part) for part in parts))


def doubt_line(doubt: Doubt) -> Message:
    """Return a doubt as a table lists it: its kind, and then its message."""
    return f"{doubt.kind}: " + doubt_message(doubt)


def doubt_remarks(found: Study, verbose: bool) -> list[Remark]:
    """Return the grave doubts, or all of them, each with any command that follows its advice."""
    return [
        Remark(doubt_line(doubt), [*filter(None, [found.commands.get(doubt.kind)])])
        for doubt in found.doubts
        if doubt.grave or verbose
    ]


def notes_counted(kinds: Sequence[str]) -> Message:
    """Count the doubts that are only notes, and say how to see what a short table omits."""
    if not kinds:
        return Message("For more, add ", Option("verbose", True), ".")
    notes = f"{plural(len(kinds), 'note')} ({', '.join(kinds)})"
    return Message(f"For {notes} and more, add ", Option("verbose", True), ".")


def footnote(about: str, grave: Sequence[str]) -> str:
    """Write the note below a table in a paper, which names the kinds of its grave doubts."""
    return f"{about} Reasons for doubt: {', '.join(grave)}." if grave else about


def doubt_json(doubt: Doubt, command: Message | None = None) -> dict[str, Any]:
    about = {"mode": doubt.mode, "factor": doubt.factor, "grave": doubt.grave, "command": command}
    return {"kind": doubt.kind, "message": doubt_message(doubt), **about}


def options_json(fit: Fit) -> dict[str, Any]:
    standardize = fit.scale is not None
    return {
        "center": fit.center,
        "method": fit.method,
        "standardize": standardize,
        "noise": fit.noise,
        "sampled": fit.sampled,
        "rotate": fit.rotate,
    }


def study_json(found: Study, names: Sequence[str] | None = None) -> dict[str, Any]:
    """Return the JSON of one fit. Figures per mode are keyed by `names`, or else are a list."""

    def per_mode(arrays: Sequence[NDArray]) -> Any:
        lists = [array.tolist() for array in arrays]
        return dict(zip(names, lists, strict=True)) if names else lists

    return {
        "shape": found.fit.shape,
        "rank": found.fit.rank,
        "converged": found.fit.converged,
        **options_json(found.fit),
        "strengths": per_mode(found.fit.strengths),
        "scale_free_strengths": per_mode(found.fit.scale_free_strengths),
        "intervals": per_mode(found.intervals),
        "locality": per_mode(found.fit.locality),
        "effective_series": per_mode(found.fit.effective_series),
        "count_strengths": per_mode(found.significance.count_strengths),
        "verdicts": per_mode([np.array(each) for each in found.significance.verdicts]),
        "correlations": per_mode(found.fit.correlations),
        "controls": found.choices.controls.columns if found.choices.controls else [],
        "observed": observed_json(found.observed),
        "explained_variance": found.fit.explained_variance,
        "interval_note": INTERVALS,
        "estimated_rank": asdict(found.rank_estimate),
        "doubts": [doubt_json(doubt, found.commands.get(doubt.kind)) for doubt in found.doubts],
        "warnings": [*map(doubt_message, found.doubts)],
    }

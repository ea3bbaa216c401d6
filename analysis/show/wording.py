"""What every result says in the same words."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from analysis.studies.study import Study
from pipeline import Tensor
from pipeline.places import new_york

MEANING = (
    "A factor has strength α when its squared loadings add up to d^α over the d series: near 1 it "
    "moves them all, and lower it is weak. α depends on the data's units, and can exceed 1."
)
LOCALITY = (
    "Locality is 0 for a factor spread evenly over all series, and 1 for one in a single series."
)
LONG_ENOUGH = 400


def interval_note(length: int) -> str:
    lowest = 87 if length >= LONG_ENOUGH else 80  # from benchmarks/calibration.py
    return (
        "Intervals are 95% block-bootstrap intervals, and assume a stationary series. "
        f"In simulation their coverage was near that on average, and {lowest}% at worst."
    )


def describe(tensor: Tensor) -> str:
    """One sentence on what the tensor holds."""
    options, ids = tensor.meta.get("options", {}), tensor.zone_ids.tolist()
    service = "SYNTHETIC" if tensor.synthetic else options.get("service")
    zones = new_york().zones.builtin()
    boroughs = {zones[i].borough if i in zones else "" for i in ids}
    place = f"{boroughs.pop()} " if len(boroughs) == 1 and all(boroughs) else ""
    kind = "" if options.get("days", "all") == "all" else f"{options['days']} "
    start, _, stop = options.get("hours", "").partition("-")
    return (
        f"{int(tensor.counts.sum()):,} {f'{service} ' if service else ''}trips among {len(ids)} "
        f"{place}zones, {f'picked up from {start:0>2}:00 to {stop:0>2}:00 ' if stop else ''}"
        f"on {len(tensor.dates):,} {kind}days from {tensor.dates[0]} to {tensor.dates[-1]}"
    )


def study_json(found: Study, names: Sequence[str] | None = None) -> dict[str, Any]:
    def per_mode(arrays: Sequence[NDArray]) -> Any:
        lists = [array.tolist() for array in arrays]
        return dict(zip(names, lists, strict=True)) if names else lists

    return {
        "shape": found.fit.shape,
        "rank": found.fit.rank,
        "converged": found.fit.converged,
        "center": found.fit.center,
        "strengths": per_mode(found.fit.strengths),
        "intervals": per_mode(found.intervals),
        "locality": per_mode(found.fit.locality),
        "explained_variance": found.fit.explained_variance,
        "interval_note": interval_note(found.fit.shape[0]),
        "warnings": found.doubts,
    }

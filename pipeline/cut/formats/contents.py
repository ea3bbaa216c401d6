"""What a tensor's file holds in any format, and the checks on a file that was read.

Another program may have changed the file, so nothing in it is taken on trust.
"""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pipeline.files import locations
from pipeline.runtime import Either, Message, PipelineError, UnreadableError, program, require, some

if TYPE_CHECKING:
    import xarray

# Version 2 adds a place, and ids of any kind. Version 3 adds groups, filters, weights and excluded
# days. A tensor is written in the oldest version that can hold it.
FORMAT_VERSION = 3
DIMS = ("date", "pickup", "dropoff", "hour")
ARRAYS = ("counts", "dates", "zone_ids")
# These options say what the numbers and the ids are. Each format also holds them outside the meta,
# which is lost when another program saves the file.
MARKS = ("weight", "group")
UNKNOWN_WEIGHT = "an unknown weight"


@dataclass(frozen=True, eq=False, repr=False)
class TensorContents:
    """A tensor's counts, labels and meta. `Tensor` adds what needs its file or its store."""

    counts: NDArray[Any]
    dates: NDArray[np.datetime64]
    zone_ids: NDArray[Any]
    meta: dict[str, Any]
    path: Path | None = None
    data_dir: Path | None = None

    @property
    def zone_names(self) -> list[str]:
        """The zones' names, in the order of `zone_ids`."""
        if names := self.meta.get("zone_names"):
            return names
        from pipeline.places import place_of  # Only a file made by hand lacks the names.

        return place_of(self.meta, ids := self.zone_ids.tolist()).zones.names(ids)

    @property
    def hours(self) -> list[int]:
        """The hours of the day that were counted, in order; empty if that was not recorded."""
        return self.meta.get("hours_of_day", [])

    @property
    def synthetic(self) -> bool:
        """Whether any of the trips are made up."""
        return bool(self.meta.get("synthetic"))

    @property
    def weight(self) -> str | None:
        """The expression that was summed, such as "fare_amount"; None if trips were counted."""
        return self.meta.get("options", {}).get("weight")

    def to_xarray(self) -> "xarray.DataArray":
        """The counts as a labelled array. They are not copied.

        Returns:
            A DataArray by `date`, `pickup`, `dropoff` and any `hour`. Zones are labelled by id,
            with `pickup_name` and `dropoff_name` beside them. A tensor that was built with `weight`
            or `group` has a scalar coordinate of that name.

        Raises:
            PipelineError: If xarray is not installed.
        """
        require(["xarray"], "to_xarray")
        import xarray

        coords: dict[str, Any] = {"date": self.dates.astype("M8[s]"), **marks_of(self)}
        for end in DIMS[1:3]:
            coords |= {end: self.zone_ids, f"{end}_name": (end, self.zone_names)}
        if self.counts.ndim == 4:
            coords["hour"] = hour_labels(self)
        # NetCDF has no booleans.
        attrs = {"long_name": unit_of(self), "synthetic": int(self.synthetic)}
        attrs |= {"place": name} if (name := place_name(self)) else {}
        return xarray.DataArray(self.counts, coords, DIMS[: self.counts.ndim], "counts", attrs)


def unit_of(tensor: TensorContents) -> str:
    """What the counts are: trips, or a weight summed over trips."""
    trips = "SYNTHETIC trips" if tensor.synthetic else "trips"
    return f"{tensor.weight} summed over {trips}" if tensor.weight else trips


def marks_of(tensor: TensorContents) -> dict[str, str]:
    """Those of the MARKS that the tensor has, each as one line of text."""
    options = tensor.meta.get("options", {})
    return {name: " ".join(options[name].split()) for name in MARKS if options.get(name)}


def with_marks(meta: dict[str, Any], found: Mapping[str, str | None]) -> dict[str, Any]:
    """The meta with the MARKS that were found beside it, unless it has its own."""
    marks = {name: value for name, value in found.items() if value}
    return meta | {"options": marks | meta.get("options", {})} if marks else meta


def is_weighted(meta: dict[str, Any]) -> bool:
    return bool(meta.get("options", {}).get("weight"))


def is_grouped(meta: dict[str, Any]) -> bool:
    return "groups" in meta or "group" in meta.get("options", {})


def place_name(tensor: TensorContents) -> str | None:
    """The name of the tensor's place, or None for New York."""
    return tensor.meta.get("place", {}).get("name")


def hour_labels(tensor: TensorContents) -> list[int]:
    """The hours on the last axis. A file made by hand may not say, and then they are positions."""
    return tensor.hours or list(range(tensor.counts.shape[-1]))


def version_of(meta: dict[str, Any]) -> int:
    """The oldest format version that can hold a tensor with this meta."""
    if is_grouped(meta) or meta.get("options", {}).keys() & {"where", "weight", "exclude"}:
        return 3
    return 2 if "place" in meta else 1


def shareable(meta: dict[str, Any]) -> dict[str, Any]:
    """The meta without absolute paths and tokens, as tensors are passed around.

    A tensor of version 1 may hold both, and loses them when it is saved again.
    """
    clean = dict(meta)
    if "sources" in meta:
        clean["sources"] = sorted({_shortened(source, 1) for source in meta["sources"]})
    if "inputs" in meta:
        clean["inputs"] = [
            {"alias": locations.alias(item["location"])}
            | item
            | {"location": _shortened(item["location"], 2)}
            for item in meta["inputs"]
        ]
    if calendar := meta.get("options", {}).get("calendar"):
        name = _shortened(calendar, 1)
        clean["options"] = meta["options"] | {"calendar": name}
        if "notes" in meta:
            clean["notes"] = [
                note.replace(calendar, name) if name != calendar else note for note in meta["notes"]
            ]
    return clean


def _shortened(location: str, names: int) -> str:
    """An address without its secrets, or the last `names` of a path from any system."""
    if locations.is_url(location):
        return locations.location_of(location)
    path = PureWindowsPath(location) if PureWindowsPath(location).drive else PurePosixPath(location)
    return "/".join(path.parts[bool(path.anchor) :][-names:])


def require_parts(path: Path, held: Collection[str], needed: Collection[str]) -> None:
    """Refuse a file that lacks any of the needed arrays or columns."""
    if lacking := [name for name in needed if name not in held]:
        raise PipelineError(
            f"{path} is not a tensor of trips: it holds {some(held, 12) or 'nothing'} and lacks "
            f"{', '.join(lacking)}. ",
            _use_fit(),
        )


def _use_fit() -> Message:
    fit = Either("analysis.fit", f"{program('analysis')} fit FILE")
    return Message("For other data than trips, use `", fit, "`.")


def parse_meta(text: str | bytes | None, path: Path) -> dict[str, Any]:
    """The meta in this JSON. That of a newer format version is refused."""
    try:
        meta = dict(json.loads(text or "{}"))
        newer = meta.get("format_version", FORMAT_VERSION) > FORMAT_VERSION
    except (ValueError, TypeError) as error:
        raise damaged(path) from error
    if newer:
        raise PipelineError(
            f"{path} has format version {meta['format_version']}; this release reads up to "
            f"{FORMAT_VERSION}. Upgrade the package."
        )
    return meta


def damaged(path: Path) -> UnreadableError:
    return UnreadableError(f"{path} has damaged dates or meta. Build it again.")


def checked(
    path: Path, counts: NDArray, dates: Any, ids: NDArray, meta: dict[str, Any]
) -> TensorContents:
    """The file's arrays as a tensor, if their shapes agree."""
    try:
        tensor = TensorContents(counts, np.asarray(dates).astype("M8[D]"), ids, meta)
    except (ValueError, TypeError) as error:
        raise damaged(path) from error
    expected = (*tensor.dates.shape, *ids.shape * 2)
    if counts.ndim not in (3, 4) or counts.shape[:3] != expected:
        raise PipelineError(
            f"{path} has counts of shape {counts.shape}, but its dates and zone_ids "
            f"call for {expected}. Build it again."
        )
    return tensor


def as_counts(values: NDArray, meta: dict[str, Any], path: Path) -> NDArray:
    """A file's counts: any finite numbers if they sum a weight, and otherwise whole ones."""
    if not is_weighted(meta):
        return as_integers(values, path, "counts")
    if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise PipelineError(f"{path} has sums that are missing or infinite. Mend them.")
    return np.ascontiguousarray(values, np.float64)


def as_integers(values: NDArray, path: Path, what: str) -> NDArray[np.integer]:
    """Whole numbers from 0 up as integers. R and MATLAB save them as floats."""
    kind = values.dtype.kind
    if kind not in "iuf" or not values.size or not 0 <= values.min() <= values.max() < 2**62:
        raise PipelineError(f"{path} has {what} that are missing or below zero. Mend them.")
    if kind == "f" and (values != np.floor(values)).any():
        raise PipelineError(f"{path} has {what} that are not whole. ", _use_fit())
    wide = values.dtype == np.int64 or values.max() >= 2**31
    return np.ascontiguousarray(values, np.int64 if wide else np.int32)


def as_zone_ids(values: NDArray, path: Path) -> NDArray:
    if values.dtype.kind in "OSU":
        return values.astype(str)
    return as_integers(values, path, "zone ids").astype(np.int64)


def relabelled(
    meta: dict[str, Any], names: Sequence[str] | None, hours: list[int] | None
) -> dict[str, Any]:
    """The meta with the zone names and hours that the file really has.

    Someone may have kept only some zones or hours. If the hours differ, the recorded options and
    inputs no longer describe the counts, and are dropped. Any weight, filter and groups still do.
    """
    meta = {key: value for key, value in meta.items() if key != "zone_names"}
    by_hour = meta.get("options", {}).get("by_hour", hours is not None)
    if by_hour != (hours is not None) or hours not in (None, meta.get("hours_of_day")):
        options, kept = meta.get("options", {}), ("format_version", "synthetic", "place", "groups")
        meta = {key: meta[key] for key in kept if key in meta}
        meta = with_marks(meta, {name: options.get(name) for name in (*MARKS, "where")})
    labels = {"zone_names": names and list(names), "hours_of_day": hours}
    return meta | {key: value for key, value in labels.items() if value}

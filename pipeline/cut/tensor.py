"""The tensor, as it is handed to users, saved and loaded."""

from dataclasses import dataclass, replace
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pipeline.cut.formats import reader_of, writer_of
from pipeline.cut.sharing import shareable
from pipeline.runtime import TENSOR_NAME, PipelineError, expanded, plural, program, require, some

if TYPE_CHECKING:
    import xarray

# Version 2 adds a place, and ids of any kind. A tensor without one is still written as version 1.
FORMAT_VERSION = 2
DIMS = ("date", "pickup", "dropoff", "hour")


@dataclass(frozen=True, eq=False, repr=False)
class Tensor:
    """Trips by day, pickup zone and drop-off zone.

    Attributes:
        counts: T × d × d integers, with a last axis of hours if built with `by_hour`.
        dates: The T days. A night belongs to the day on which it starts.
        zone_ids: The d zones, ascending: integers if every id is one, and otherwise text.
        meta: The format version, the options, and each input's identity and row ledger.
        path: The file that it was read from or built into, if any.
        data_dir: The folder whose store it was cut from, if that was in this process.
    """

    counts: NDArray[np.integer]
    dates: NDArray[np.datetime64]
    zone_ids: NDArray[Any]
    meta: dict[str, Any]
    path: Path | None = None
    data_dir: Path | None = None

    @property
    def zone_names(self) -> list[str]:
        if names := self.meta.get("zone_names"):
            return names
        from pipeline.places import place_of  # only a file made by hand lacks the names

        return place_of(self.meta, ids := self.zone_ids.tolist()).zones.names(ids)

    @property
    def hours(self) -> list[int]:
        """The hours of the day that were counted, in order; empty if that was not recorded."""
        return self.meta.get("hours_of_day", [])

    @property
    def synthetic(self) -> bool:
        return bool(self.meta.get("synthetic"))

    def save(self, path: str | Path) -> None:
        """Write it as .npz, .parquet, .csv, .nc or .mat, whichever `path` ends in."""
        save_tensor(self, expanded(path))

    def to_xarray(self) -> "xarray.DataArray":
        """The counts, not copied, by `date`, `pickup`, `dropoff` and any `hour`.

        Zones are labelled by id, with `pickup_name` and `dropoff_name` beside them.
        """
        require(["xarray"], "to_xarray")
        import xarray

        coords: dict[str, Any] = {"date": self.dates.astype("M8[s]")}
        for end in DIMS[1:3]:
            coords |= {end: self.zone_ids, f"{end}_name": (end, self.zone_names)}
        if self.counts.ndim == 4:
            coords["hour"] = hour_labels(self)
        attrs = {"long_name": self._unit, "synthetic": int(self.synthetic)}  # NetCDF has no bool
        attrs |= {"place": name} if (name := place_name(self)) else {}
        return xarray.DataArray(self.counts, coords, DIMS[: self.counts.ndim], "counts", attrs)

    def build_command(
        self, data_dir: str | Path | None = None, *, out: str | Path | None = None, **changes: Any
    ) -> str:
        """The command that builds this tensor with `changes`, which are as in `build_tensor`.

        It repeats the source and other options, and its --out is a file that does not exist yet.
        Local paths come from the store, which is looked for as in `cut_again`. Without that,
        they read PATH/TO/NAME.
        """
        from pipeline.cut.origin import build_command

        return build_command(self, data_dir, out, changes)

    def __repr__(self) -> str:
        facts = (f"  {name:<8}{value}" for name, value in self._facts().items())
        return "\n".join([self._title, *facts])

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th>{name}</th><td style="text-align: left">{escape(value)}</td></tr>'
            for name, value in self._facts().items()
        )
        return f"<p><b>{self._title}</b></p><table>{rows}</table>"

    @property
    def _unit(self) -> str:
        return "SYNTHETIC trips" if self.synthetic else "trips"

    @property
    def _title(self) -> str:
        shape, dims = (
            " × ".join(map(str, x)) for x in (self.counts.shape, DIMS[: self.counts.ndim])
        )
        return f"Tensor of {self.counts.sum():,} {self._unit}: {shape} ({dims})"

    def _facts(self) -> dict[str, str]:
        options, days = self.meta.get("options", {}), self.dates
        kind = "day" if options.get("days") in (None, "all") else f"{options['days']} day"
        facts = {
            "place": place_name(self),
            "service": options.get("service"),
            "days": len(days) and f"{plural(len(days), kind)}, {days[0]} to {days[-1]}",
            "hours": self.hours and f"{self.hours[0]}:00 to {self.hours[-1] + 1}:00",
            "zones": some(self.zone_names, 3),
        }
        return {name: str(value) for name, value in facts.items() if value}


def version_of(meta: dict[str, Any]) -> int:
    return FORMAT_VERSION if "place" in meta else 1


def place_name(tensor: Tensor) -> str | None:
    return tensor.meta.get("place", {}).get("name")


def hour_labels(tensor: Tensor) -> list[int]:
    """Of the last axis. A file made by hand may not say which hours they are."""
    return tensor.hours or list(range(tensor.counts.shape[-1]))


def output_path(data_dir: Path, out: str | Path | None) -> Path:
    return expanded(out) if out else data_dir / TENSOR_NAME


def save_tensor(tensor: Tensor, path: Path) -> None:
    chosen = writer_of(path)
    chosen.limit.check(tensor.counts.shape)
    meta = shareable({"format_version": version_of(tensor.meta)} | tensor.meta)
    chosen.code.write(replace(tensor, meta=meta), path)


def load_tensor(path: str | Path) -> Tensor:
    """Open a tensor in any format that `build` writes, also one that another program saved."""
    path = expanded(path)
    if not path.exists():
        raise PipelineError(
            f"there is no tensor at {path}. Name one with --tensor, or make one: see "
            f"`{program('pipeline')} build --help`."
        )
    chosen = reader_of(path)
    require(chosen.packages, f"a {path.suffix} file")
    return replace(chosen.code.read(path), path=path.absolute())


def is_tensor(path: str | Path) -> bool:
    """Whether a file bears the marks of a tensor of trips. Its counts are not read."""
    path = expanded(path)
    try:
        return path.is_file() and reader_of(path).code.is_ours(path)
    except (ImportError, PipelineError):
        return False

"""The tensor, as it is handed to users, saved and loaded."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.cut.formats import format_to_read, format_to_write
from pipeline.cut.formats.contents import (
    DIMS,
    TensorContents,
    place_name,
    shareable,
    unit_of,
    version_of,
)  # fmt: skip
from pipeline.places import DayChoice, place_of, recorded_calendar, recorded_days
from pipeline.places.calendars import Day, Excluded
from pipeline.runtime import (
    Either,
    EmptySelectionError,
    Option,
    PipelineError,
    expanded,
    plural,
    program,
    require,
    some,
    warn,
)


@dataclass(frozen=True, eq=False, repr=False)
class Tensor(TensorContents):
    """Trips by day, pickup zone and drop-off zone.

    `build_tensor`, `cut_again` and `load_tensor` return one. The functions of `analysis` and
    `factor_strength` take it as it is, and use its labels.

    Attributes:
        counts: T × d × d integers, with a last axis of hours if built with `by_hour`.
            `counts[t, i, j]` is the number of trips on day t from zone i to zone j. If it was built
            with `weight`, they are floats, and hold the sum of that over those trips.
        dates: The T days, as datetime64[D]. A night belongs to the day on which it starts.
        zone_ids: The d zones, ascending: integers if every id is one, and otherwise text.
            If it was built with `group`, they are the names of the groups.
        meta: The format version, the options, and each input's identity and row ledger.
        path: The file that it was read from or built into, if any.
        data_dir: The folder whose store it was cut from, if that was in this process.

    Example:
        >>> import numpy as np
        >>> counts, dates = np.array([[[0, 2], [1, 0]]]), np.array(["2041-06-01"], "M8[D]")
        >>> Tensor(counts, dates, np.array([79, 148]), {"synthetic": True})
        Tensor of 3 SYNTHETIC trips: 1 × 2 × 2 (date × pickup × dropoff)
          days    1 day, 2041-06-01 to 2041-06-01
          zones   East Village, Lower East Side
    """

    def select(
        self,
        *,
        first: Day | None = None,
        last: Day | None = None,
        days: str | Iterable[str] | None = None,
        exclude: Excluded = None,
    ) -> "Tensor":
        """Keep some of the tensor's days. This needs no store; for other days, use `cut_again`.

        Args:
            first: The first month or day, such as "2019-03" or "2019-03-15".
            last: The last one, which is included.
            days: "business", "non-business", "holidays", or weekdays such as "fri,sat" or
                "mon-thu". Holidays are those of the tensor's calendar. If the tensor was built
                without some of these days, a warning says so.
            exclude: Days to leave out: "2019-12-31,2019-07-01..2019-07-07", a list of such days
                and spans, or a file with one date in each row.

        Returns:
            A tensor of those days, with the same zones. Its meta records the choice.

        Raises:
            EmptySelectionError: If the tensor has none of those days.
            PipelineError: If an argument cannot be understood.

        Example:
            >>> import numpy as np
            >>> dates = np.arange("2041-06-01", "2041-07-01", dtype="M8[D]")
            >>> june = Tensor(np.ones((30, 2, 2), int), dates, np.array([79, 148]), {})
            >>> june.select(days="fri,sat", last="2041-06-08").dates.astype(str).tolist()
            ['2041-06-01', '2041-06-07', '2041-06-08']
        """
        asked = DayChoice.parse(days, first, last, exclude)
        if asked == DayChoice():
            return self
        options = self.meta.get("options", {})
        calendar = recorded_calendar(options, place_of(self.meta, self.zone_ids.tolist()))
        start, end = str(self.dates.min()), str(self.dates.max())
        keep = np.isin(self.dates, asked.dates(calendar, start[:7], end[:7]))
        own = recorded_days(options)
        if not keep.any():
            kind = "day" if own.kinds == ("all",) else f"{own} day"
            raise EmptySelectionError(
                f"the selection is empty: the tensor has {plural(len(self.dates), kind)} from "
                f"{start} to {end}, and none of them is chosen. Choose others, or build those."
            )
        both, lacking = own.narrowed(asked, calendar, start[:7], end[:7])
        meta = self.meta | {"notes": list(self.meta.get("notes", []))}
        if lacking:
            meta["notes"].append(
                f"the tensor was built for {own} days, so it lacks {lacking:,} of the {asked} days."
            )
            warn(
                f"{meta['notes'][-1]} For all of them, build it with ",
                Option("days", str(asked)),
                ".",
            )
        meta = _with_days(meta, both, {*map(str, both.dates(calendar, start[:7], end[:7]))})
        return replace(self, counts=self.counts[keep], dates=self.dates[keep], meta=meta)

    def save(self, path: str | Path) -> None:
        """Write the tensor, whole or not at all. `load_tensor` reads it back.

        Args:
            path: A file that ends in .npz, .parquet, .csv, .nc or .mat, which chooses the format.

        Raises:
            PipelineError: If the suffix is another, the tensor is too large for the format, or
                a package that the format needs is not installed.
        """
        path = expanded(path)
        chosen = format_to_write(path)
        chosen.limit.check(self.counts.shape)
        meta = shareable(self.meta | {"format_version": version_of(self.meta)})
        chosen.module.write(replace(self, meta=meta), path)

    def build_command(
        self, data_dir: str | Path | None = None, *, out: str | Path | None = None, **changes: Any
    ) -> str:
        """The shell command that builds a variant of this tensor, from the same trips.

        Args:
            data_dir: The folder of its store, which is otherwise looked for as in `cut_again`.
            out: The variant's file. The default is a name beside this tensor's. A number is added
                if the file exists.
            **changes: Keywords of `build_tensor`, such as `days="all"`.

        Returns:
            One line, quoted for the shell. A local path that the store does not know reads
            PATH/TO/NAME.
        """
        from pipeline.cut.origin import build_command  # The store is slow to import.

        return build_command(self, data_dir, out, changes)

    def __repr__(self) -> str:
        facts = (f"  {name:<8}{value}" for name, value in self._facts().items())
        return "\n".join([self._title(), *facts])

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th>{name}</th><td style="text-align: left">{escape(value)}</td></tr>'
            for name, value in self._facts().items()
        )
        return f"<p><b>{escape(self._title())}</b></p><table>{rows}</table>"

    def _title(self) -> str:
        shape = " × ".join(map(str, self.counts.shape))
        dims = " × ".join(DIMS[: self.counts.ndim])
        total = f"{self.counts.sum():,} {unit_of(self)}"
        if self.weight:
            total = f"{unit_of(self)}, {self.counts.sum():,.2f} in all"
        return f"Tensor of {total}: {shape} ({dims})"

    def _facts(self) -> dict[str, str]:
        options, days = self.meta.get("options", {}), self.dates
        kind = "day" if options.get("days") in (None, "all") else f"{options['days']} day"
        facts = {
            "place": place_name(self),
            "service": options.get("service"),
            "days": len(days) and f"{plural(len(days), kind)}, {days[0]} to {days[-1]}",
            "hours": self.hours and f"{self.hours[0]}:00 to {self.hours[-1] + 1}:00",
            "where": options.get("where"),
            "groups" if "groups" in self.meta else "zones": some(self.zone_names, 3),
        }
        return {name: str(value) for name, value in facts.items() if value}


def _with_days(meta: dict[str, Any], days: DayChoice, chosen: set[str]) -> dict[str, Any]:
    """The meta of a tensor that now has only some of its days."""
    meta = dict(meta)
    if "options" in meta:
        ends = {"from": days.first, "to": days.last, "exclude": list(days.excluded)}
        meta["options"] = (
            meta["options"] | {"days": str(days)} | {k: v for k, v in ends.items() if v}
        )
    for key, kept in (("days_left_out", chosen), ("missing_months", {day[:7] for day in chosen})):
        if key in meta:
            meta[key] = [each for each in meta[key] if each in kept]
    if "inputs" in meta:  # Each input's share of the trips that are left is not known.
        meta["inputs"] = [item | {"trips_in_tensor": None} for item in meta["inputs"]]
    return meta


def load_tensor(path: str | Path) -> Tensor:
    """Open a tensor of trips, in any format that `build_tensor` writes and of any release.

    Args:
        path: An .npz, .parquet, .csv, .nc or .mat file. Another program may have saved it again,
            or made it: a table needs only the columns date, pickup, dropoff and trips. A
            weighted one has sum and weight in place of trips.

    Returns:
        The tensor, with its `path` set.

    Raises:
        PipelineError: If there is no such file, or it is damaged, not a tensor of trips, or from
            a newer release.

    Example:
        >>> import pathlib, tempfile
        >>> file = pathlib.Path(tempfile.mkdtemp(), "nights.csv")
        >>> _ = file.write_text("date,pickup,dropoff,trips\\n2019-06-01,79,148,2\\n")
        >>> load_tensor(file).counts.tolist()
        [[[0, 2], [0, 0]]]
    """
    path = expanded(path)
    if not path.exists():
        raise PipelineError(
            f"there is no tensor at {path}. ",
            Either(
                "Give another path, or make one with `pipeline.build_tensor`.",
                f"Name one with --tensor, or make one: see `{program('pipeline')} build --help`.",
            ),
        )
    chosen = format_to_read(path)
    require(chosen.packages, f"a {path.suffix} file")
    held: TensorContents = chosen.module.read(path)
    return Tensor(held.counts, held.dates, held.zone_ids, held.meta, path.absolute())


def is_tensor(path: str | Path) -> bool:
    """Whether a file has the marks of a tensor that this package saved. Its counts are not read.

    Args:
        path: Any path. It need not exist.

    Returns:
        False too for a file that is damaged, or whose format needs a package that is missing.

    Example:
        >>> is_tensor("no-such-file.npz")
        False
    """
    path = expanded(path)
    try:
        return path.is_file() and format_to_read(path).module.is_tensor(path)
    except (ImportError, PipelineError):
        return False

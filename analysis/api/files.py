"""What `fit` and `compare` need to take a user's file: its reading options, labels and days."""

import io
from collections.abc import Iterable, Mapping
from contextlib import redirect_stderr
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from analysis.defaults import READING_CHOICES, READING_OPTIONS
from analysis.studies.remedies import OnDays, Stretch
from analysis.studies.trips import TENSOR_MODES, trip_names
from factor_strength import Names
from pipeline.places import DayChoice
from pipeline.runtime import Option, UsageError

if TYPE_CHECKING:
    from analysis.panels import Hints, Panel


def take_hints(options: dict[str, Any]) -> dict[str, Any]:
    """Take the options of reading out of `options`. Returns those given, in the reader's words."""
    return _normalised({name: options.pop(name) for name in READING_OPTIONS if name in options})


def panel_names(panel: "Panel") -> Names:
    """Return the labels for a fit of a file's series. A tensor also says what its values are."""
    names = trip_names(panel.tensor) if panel.tensor else Names(synthetic=panel.synthetic)
    modes = TENSOR_MODES[: panel.values.ndim - 1] if panel.tensor and panel.labels else None
    return replace(names, modes=modes, series=panel.labels, times=panel.times)


def panel_on_days(path: Path, read: "Panel", hints: "Hints", chosen: DayChoice) -> OnDays:
    """Return a way to get a file's series on fewer days, as its command would."""
    from analysis.panels import dates_of, load

    whole = Stretch(read.values, read.times, dates_of(read.times or []))

    def on_days(first: str | None, last: str | None) -> Stretch:
        if not hints.missing or not (first or last):
            return whole.between(first, last)
        # Other days have other gaps, and so other series are dropped or filled.
        days = replace(chosen, first=first or chosen.first, last=last or chosen.last)
        with redirect_stderr(io.StringIO()):
            again = load(path, hints, days)
        return Stretch(again.values, again.times, dates_of(again.times or []))

    return on_days


def _normalised(hints: Mapping[str, Any]) -> dict[str, Any]:
    """Turn Python's spellings, such as a list of columns or `header=False`, into the reader's."""

    def normalised(name: str, value: Any) -> Any:
        is_several = isinstance(value, Iterable) and not isinstance(value, str)
        several = list(value) if is_several else [value]
        if name == "missing_value":
            return [*map(str, several)]
        if name == "shape":
            return _shape(value.split(",") if isinstance(value, str) else several)
        if isinstance(value, bool):
            return "yes" if value else "no"
        return ",".join(map(str, several))

    given = {name: normalised(name, value) for name, value in hints.items() if value is not None}
    for name, allowed in READING_CHOICES.items():
        if given.get(name, allowed[0]) not in allowed:
            raise UsageError(
                Option(name, hints[name]), f" is not known; choose one of {', '.join(allowed)}."
            )
    return given


def _shape(sizes: list[Any]) -> tuple[int, ...]:
    try:
        return tuple(int(str(size)) for size in sizes)
    except ValueError:
        example = Option("shape", (5, 5))
        raise UsageError("a shape is whole numbers, as in ", example, ".") from None

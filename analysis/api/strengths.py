"""`table5`, `fit`, `rolling` and `hours`."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from numpy.typing import NDArray

from analysis.api import READING_CHOICES, SAVED_PARTS
from analysis.api.inputs import Fitting, PathLike, Rank, choices, opened
from analysis.api.result import Result, with_keywords
from analysis.show.own_data import fit_report, part_table
from analysis.show.table5 import sensitivity_report, table5_report
from analysis.show.tables import Report
from analysis.show.trends import trend_report
from analysis.studies import trends
from analysis.studies.study import Study, study
from analysis.studies.table5 import Sensitivity, Table5
from factor_strength import Doubt, Fit, Names
from pipeline import Tensor
from pipeline.files import write
from pipeline.runtime import UsageError, expanded, with_progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MANY_WINDOWS = 30


class Strengths(Result):
    """One fit, with its intervals and all its doubts. Tuples hold one entry per mode."""

    def __init__(self, report: Report, found: Study) -> None:
        doubts = tuple(replace(d, message=with_keywords(d.message)) for d in found.doubts)
        self.fit: Fit = replace(found.fit, doubts=doubts)
        self.strengths: tuple[NDArray, ...] = found.fit.strengths
        self.intervals: tuple[NDArray, ...] = found.intervals
        self.doubts: tuple[Doubt, ...] = doubts
        super().__init__(report, self.fit.plot)

    def save_fit(self, folder: PathLike) -> list[Path]:
        """Write strengths.csv, loadings.csv and factors.csv in the folder."""
        strengths, *others = (expanded(folder) / name for name in SAVED_PARTS)
        for path in others:
            write(path, part_table(self.fit, path.stem).csv())
        return [self.save(strengths), *others]


def table5(
    tensor: Tensor | PathLike | None = None,
    *,
    rank: Rank = None,
    sensitivity: bool = False,
    data_dir: PathLike = "data",
    **options: Unpack[Fitting],
) -> Strengths:
    """The paper's Table 5 on a tensor of trips, with any hours summed.

    Args:
        tensor: A tensor or its file; by default the data folder's.
        rank: Factors per mode, or "auto"; by default the paper's (3, 3).
        sensitivity: Show the strengths under each choice that the paper leaves open.
        options: `method`, `noise`, `standardize`, `center`, `seed` and `max_iter`, as for
            `factor_strength.fit`.
    """
    tensor = opened(tensor, data_dir)
    chosen = choices(rank, options, tensor)
    if sensitivity:
        varied = Sensitivity.of(tensor, chosen, with_progress)
        return Strengths(sensitivity_report(varied), varied.base.study)
    result = Table5.of(tensor, chosen)
    return Strengths(table5_report(result), result.study)


def fit(data: Any, *, rank: Rank = None, **options: Any) -> Strengths:
    """The strengths of your own series, with intervals and doubts.

    Args:
        data: A file, or anything that `factor_strength.fit` takes.
        rank: Factors per mode; by default it is estimated.
        options: Those of `factor_strength.fit`. For a file, also the flags that say how to read
            it, such as `time="year"`, `by=["firm", "item"]` or `missing="drop-series"`.
    """
    from analysis.panels import Hints, load

    hints = {name: options.pop(name) for name in vars(Hints()) if name in options}
    chosen = choices(rank, Fitting(**options))  # type: ignore[typeddict-item]
    if not isinstance(data, str | os.PathLike):
        if hints:
            raise UsageError(f"{next(iter(hints))}= says how to read a file, and this is none.")
        found = study(data, chosen)
        return Strengths(fit_report(f"the {type(data).__name__}", found), found)
    read = load(expanded(data), Hints(**_as_flags(hints)))
    names = Names(series=read.labels, times=read.times, synthetic=read.synthetic)
    found = study(read.values, chosen, names)
    return Strengths(fit_report(read.name, found, read.notes), found)


def rolling(
    tensor: Tensor | PathLike | None = None,
    *,
    window: int | None = None,
    step: int | None = None,
    rank: Rank = None,
    data_dir: PathLike = "data",
    **options: Unpack[Fitting],
) -> Result:
    """Strengths through time, in windows of `window` days (40) that start `step` days apart.

    The step is by default a quarter of the window. The other arguments are as for `table5`.
    """
    tensor = opened(tensor, data_dir)
    chosen = choices(rank, options, tensor)
    return _plotted(trends.rolling(tensor, chosen, window, step, _watched_for_a_plot))


def hours(
    tensor: Tensor | PathLike | None = None,
    *,
    rank: Rank = None,
    data_dir: PathLike = "data",
    **options: Unpack[Fitting],
) -> Result:
    """Strengths by hour of day, of a tensor built with `by_hour`. Arguments are as for `table5`."""
    tensor = opened(tensor, data_dir)
    return _plotted(trends.by_hour(tensor, choices(rank, options, tensor), with_progress))


def _watched_for_a_plot(items: Iterable[Any], total: int, noun: str) -> Iterator[Any]:
    """A long run loads matplotlib on the way, as afterwards the other cores would stand idle."""
    for done, item in enumerate(with_progress(items, total, noun)):
        if done == MANY_WINDOWS:
            import_module("analysis.show.figures")
        yield item


def _plotted(trend: trends.Trend) -> Result:
    def draw() -> "Figure":
        from analysis.show.figures import trend_figure

        return trend_figure(trend)

    return Result(trend_report(trend), draw)


def _as_flags(hints: Mapping[str, Any]) -> dict[str, Any]:
    """Python's spellings, such as a list of columns or `header=False`, as the reader takes them."""

    def spelled(name: str, value: Any) -> Any:
        several = value if isinstance(value, Sequence) and not isinstance(value, str) else [value]
        if name == "missing_value":
            return [*map(str, several)]
        if name == "shape":
            return tuple(several)
        if isinstance(value, bool):
            return "yes" if value else "no"
        return ",".join(map(str, several))

    flags = {name: spelled(name, value) for name, value in hints.items() if value is not None}
    for name, allowed in READING_CHOICES.items():
        if flags.get(name, allowed[0]) not in allowed:
            raise UsageError(f"{name} is {hints[name]!r}; choose one of {', '.join(allowed)}.")
    return flags

"""The objects that the functions return: tables for people, data for programs, and pages.

matplotlib, pandas and the map libraries load slowly, so each is imported when it is first needed.
"""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from html import escape
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from analysis.defaults import ARRAYS_SUFFIX, FIT_FILES, PAGE_SUFFIXES, PICTURE_SUFFIXES
from analysis.show.atlas import atlas_report
from analysis.show.forecast import forecast_arrays, forecast_report
from analysis.show.strengths import loading_labels, part_table, significance_columns
from analysis.show.tables import BY_SUFFIX, FORMATS, TEXT, Report, ReportTable
from analysis.studies.atlas import HourlyFits
from analysis.studies.forecast import DailyForecast
from analysis.studies.study import Study, prepared
from analysis.studies.table5 import other_directions
from analysis.studies.trips import matrices, trip_names
from factor_strength import Doubt, Fit, ObservedStrengths, Significance
from pipeline import Tensor
from pipeline.files import write
from pipeline.places import ZoneFolder
from pipeline.runtime import Message, Option, UsageError, expanded, warn

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

    from analysis.show.geography import Geography

PathLike = str | os.PathLike[str]


class Result:
    """A table of findings, with its JSON and usually a figure.

    The functions of `analysis` make these; you never construct one. A result prints as a table and
    shows as HTML in a notebook, and there its advice names keywords, as in `method="subspace"`.
    `render`, `to_dict` and `save` give what the command would, so their advice names flags.

    Example:
        >>> import analysis, numpy as np, pipeline
        >>> counts = np.random.default_rng(0).poisson(20, (84, 6, 6))
        >>> days = np.datetime64("2041-01-01") + np.arange(84)
        >>> tensor = pipeline.Tensor(counts, days, np.arange(1, 7), {"synthetic": True})
        >>> result = analysis.unusual(tensor, top=1)
        >>> result.to_frame()["kind"].tolist()
        ['volume', 'pattern']
        >>> result.to_dict()["synthetic"]
        True
    """

    def __init__(self, report: Report, draw: Callable[[], "Figure"] | None = None) -> None:
        self._report, self._draw = report, draw

    def render(self, form: str = TEXT) -> str:
        """Return what the command prints with `--format form`.

        Args:
            form: "text", "csv", "markdown", "latex", "html" or "json".

        Raises:
            PipelineError: If there is no such format.
        """
        if form not in FORMATS:
            raise UsageError(f"form is {form!r}; choose one of {', '.join(FORMATS)}.")
        return FORMATS[form].render(self._report.with_flags())

    def to_dict(self) -> dict[str, Any]:
        """Return the command's JSON as a dict, with None where a number does not exist.

        docs/json.md lists the keys.
        """
        return json.loads(self.render("json"))

    def to_frame(self) -> "pandas.DataFrame":
        """Return the command's CSV as a pandas frame.

        A result from synthetic data has an extra column, `data`, that says so in every row.
        """
        import pandas

        table = self._report.csv_table or self._report.table
        frame = pandas.DataFrame(table.rows, columns=table.columns)
        return frame.assign(data="synthetic") if table.synthetic else frame

    def plot(self) -> "Figure":
        """Draw the result, and return a matplotlib figure that `pyplot.show()` will display.

        Raises:
            PipelineError: If the result has no figure, as those of `simulate` and `atlas` do not.
        """
        import matplotlib.pyplot as plt

        figure = self._figure()
        if figure.canvas.manager is None:  # pyplot shows only the figures that it manages
            adopt: Any = lambda **_: figure  # noqa: E731
            plt.figure(FigureClass=adopt)
        if "inline" in plt.get_backend():
            plt.close(figure)  # a notebook would otherwise show it twice
        return figure

    def save(self, path: PathLike) -> Path:
        """Write the table or the figure, in the format that the file's suffix names.

        Args:
            path: A .txt, .csv, .md, .tex, .html or .json file for the table, or a .png, .pdf or
                .svg file for the figure. Missing folders are made.

        Returns:
            The path that was written.

        Raises:
            PipelineError: If the suffix is another, or names a picture and there is no figure.
        """
        path = expanded(path)
        suffix = path.suffix.lower()
        if suffix in BY_SUFFIX:
            write(path, self.render(BY_SUFFIX[suffix]))
        elif suffix in PICTURE_SUFFIXES:
            write(path, figures().rendered(self._figure(), suffix))
        else:
            known = ", ".join([*BY_SUFFIX, *PICTURE_SUFFIXES])
            raise UsageError(f"{path} must end in one of {known}.")
        return path

    def __repr__(self) -> str:
        return "\n".join(table.text() for table in self._tables()).rstrip()

    def _repr_html_(self) -> str:
        return "".join(table.html() for table in self._tables())

    def _tables(self) -> Sequence[ReportTable]:
        """Return the tables to show at a prompt or in a notebook."""
        return [self._report.table]

    def _figure(self) -> "Figure":
        if self._draw is None:
            raise UsageError("this result has no figure. Plot its to_frame() instead.")
        return self._draw()


class Strengths(Result):
    """One fit with its intervals and doubts, from `table5` or `fit`.

    Attributes:
        strengths: For each mode, an array with the strength α̂ of each factor.
        intervals: For each mode, an array of factors × 2 with the ends of the 95% intervals.
        doubts: Every `factor_strength.Doubt` about the fit, the gravest first.
        fit: The `factor_strength.Fit`, with its loadings, factors and labels.
        significance: Its `factor_strength.Significance`: the loadings' errors, and the verdicts.
        observed: The `factor_strength.ObservedStrengths` of any observed factors, or None.

    Example:
        >>> import analysis, factor_strength
        >>> result = analysis.fit(factor_strength.simulate((100, 20)).data, rank=2)
        >>> result.strengths[0].shape, result.intervals[0].shape, result.fit.loadings[0].shape
        ((2,), (2, 2), (20, 2))
    """

    def __init__(
        self, report: Report, found: Study, labels: Mapping[str, list] | None = None
    ) -> None:
        self._loading_labels = labels or {}
        self._errors = {**self._loading_labels, **significance_columns(found)}
        self.significance: Significance = found.significance
        self.observed: ObservedStrengths | None = found.observed
        self.doubts: tuple[Doubt, ...] = tuple(found.doubts)
        self.fit: Fit = replace(found.fit, doubts=self.doubts)
        self.strengths: tuple[NDArray, ...] = found.fit.strengths
        self.intervals: tuple[NDArray, ...] = found.intervals
        super().__init__(report, self.fit.plot)

    def save_fit(self, folder: PathLike) -> list[Path]:
        """Write strengths.csv, loadings.csv and factors.csv, as the command's `--save` does.

        Beside them it writes result.json, which records how to make the result again, and
        errors.csv, which adds to the loadings their standard errors and which are significant.
        For a tensor of trips, the loadings also have the columns `mode_name` and `zone_id`.

        Args:
            folder: Where to write them. It is made if it is missing.

        Returns:
            The paths of the three tables, in that order.
        """
        strengths, *others, errors, record = (expanded(folder) / name for name in FIT_FILES)
        self.save(record)
        write(errors, part_table(self.fit, "loadings", self._errors).csv())
        for path in others:
            write(path, part_table(self.fit, path.stem, self._loading_labels).csv())
        return [self.save(strengths), *others]


class Demonstrated(Strengths):
    """The result of `demo`, which prints its estimates beside the planted strengths.

    Attributes:
        tensor: The `pipeline.Tensor` that was built from the synthetic trips.
        files: The paths of the explorer's page, and then of its figures.
        strengths: For each mode, an array with the estimated strength of each factor.
        intervals: For each mode, an array of factors × 2 with the ends of the 95% intervals.
        doubts: Every `factor_strength.Doubt` about the fit, the gravest first.
        fit: The `factor_strength.Fit`, with its loadings, factors and labels.
    """

    def __init__(self, report: Report, found: Study, tensor: Tensor, files: list[Path]) -> None:
        super().__init__(report, found, loading_labels(found.fit, tensor))
        self.tensor, self.files = tensor, files


class NextDays(Result):
    """A forecast of every route's trips, from `forecast`.

    Attributes:
        counts: The expected trips, as an array of days × pickup zones × drop-off zones, and
            with `by_hour` × hours.
        lower: The lower ends of their 90% intervals, in the same shape.
        upper: The upper ends.
        total_lower: For each day, the lower end of the 90% interval of its total.
        total_upper: The upper end.
        dates: The days of the first axis.
        zone_ids: The zones of the next two axes.
        hours: The hours of the last axis with `by_hour`, and otherwise an empty list.

    Example:
        >>> import analysis, numpy as np, pipeline
        >>> counts = np.random.default_rng(0).poisson(20, (84, 6, 6))
        >>> days = np.datetime64("2041-01-01") + np.arange(84)
        >>> tensor = pipeline.Tensor(counts, days, np.arange(1, 7), {"synthetic": True})
        >>> week = analysis.forecast(tensor)
        >>> week.counts.shape, bool((week.lower <= week.upper).all())
        ((7, 6, 6), True)
    """

    def __init__(self, forecast: DailyForecast, record: dict[str, Any] | None = None) -> None:
        report = forecast_report(forecast).with_keys(record or {})
        super().__init__(report, lambda: figures().forecast_figure(forecast))
        self._forecast, found = forecast, forecast.found
        self.counts, self.lower, self.upper = found.counts, found.lower, found.upper
        self.dates, self.zone_ids = forecast.dates, forecast.tensor.zone_ids
        self.total_lower, self.total_upper = found.total_lower, found.total_upper
        self.hours = forecast.hours

    def save(self, path: PathLike) -> Path:
        """Write the arrays, the table or the figure, as the file's suffix says.

        Args:
            path: An .npz file for the arrays; a .txt, .csv, .md, .tex, .html or .json file for
                the table; or a .png, .pdf or .svg file for the figure.

        Returns:
            The path that was written.

        Raises:
            PipelineError: If the suffix is another.
        """
        if expanded(path).suffix.lower() != ARRAYS_SUFFIX:
            return super().save(path)
        write(expanded(path), forecast_arrays(self._forecast))
        return expanded(path)


class Simulated(Result):
    """The result of `simulate`, which prints its tables as the paper lays them out.

    `to_frame()` has a row for each cell of those tables, with our mean and standard deviation
    beside the paper's. There is no figure.
    """

    def __init__(self, report: Report, tables: Sequence[ReportTable]) -> None:
        super().__init__(report)
        self._paper_layout = tables

    def _tables(self) -> Sequence[ReportTable]:
        return self._paper_layout


class HtmlPage:
    """An interactive page in one HTML file that needs no network. A notebook shows it inline."""

    def __init__(self, tensor: Tensor, kept: ZoneFolder, tiles: str | None = None) -> None:
        self._tensor, self._kept, self._tiles = tensor, kept, tiles

    def save(self, path: PathLike) -> Path:
        """Write the page, as the command does.

        Args:
            path: An .html or .htm file. Missing folders are made.

        Returns:
            The path that was written.

        Raises:
            PipelineError: If the suffix is another.
        """
        if expanded(path).suffix.lower() not in PAGE_SUFFIXES:
            raise UsageError(f"{path} must end in one of {', '.join(PAGE_SUFFIXES)}.")
        write(expanded(path), self._html(flags=True))
        return expanded(path)

    def _repr_html_(self) -> str:
        page = escape(self._html(flags=False))
        return (
            f'<iframe title="{type(self).__name__}" sandbox="allow-scripts allow-downloads" '
            f'style="width: 100%; height: 860px; border: 0" srcdoc="{page}"></iframe>'
        )

    def _html(self, flags: bool) -> str:
        """Make the page, with any advice worded as flags or else as keywords."""
        raise NotImplementedError

    @cached_property
    def _geography(self) -> "Geography":
        return replace(geography_of(self._tensor, self._kept), tiles=self._tiles)


class Explorer(HtmlPage):
    """The page that tells what each factor is, in words, on maps and through time.

    `explore` makes it. A notebook shows it inline, and `save` writes it as one HTML file that needs
    no network.
    """

    def __init__(
        self, tensor: Tensor, found: Study, kept: ZoneFolder, tiles: str | None = None
    ) -> None:
        super().__init__(tensor, kept, tiles)
        self._found = found

    def save_with_figures(self, path: PathLike) -> list[Path]:
        """Write the page, and beside it the paper's Figures 1 and 2 for this tensor.

        The page is written first, as the figures take longer.

        Args:
            path: An .html or .htm file. For maps.html, the figures are maps-figure1 and
                maps-figure2, each as .png and as .pdf.

        Returns:
            The page's path, and then the four figures'.

        Raises:
            PipelineError: If the suffix is another.
        """
        page = self.save(path)
        from analysis.show.loading_maps import loading_figure_files

        drawn = loading_figure_files(self._tensor, self._found, self._geography)
        beside = {page.with_name(page.stem + ending): file for ending, file in drawn.items()}
        for figure, content in beside.items():
            write(figure, content)
        return [page, *beside]

    def _html(self, flags: bool) -> str:
        from analysis.explorer.maps import maps_page

        return maps_page(self._tensor, self._studies, self._geography, flags)

    @cached_property
    def _studies(self) -> list[Study]:
        """The fit that was asked for, and those with other directions that the page can show."""
        data = prepared(matrices(self._tensor), trip_names(self._tensor))
        return [self._found, *other_directions(data, self._found)]


class Atlas(HtmlPage, Result):
    """The strengths of every hour, kind of day and year, from `atlas`.

    It is both a page, which a notebook shows inline, and a table, which prints as any `Result`
    does. It has no figure.
    """

    def __init__(
        self,
        found: HourlyFits,
        kept: ZoneFolder,
        record: dict[str, Any] | None = None,
        tiles: str | None = None,
    ) -> None:
        HtmlPage.__init__(self, found.tensor, kept, tiles)
        Result.__init__(self, atlas_report(found).with_keys(record or {}))
        self._found = found

    def save(self, path: PathLike) -> Path:
        """Write the page or the table, as the file's suffix says.

        Args:
            path: An .html or .htm file for the page, or a .txt, .csv, .md, .tex or .json file for
                the table.

        Returns:
            The path that was written.

        Raises:
            PipelineError: If the suffix is another.
        """
        is_page = expanded(path).suffix.lower() in PAGE_SUFFIXES
        return HtmlPage.save(self, path) if is_page else Result.save(self, path)

    def _html(self, flags: bool) -> str:
        from analysis.explorer.atlas import atlas_page

        return atlas_page(self._found, self._geography)  # it names no option


def geography_of(tensor: Tensor, kept: ZoneFolder) -> "Geography":
    """Find the zones' shapes. It warns if stand-ins are drawn for the place's polygons."""
    from analysis.show.geography import Geography

    geography = Geography.of(tensor.zone_ids.tolist(), kept, tensor.meta.get("groups"))
    if geography.lacks_polygons:
        if geography.place.about:
            remedy = Message("give the ", Option("data_dir"), " that the tensor was built with")
        else:
            shapes, refresh = Option("zone_file", "taxi_zones.zip"), Option("refresh", True)
            remedy = Message("build with ", shapes, ", or from a server with ", refresh)
        cause = f"{kept.data_dir} keeps no polygons for these zones"
        warn(f"{cause}, so the maps are a schematic. For real ones, ", remedy, ".")
    return geography


def figures() -> ModuleType:
    """Import the module that draws figures, and matplotlib with it."""
    import analysis.show.figures

    return analysis.show.figures

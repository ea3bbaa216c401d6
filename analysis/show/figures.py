"""The static figures: trends, forecasts, unusual days, and the paper's maps of loadings.

Importing this module loads matplotlib, so it is imported only when a figure is asked for.
"""

import io
import textwrap
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PatchCollection
from matplotlib.colors import CenteredNorm
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter
from numpy.typing import NDArray

from analysis.show.forecast import BY_CELL, GAINS, RIVAL_NAMES, backtest_title
from analysis.show.trends import trend_title
from analysis.show.wording import INTERVALS, bracketed, describe, how_fitted
from analysis.studies.forecast import DailyBacktest, DailyForecast
from analysis.studies.study import MODES, Study
from analysis.studies.trends import Trend
from analysis.studies.trips import magnitudes, matrices, quantity, zone_noun
from analysis.studies.unusual import Unusual
from factor_strength.defaults import FORECAST_LEVEL
from pipeline import Tensor

if TYPE_CHECKING:  # geopandas loads slowly, and only the maps need it
    from analysis.show.geography import Geography

# Okabe and Ito's palette, which is safe for colour-blind readers.
LINE_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")

TRACKS_KEY = (
    "A line follows one factor by its loadings, and is named for its heaviest zone overall. A "
    "cross marks where it is lost, and rings are factors that are seldom seen."
)

BLUE, RED = LINE_COLOURS[:2]
BEHIND_LABEL = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
DAYS_BEFORE = 56  # the counted days to draw before a forecast
DATED = 6  # the unusual episodes of each kind that are labelled with their date
ROOM = 0.1  # the share of the time axis that a date's label takes

COLOUR_MAP = "RdBu_r"  # ColorBrewer's, which is safe for colour-blind readers
NO_TRIPS: dict[str, Any] = {"facecolor": "white", "edgecolor": "0.45", "hatch": "//////"}
PANELS_PER_ROW = 3
LABELS = 4  # the zones to name on each map
# A map is cropped to the zones that carry this share of each factor's squared loadings, if they
# cover under this share of its area.
CARRIED, CROP_BELOW = 0.95, 0.12
LABEL_INCHES = 0.36  # the height that a label needs
KEY = "{}s of one colour move together, and red against blue. In brackets, 95% intervals."


def rendered(figure: Figure, suffix: str) -> bytes:
    """Return a figure as the bytes of a file with this suffix."""
    buffer = io.BytesIO()
    with rc_context({"pdf.fonttype": 42}):  # journals refuse Type 3 fonts
        figure.savefig(buffer, format=suffix.lstrip(".").lower(), dpi="figure")
    return buffer.getvalue()


def trend_figure(trend: Trend) -> Figure:
    """Draw each mode's strengths as counted, adjusted for volume, and the trips a day."""
    # The margins are fixed, because a layout engine would draw everything twice.
    figure = Figure((10, 8), dpi=200)
    figure.subplots_adjust(
        left=0.095, right=0.985, top=0.96, bottom=0.155, wspace=0.04, hspace=0.08
    )
    grid = figure.subplots(3, 2, sharex=True, sharey="row", height_ratios=(3, 3, 1.3))
    if trend.part == "hour":
        hours = np.array([point.labels["hour"] for point in trend.points])
        x, x_label = hours + 24 * (hours < hours[0]), "pickup hour"
        grid[0, 0].xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 3, 6]))
        grid[0, 0].xaxis.set_major_formatter(lambda hour, _: f"{hour % 24:.0f}")
    else:
        firsts = np.array([point.labels["from"] for point in trend.points], "M8[D]")
        x = trend.tensor.dates[np.searchsorted(trend.tensor.dates, firsts) + trend.days // 2]
        x_label, locator = "middle day of the window", AutoDateLocator(minticks=3, maxticks=9)
        grid[0, 0].xaxis.set_major_locator(locator)
        grid[0, 0].xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
        # The days themselves show how sudden a change was, which the windows spread out.
        daily = trend.tensor.counts.reshape(len(trend.tensor.dates), -1).sum(axis=1)
        for axes in grid[2]:
            axes.scatter(trend.tensor.dates, daily, s=4, color="0.72", linewidths=0)
    for mode, name in enumerate(MODES.values()):
        _draw_tracks(grid[0, mode], x, trend, mode, adjusted=False)
        _draw_tracks(grid[1, mode], x, trend, mode, adjusted=True)
        grid[0, mode].set_title(name)
        for text in grid[0, mode].legend(frameon=False, fontsize=7.5, loc="lower left").get_texts():
            text.set_parse_math(False)
        grid[2, mode].plot(x, [point.trips_a_day for point in trend.points], ".-", color="0.3")
        grid[2, mode].set_xlabel(x_label)
    if grid[2, 0].dataLim.ymin >= 0:  # a weight may be negative
        grid[2, 0].set_ylim(0, None)
    a_day = textwrap.fill(f"{quantity(trend.tensor)} a day", 16, break_long_words=False)
    for axes, label in zip(grid[:, 0], ("strength", "volume-adjusted", a_day), strict=True):
        axes.set_ylabel(label, parse_math=False)
    for axes in grid.flat:
        _tidy(axes)
    dots = " Grey dots are single days." * (trend.part != "hour")
    _add_caption(figure, f"{trend_title(trend)}.{dots} {TRACKS_KEY} {INTERVALS}")
    return figure


def _draw_tracks(axes: Axes, x: NDArray, trend: Trend, mode: int, adjusted: bool) -> None:
    """Draw the steadiest factors as lines that break where they are lost, and the rest as dots."""
    for place, track in enumerate(trend.tracks[mode]):
        strength, lower, upper = trend.bands(mode, track, adjusted).T
        if place >= len(LINE_COLOURS) or (place and len(track.seen) == 1):
            axes.plot(x, strength, "o", color="0.6", markersize=3, fillstyle="none")
            continue
        colour, zone = LINE_COLOURS[place], trend.tensor.zone_names[track.heaviest]
        axes.fill_between(x, lower, upper, color=colour, alpha=0.14, linewidth=0)
        axes.plot(x, strength, ".-", color=colour, label=f"{track.name}: {zone}")
        last = [at for at in range(len(x) - 1) if track.lost_at(at + 1)]
        axes.plot(x[last], strength[last], "x", color=colour, markersize=7)


def forecast_figure(forecast: DailyForecast) -> Figure:
    """Draw the last weeks' daily trips, and the forecast that follows them."""
    figure, axes = _daily_trips(forecast.tensor, slice(-DAYS_BEFORE, None), ".-")
    found, label = forecast.found, f"{FORECAST_LEVEL:.0%} interval"
    totals = found.counts.reshape(len(found.counts), -1).sum(axis=1)
    axes.plot(forecast.dates, totals, "o-", color=BLUE, markersize=4, label="forecast")
    ends = found.total_lower, found.total_upper
    axes.vlines(forecast.dates, *ends, color=BLUE, alpha=0.3, linewidth=4, label=label)
    axes.legend(frameon=False, loc="lower left")
    axes.set_ylim(0, None)
    _add_caption(figure, f"The next days' trips, forecast from {describe(forecast.tensor)}.")
    return figure


def backtest_figure(backtest: DailyBacktest) -> Figure:
    """Draw the forecasts' error, and their gain on cell by cell, against the factors kept."""
    found, ranks = backtest.found, sorted(backtest.found.ranks)
    figure = Figure((10, 4.6), dpi=200, layout="constrained")
    errors, gains = figure.subplots(1, 2, sharex=True)
    places, chosen = np.arange(len(ranks)), ranks.index(found.ranks[0])
    for (rival, name), style in zip(RIVAL_NAMES.items(), (":", "--", "-"), strict=True):
        colour = RED if rival == BY_CELL else "0.45"
        errors.axhline(found.rmse(rival), color=colour, linestyle=style, label=name)
    errors.plot(places, [*map(found.rmse, ranks)], "o-", color=BLUE, label="with factors")
    errors.set(title="Error", ylabel="RMSE, in trips a cell", ylim=(0, None))
    errors.legend(frameon=False, loc="lower left")

    gain, lower, upper = np.transpose([found.gain(rank, BY_CELL) for rank in ranks])
    gains.axhline(0, color=RED)
    gains.fill_between(places, lower, upper, color=BLUE, alpha=0.16, linewidth=0)
    gains.plot(places, gain, "o-", color=BLUE)
    ring = {"markersize": 13, "fillstyle": "none", "color": "black"}
    gains.plot(chosen, gain[chosen], "o", label="chosen before the test", **ring)
    gains.set(title="Gain on cell by cell")
    gains.yaxis.set_major_formatter(PercentFormatter(1))
    gains.legend(frameon=False)
    for axes in (errors, gains):
        axes.set_xticks(places, map(str, ranks))
        axes.set_xlabel("factors kept per mode")
        _tidy(axes)
    _add_caption(figure, f"{backtest_title(backtest)}. {GAINS}")
    return figure


def unusual_figure(found: Unusual) -> Figure:
    """Draw the daily trips, and mark the episodes that stand out clearly."""
    figure, axes = _daily_trips(found.tensor, slice(None), ".")
    kinds = ("volume", found.volume, RED, "v", -1), ("pattern", found.pattern, BLUE, "o", 1)
    for kind, ranking, colour, marker, side in kinds:
        clear = [episode for episode in ranking.episodes if episode.clear]
        days, trips = np.array([e.date for e in clear], "M8[D]"), [e.trips for e in clear]
        axes.plot(days, trips, marker, color=colour, markersize=5, label=f"unusual in {kind}")
        for i in _far_apart(days, np.ptp(found.tensor.dates.astype(int)) * ROOM)[:DATED]:
            label = axes.annotate(
                str(days[i]), (days[i], trips[i]), (0, 9 * side), textcoords="offset points"
            )
            label.set(color=colour, ha="center", va="center", size=7, bbox=BEHIND_LABEL)
    figure.legend(frameon=False, loc="outside upper center", ncols=3)
    _add_caption(figure, f"The days that stand out clearly, of {describe(found.tensor)}.")
    return figure


def _far_apart(days: NDArray[np.datetime64], room: float) -> list[int]:
    """Return the positions of the days that are over `room` from every day kept before them."""
    kept: list[int] = []
    for i, day in enumerate(clock := days.astype(int)):
        if all(abs(day - clock[other]) > room for other in kept):
            kept.append(i)
    return kept


def _daily_trips(tensor: Tensor, days: slice, style: str) -> tuple[Figure, Axes]:
    """Start a figure with the total trips of these days in grey."""
    figure = Figure((10, 4.6), dpi=200, layout="constrained")
    axes, totals = figure.add_subplot(), matrices(tensor)[days].sum(axis=(1, 2))
    axes.plot(tensor.dates[days], totals, style, color="0.68", markersize=3, label="counted")
    axes.xaxis.set_major_locator(locator := AutoDateLocator())
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.set_ylabel("trips a day")
    _tidy(axes)
    return figure, axes


def loading_figure_files(tensor: Tensor, found: Study, geography: "Geography") -> dict[str, bytes]:
    """Return the paper's Figures 1 and 2 as PNG and PDF, by the endings of their files' names."""
    figures = [loading_figure(tensor, found, geography, mode) for mode in range(len(MODES))]
    return {
        f"-figure{number}{suffix}": rendered(figure, suffix)
        for number, figure in enumerate(figures, start=1)
        for suffix in (".png", ".pdf")
    }


def loading_figure(tensor: Tensor, found: Study, geography: "Geography", mode: int) -> Figure:
    """Map the loadings of each factor of one mode, as in the paper's Figures 1 and 2."""
    rank, zones, ids = found.fit.rank[mode], geography.zones, tensor.zone_ids
    rows, columns = -(-rank // PANELS_PER_ROW), min(rank, PANELS_PER_ROW)
    drawn = np.isin(ids, zones.index)
    west, south, east, north = _map_bounds(geography, ids[drawn], found.fit.loadings[mode][drawn])
    stretch = 1 / np.cos(np.radians(south))
    height = float(np.clip(2.9 * stretch * (north - south) / (east - west), 1.8, 5))
    size = (max(3.2 * columns, 5), (height + 0.8) * rows + 0.95)
    figure = Figure(size, dpi=300, layout="constrained")
    outlines = np.array([_outline(zones[i]) for i in ids[drawn]])
    busy = magnitudes(matrices(tensor)).sum(axis=(0, 2 - mode))[drawn] > 0
    for factor, loading in enumerate(found.fit.loadings[mode].T):
        axes = figure.add_subplot(rows, columns, factor + 1)
        colours = ScalarMappable(CenteredNorm(0, np.abs(loading).max() or 1), COLOUR_MAP)
        fills = colours.to_rgba(loading[drawn][busy])
        for patches, style in (
            ([*map(_outline, geography.backdrop)], {"facecolor": "0.93", "edgecolor": "none"}),
            (outlines[busy], {"facecolor": fills, "edgecolor": "0.4"}),
            (outlines[~busy], NO_TRIPS),
        ):
            axes.add_collection(PatchCollection(list(patches), linewidth=0.3, **style))
        axes.set(xlim=(west, east), ylim=(south, north), aspect=stretch, xticks=[], yticks=[])
        axes.spines[:].set_color("0.8")
        strength = bracketed(*found.band(mode, factor))
        axes.set_title(rf"Factor {factor + 1}: $\hat\alpha$ = {strength}", size=10)
        heaviest = found.heaviest(mode, factor)[:LABELS]
        named = [i for i in heaviest if abs(loading[i]) > np.abs(loading).max() / 5]
        points = [(tensor.zone_names[i], geography.centre(ids[i])) for i in named]
        _label_zones(axes, [(name, at) for name, at in points if at], LABEL_INCHES / height)
        bar = figure.colorbar(colours, ax=axes, location="bottom", shrink=0.8, pad=0.01, aspect=28)
        bar.ax.tick_params(labelsize=8)
        if factor == 0 and not busy.all():
            key = Patch(label=f"no {quantity(tensor)}", linewidth=0.3, **NO_TRIPS)
            legend = axes.legend(handles=[key], loc="upper left", fontsize=8, edgecolor="none")
            legend.get_texts()[0].set_parse_math(False)
    label = "SYNTHETIC DATA: " * tensor.synthetic
    figure.suptitle(f"{label}Loadings on the {list(MODES.values())[mode]} factors")
    how_to_read = f"{KEY.format(zone_noun(tensor).capitalize())} {geography.credit}"
    _add_caption(figure, f"{describe(tensor)}; {how_fitted(found.fit)}. {how_to_read}")
    return figure


def _map_bounds(geography: "Geography", ids: NDArray, loadings: NDArray) -> NDArray:
    """Return the west, south, east and north edges of a map.

    It shows all the zones, unless a small part of the map carries the factors.
    """
    bounds = (geography.zones if len(ids) else geography.backdrop).total_bounds
    ordered = np.sort(loadings**2, axis=0)
    slight = np.where(ordered.cumsum(axis=0) <= (1 - CARRIED) * ordered.sum(axis=0), ordered, 0)
    if len(carriers := ids[(loadings**2 > slight.max(axis=0, initial=0)).any(axis=1)]):
        part = geography.zones.loc[carriers].total_bounds
        if np.prod(part[2:] - part[:2]) < CROP_BELOW * np.prod(bounds[2:] - bounds[:2]):
            around = 0.03 * (bounds[2:] - bounds[:2])
            bounds = np.r_[part[:2] - around, part[2:] + around]
    # The labels stand at the sides.
    margin = (bounds[2:] - bounds[:2]) * (0.16, 0.03)
    return np.r_[bounds[:2] - margin, bounds[2:] + margin]


def _label_zones(axes: Axes, points: list[tuple[str, tuple[float, float]]], gap: float) -> None:
    """Name zones along the map's edges, western ones on the left, with a line to each."""
    (south, north), eastward = axes.get_ylim(), sorted(points, key=lambda point: point[1][0])
    across = np.interp([at[0] for _, at in eastward], axes.get_xlim(), (0, 1))
    # A label would hide a zone that lies at its own edge.
    left = ((np.arange(len(points)) < len(points) // 2) & (across > 0.3)) | (across > 0.7)
    for edge, align, chosen in ((0.02, "left", left), (0.98, "right", ~left)):
        some = list(compress(eastward, chosen))
        height = -gap / 2
        for place, (name, at) in enumerate(sorted(some, key=lambda point: point[1][1])):
            level = (at[1] - south) / (north - south) + (gap if align == "left" else -gap)
            height = min(max(level, height + gap), 1 - gap * (len(some) - place))
            line = {"arrowstyle": "-", "linewidth": 0.5, "shrinkA": 0, "shrinkB": 0}
            axes.annotate(
                textwrap.fill(name.replace("/", "/ "), 15, max_lines=3).replace("/ ", "/"),
                at,
                (edge, height),
                textcoords="axes fraction",
                ha=align,
                va="center",
                size=7,
                parse_math=False,
                arrowprops=line | {"relpos": (align == "left", 0.5)},
                bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1},
            )
            axes.plot(*at, "o", markersize=2.5, color="black", mec="white", mew=0.5, zorder=4)


def _outline(shape: Any) -> PathPatch:
    rings = shapely.get_rings(shapely.get_parts(shapely.normalize(shape)))
    return PathPatch(Path.make_compound_path(*(Path(ring.coords, closed=True) for ring in rings)))


def _add_caption(figure: Figure, text: str) -> None:
    figure.supxlabel(textwrap.fill(text, int(16 * figure.get_figwidth())), size=8, parse_math=False)


def _tidy(axes: Axes) -> None:
    """Give a chart a light grid, and no top or right border."""
    axes.grid(color="0.92")
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)

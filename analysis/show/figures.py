"""The static figures: trends, forecasts and unusual days.

Importing this module loads matplotlib, so it is imported only when a figure is asked for.
"""

import io
import textwrap

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter
from numpy.typing import NDArray

from analysis.show.forecast import BY_CELL, GAINS, RIVAL_NAMES, backtest_title
from analysis.show.trends import trend_title
from analysis.show.wording import INTERVALS, describe
from analysis.studies.forecast import DailyBacktest, DailyForecast
from analysis.studies.study import MODES
from analysis.studies.trends import Trend
from analysis.studies.trips import matrices, quantity
from analysis.studies.unusual import Unusual
from factor_strength.defaults import FORECAST_LEVEL
from pipeline import Tensor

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
        tidy(axes)
    dots = " Grey dots are single days." * (trend.part != "hour")
    add_caption(figure, f"{trend_title(trend)}.{dots} {TRACKS_KEY} {INTERVALS}")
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
    add_caption(figure, f"The next days' trips, forecast from {describe(forecast.tensor)}.")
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
        tidy(axes)
    add_caption(figure, f"{backtest_title(backtest)}. {GAINS}")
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
    add_caption(figure, f"The days that stand out clearly, of {describe(found.tensor)}.")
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
    tidy(axes)
    return figure, axes


def add_caption(figure: Figure, text: str) -> None:
    figure.supxlabel(textwrap.fill(text, int(16 * figure.get_figwidth())), size=8, parse_math=False)


def tidy(axes: Axes) -> None:
    """Give a chart a light grid, and no top or right border."""
    axes.grid(color="0.92")
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)

"""Static figures: the loading maps of the paper's Figures 1 and 2, and strengths as lines."""

import io
import textwrap
from typing import Any

import numpy as np
import shapely
from matplotlib import rc_context
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PatchCollection
from matplotlib.colors import CenteredNorm
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from analysis.show.geography import Geography
from analysis.show.trends import trend_title
from analysis.show.wording import INTERVALS, bracketed, describe, how_fitted
from analysis.studies.study import MODES, Study, matrices
from analysis.studies.trends import Trend
from pipeline import Tensor

# ColorBrewer's red and blue, and Okabe and Ito's palette: both are safe for colour-blind readers.
COLOUR_MAP = "RdBu_r"
LINE_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
NO_TRIPS: dict[str, Any] = {"facecolor": "white", "edgecolor": "0.45", "hatch": "//////"}
PANELS_PER_ROW = 3


def rendered(figure: Figure, suffix: str) -> bytes:
    buffer = io.BytesIO()
    with rc_context({"pdf.fonttype": 42}):  # journals refuse Type 3 fonts
        figure.savefig(buffer, format=suffix.lstrip(".").lower(), dpi=300)
    return buffer.getvalue()


def loading_figure(tensor: Tensor, found: Study, geography: Geography, mode: int) -> Figure:
    rank, zones = found.fit.rank[mode], geography.zones
    rows, columns = -(-rank // PANELS_PER_ROW), min(rank, PANELS_PER_ROW)
    west, south, east, north = zones.total_bounds if len(zones) else geography.backdrop.total_bounds
    stretch = 1 / np.cos(np.radians(south))
    height = float(np.clip(2.7 * stretch * (north - south) / (east - west), 1.8, 5))
    figure = Figure((max(3 * columns, 5), (height + 1.05) * rows + 0.85), layout="constrained")
    drawn = np.isin(tensor.zone_ids, zones.index)
    outlines = np.array([_outline(zones[i]) for i in tensor.zone_ids[drawn]])
    busy = matrices(tensor).sum(axis=(0, 2 - mode))[drawn] > 0
    for factor in range(rank):
        axes, loading = (
            figure.add_subplot(rows, columns, factor + 1),
            found.fit.loadings[mode][:, factor],
        )
        colours = ScalarMappable(CenteredNorm(0, np.abs(loading).max() or 1), COLOUR_MAP)
        for patches, style in (
            ([*map(_outline, geography.backdrop)], {"facecolor": "0.93", "edgecolor": "none"}),
            (
                outlines[busy],
                {"facecolor": colours.to_rgba(loading[drawn][busy]), "edgecolor": "0.4"},
            ),
            (outlines[~busy], NO_TRIPS),
        ):
            axes.add_collection(PatchCollection(list(patches), linewidth=0.3, **style))
        margin = 0.03 * (east - west)
        axes.set(xlim=(west - margin, east + margin), ylim=(south - margin, north + margin))
        axes.set(aspect=stretch, xticks=[], yticks=[])
        axes.spines[:].set_color("0.8")
        strength, lower, upper, _ = found.figures(mode, factor)
        axes.set_title(
            rf"Factor {factor + 1}: $\hat\alpha$ = {bracketed(strength, lower, upper)}",
            size=10,
        )
        heaviest = tensor.zone_names[found.heaviest(mode, factor)[0]]
        axes.set_xlabel(textwrap.fill(f"Heaviest: {heaviest}", 42), size=8, parse_math=False)
        bar = figure.colorbar(colours, ax=axes, location="bottom", shrink=0.8, pad=0.01, aspect=28)
        bar.ax.tick_params(labelsize=8)
        if factor == 0 and not busy.all():
            key = Patch(label="no trips", linewidth=0.3, **NO_TRIPS)
            axes.legend(handles=[key], loc="upper left", fontsize=8, frameon=False)
    label = "SYNTHETIC DATA: " * tensor.synthetic
    figure.suptitle(f"{label}Loadings on the {list(MODES.values())[mode]} factors")
    about = f"{describe(tensor)}; {how_fitted(found.fit)}. In brackets, 95% intervals."
    _caption(figure, f"{about} {geography.credit}")
    return figure


def trend_figure(trend: Trend) -> Figure:
    figure = Figure((10, 8), layout="constrained")
    grid = figure.subplots(3, 2, sharex=True, sharey="row", height_ratios=(3, 3, 1.3))
    if trend.part == "hour":
        hours = np.array([point.labels["hour"] for point in trend.points])
        x, x_label = hours + 24 * (hours < hours[0]), "pickup hour"
        grid[0, 0].xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 3, 6]))
        grid[0, 0].xaxis.set_major_formatter(lambda hour, _: f"{hour % 24:.0f}")
    else:
        x = np.array([point.labels["to"] for point in trend.points], "M8[D]")
        x_label, locator = "last day of the window", AutoDateLocator(minticks=3, maxticks=9)
        grid[0, 0].xaxis.set_major_locator(locator)
        grid[0, 0].xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    for mode, factor in trend.points[0].study.factors():
        colour = LINE_COLOURS[factor % len(LINE_COLOURS)]
        for axes, adjusted in zip(grid[:2, mode], (False, True), strict=True):
            strength, lower, upper = np.transpose(
                [p.band(mode, factor, adjusted) for p in trend.points]
            )
            axes.fill_between(x, lower, upper, color=colour, alpha=0.16, linewidth=0)
            axes.plot(x, strength, ".-", color=colour, label=f"factor {factor + 1}")
    for mode, name in enumerate(MODES.values()):
        grid[0, mode].set_title(name)
        grid[0, mode].legend(frameon=False, fontsize=9)
        grid[2, mode].plot(x, [point.trips_a_day for point in trend.points], ".-", color="0.3")
        grid[2, mode].set(xlabel=x_label, ylim=(0, None))
    for axes, label in zip(grid[:, 0], ("strength", "volume-adjusted", "trips a day"), strict=True):
        axes.set_ylabel(label)
    for axes in grid.flat:
        axes.grid(color="0.92")
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    _caption(figure, f"{trend_title(trend)}. {INTERVALS}")
    return figure


def _caption(figure: Figure, text: str) -> None:
    figure.supxlabel(textwrap.fill(text, int(16 * figure.get_figwidth())), size=8, parse_math=False)


def _outline(shape: Any) -> PathPatch:
    rings = shapely.get_rings(shapely.get_parts(shapely.normalize(shape)))
    return PathPatch(Path.make_compound_path(*(Path(ring.coords, closed=True) for ring in rings)))

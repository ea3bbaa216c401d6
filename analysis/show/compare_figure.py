"""The figure of a comparison of trips: the differences, the zones that moved, and the maps."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from analysis.show.compare import SIDES, compare_title, mode_label, pair_name, verdict
from analysis.show.figures import BLUE, RED, add_caption, tidy
from analysis.show.geography import Geography
from analysis.show.loading_maps import ZoneMap, colour_scale
from analysis.studies.compare import Compared
from analysis.studies.trips import magnitudes, zone_noun
from pipeline import Tensor

MOST_PAIRS = 3  # of each mode, on maps
MOVED_ZONES = 8


def compare_figure(
    result: Compared, tensors: Sequence[Tensor], geographies: Sequence[Geography]
) -> Figure:
    figure = Figure((10, 9.6), dpi=200, layout="constrained")
    top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=(1, 2.1))[:, 0]
    first, *rest = top.subplots(1, 1 + (result.shares is not None), squeeze=False)[0]
    _draw_differences(first, result)
    for axes in rest:
        _draw_moved(axes, result, tensors[0])
    _draw_maps(bottom, result, tensors, geographies)
    headline = " ".join(["SYNTHETIC DATA."] * any(t.synthetic for t in tensors) + verdict(result))
    figure.suptitle(textwrap.fill(headline, 125), size=10, parse_math=False)
    credits = " ".join(dict.fromkeys(geography.credit for geography in geographies))
    add_caption(figure, f"{compare_title(result)}. Bars are 95% intervals. {credits}")
    return figure


def _draw_differences(axes: Axes, result: Compared) -> None:
    labels = []
    for row, each in enumerate(result.differences):
        labels.append(f"{mode_label(result, each.mode)} {pair_name(result, each.mode, each.place)}")
        if not result.has_counterpart(each.mode, each.place):
            axes.annotate(" no counterpart", (0, row), va="center", size=8, color="0.4")
            continue
        axes.plot([each.lower, each.upper], [row] * 2, color="black", linewidth=1.2)
        axes.plot(each.estimate, row, "o", color="black", markersize=5)
        if result.at_equal_volume:
            counted = result.found.differences[each.mode][each.place]
            axes.plot(result.found.intervals[each.mode][each.place], [row + 0.25] * 2, color="0.65")
            axes.plot(counted, row + 0.25, "o", color="0.65", markersize=4)
    axes.axvline(0, color="0.3", linewidth=0.8)
    axes.set_yticks(range(len(labels)), labels, size=8)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    key = ": at equal volume, and in grey as counted" * result.at_equal_volume
    axes.set_title(f"Strength of B less A{key}", size=9)
    axes.tick_params(labelsize=8)
    tidy(axes)


def _draw_moved(axes: Axes, result: Compared, tensor: Tensor) -> None:
    zones, shares = result.moved(MOVED_ZONES), np.asarray(result.shares)
    points = 100 * (shares[1] - shares[0])[zones]
    axes.barh(range(len(zones)), points, color=[RED if each > 0 else BLUE for each in points])
    names = [textwrap.shorten(tensor.zone_names[zone], 32, placeholder="…") for zone in zones]
    axes.set_yticks(range(len(zones)), names, parse_math=False)
    axes.invert_yaxis()
    axes.set_title(f"{zone_noun(tensor).capitalize()}s' shares, B less A, in points", size=9)
    axes.tick_params(labelsize=8)
    tidy(axes)


def _draw_maps(
    figure: SubFigure, result: Compared, tensors: Sequence[Tensor], geographies: Sequence[Geography]
) -> None:
    """Draw a row of maps for each side, and a column for each pair of factors."""
    found = result.found
    pairs = [(each.mode, each.place) for each in result.differences if each.place < MOST_PAIRS]
    # Directions have unit length, so one scale of colours serves both sides at any volume.
    x, y = (
        np.column_stack([fit.directions[m][:, found.pairs[m][place, side]] for m, place in pairs])
        for side, fit in enumerate(found.fits)
    )
    if result.shares is not None:  # A direction's sign is arbitrary, so B's follows A's.
        y = y * np.where((x * y).sum(axis=0) < 0, -1, 1)
    colours = colour_scale(np.vstack([x, y]))
    grid = figure.subplots(len(SIDES), len(pairs), squeeze=False)
    for side, directions in enumerate((x, y)):
        zones = ZoneMap(geographies[side], tensors[side].zone_ids, directions)
        totals = magnitudes(result.sides[side].values).sum(axis=0)
        for axes, (mode, place), direction in zip(grid[side], pairs, directions.T, strict=True):
            zones.draw(axes, colours.to_rgba(direction), totals.sum(axis=1 - mode) > 0)
            factor = found.pairs[mode][place, side] + 1
            axes.set_title(f"{SIDES[side]}: {mode_label(result, mode)} {factor}", size=8.5)
    label = "loading, scaled to unit length; hatched zones have no trips"
    bar = figure.colorbar(colours, ax=grid, location="bottom", shrink=0.4, pad=0.01, aspect=35)
    bar.set_label(label, size=8)
    bar.ax.tick_params(labelsize=8)

"""Loadings on a map: the paper's Figures 1 and 2, and the panel that other figures share."""

import textwrap
from itertools import compress
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PatchCollection
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from numpy.typing import NDArray

from analysis.show.figures import add_caption, rendered
from analysis.show.geography import Geography
from analysis.show.wording import bracketed, describe, how_fitted
from analysis.studies.study import MODES, Study
from analysis.studies.trips import magnitudes, matrices, quantity, zone_noun
from pipeline import Tensor

COLOUR_MAP = "RdBu_r"  # ColorBrewer's, which is safe for colour-blind readers
NO_TRIPS: dict[str, Any] = {"facecolor": "white", "edgecolor": "0.45", "hatch": "//////"}
PANELS_PER_ROW = 3
LABELS = 4  # the zones to name on each map
# A map is cropped to the zones that carry this share of each factor's squared loadings, if they
# cover under this share of its area.
CARRIED, CROP_BELOW = 0.95, 0.12
LABEL_INCHES = 0.36  # the height that a label needs
KEY = "{}s of one colour move together, and red against blue. In brackets, 95% intervals."


class ZoneMap:
    """The outlines and the frame of some zones, to be drawn many times in different colours.

    The frame is that of all the zones, unless a small part of it carries these `loadings`.
    """

    def __init__(self, geography: Geography, ids: NDArray, loadings: NDArray) -> None:
        self.drawn = np.isin(ids, geography.zones.index)
        self._outlines = np.array([_outline(geography.zones[i]) for i in ids[self.drawn]])
        self._backdrop = [*map(_outline, geography.backdrop)]
        self._bounds = _map_bounds(geography, ids[self.drawn], loadings[self.drawn])
        west, south, east, north = self._bounds
        self._stretch = 1 / np.cos(np.radians(south))
        self.aspect = float(self._stretch * (north - south) / (east - west))

    def draw(self, axes: Axes, fills: NDArray, busy: NDArray[np.bool_]) -> None:
        """Draw each zone in its colour, or hatched if it is not `busy`."""
        fills, busy = fills[self.drawn], busy[self.drawn]
        for patches, style in (
            (self._backdrop, {"facecolor": "0.93", "edgecolor": "none"}),
            (self._outlines[busy], {"facecolor": fills[busy], "edgecolor": "0.4"}),
            (self._outlines[~busy], NO_TRIPS),
        ):
            axes.add_collection(PatchCollection(list(patches), linewidth=0.3, **style))
        west, south, east, north = self._bounds
        axes.set(xlim=(west, east), ylim=(south, north), aspect=self._stretch, xticks=[], yticks=[])
        axes.spines[:].set_color("0.8")


def colour_scale(values: NDArray) -> ScalarMappable:
    """Return colours that are white at zero, and reach the largest of the values."""
    return ScalarMappable(CenteredNorm(0, np.abs(values).max() or 1), COLOUR_MAP)


def loading_figure_files(tensor: Tensor, found: Study, geography: Geography) -> dict[str, bytes]:
    """Return the paper's Figures 1 and 2 as PNG and PDF, by the endings of their files' names."""
    figures = [loading_figure(tensor, found, geography, mode) for mode in range(len(MODES))]
    files = {}
    for number, figure in enumerate(figures, start=1):
        for suffix in (".png", ".pdf"):
            files[f"-figure{number}{suffix}"] = rendered(figure, suffix)
            figure.set_layout_engine(None)  # Laying a figure out is half the time of drawing it.
    return files


def loading_figure(tensor: Tensor, found: Study, geography: Geography, mode: int) -> Figure:
    """Map the loadings of each factor of one mode, as in the paper's Figures 1 and 2."""
    rank, ids = found.fit.rank[mode], tensor.zone_ids
    rows, columns = -(-rank // PANELS_PER_ROW), min(rank, PANELS_PER_ROW)
    busy = magnitudes(matrices(tensor)).sum(axis=(0, 2 - mode)) > 0
    zones = ZoneMap(geography, ids, found.fit.loadings[mode])
    height = float(np.clip(2.9 * zones.aspect, 1.8, 5))
    size = (max(3.2 * columns, 5), (height + 0.8) * rows + 0.95)
    figure = Figure(size, dpi=300, layout="constrained")
    for factor, loading in enumerate(found.fit.loadings[mode].T):
        axes = figure.add_subplot(rows, columns, factor + 1)
        colours = colour_scale(loading)
        zones.draw(axes, colours.to_rgba(loading), busy)
        strength = bracketed(*found.band(mode, factor))
        axes.set_title(rf"Factor {factor + 1}: $\hat\alpha$ = {strength}", size=10)
        heaviest = found.heaviest(mode, factor)[:LABELS]
        named = [i for i in heaviest if abs(loading[i]) > np.abs(loading).max() / 5]
        points = [(tensor.zone_names[i], geography.centre(ids[i])) for i in named]
        _label_zones(axes, [(name, at) for name, at in points if at], LABEL_INCHES / height)
        bar = figure.colorbar(colours, ax=axes, location="bottom", shrink=0.8, pad=0.01, aspect=28)
        bar.ax.tick_params(labelsize=8)
        if factor == 0 and not busy[zones.drawn].all():
            key = Patch(label=f"no {quantity(tensor)}", linewidth=0.3, **NO_TRIPS)
            legend = axes.legend(handles=[key], loc="upper left", fontsize=8, edgecolor="none")
            legend.get_texts()[0].set_parse_math(False)
    label = "SYNTHETIC DATA: " * tensor.synthetic
    figure.suptitle(f"{label}Loadings on the {list(MODES.values())[mode]} factors")
    how_to_read = f"{KEY.format(zone_noun(tensor).capitalize())} {geography.credit}"
    add_caption(figure, f"{describe(tensor)}; {how_fitted(found.fit)}. {how_to_read}")
    return figure


def _map_bounds(geography: Geography, ids: NDArray, loadings: NDArray) -> NDArray:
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

"""Shapes to draw: the place's polygons where a build has kept them, and otherwise stand-ins."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from math import ceil, sqrt
from typing import Any

import geopandas
import numpy as np
import shapely
from numpy.typing import NDArray

from pipeline.places import LON_LAT, Place, ZoneFolder, ZoneId, id_key

# Outlines are simplified to this share of the city's width, which is less than a pixel when a
# borough fills the frame. The backdrop is this many times coarser.
DETAIL, BACKDROP = 1 / 7700, 6
MAX_CELL_RADIUS, LONE_RADIUS = 3200, 300  # feet
FAR = 50_000  # feet
TILE = 0.01  # degrees


class ZoneStyle(Enum):
    """How the zones are drawn. Each value is the sentence that tells the reader so."""

    POLYGONS = "Zone shapes: {credit}."
    CELLS = "Schematic: cells around approximate zone centres, not {publisher}'s polygons."
    POINTS = "Each zone is drawn as a point, at the middle of its coordinates."
    TILES = "Schematic: a tile for each zone, in order of id, as the trips give no coordinates."


@dataclass(frozen=True)
class Geography:
    """The shapes of a map, as GeoSeries in longitude and latitude.

    `zones` holds the tensor's zones by id, and `backdrop` the rest of the city. `tiles` is the
    address of the user's own street map.
    """

    zones: Any
    backdrop: Any
    drawn: ZoneStyle
    place: Place
    tiles: str | None = None

    @classmethod
    def of(
        cls, ids: list[ZoneId], kept: ZoneFolder, groups: Mapping[Any, list[ZoneId]] | None = None
    ) -> "Geography":
        """Find the best shapes that there are for these zones, and simplify them for drawing.

        With `groups`, the ids are groups' names, and each is drawn as its zones merged.
        """
        members = {each: groups.get(each, []) if groups else [each] for each in ids}
        own = {id_key(zone): each for each, zones in members.items() for zone in zones}
        city, drawn = _shapes([zone for zones in members.values() for zone in zones], kept)
        if drawn is ZoneStyle.TILES and groups:  # A group needs only one tile.
            return cls.of(ids, kept)
        chosen = np.array([id_key(zone) in own for zone in city.index])
        width = np.ptp(city.total_bounds.reshape(2, 2), axis=0).max()
        detail = 0 if drawn is ZoneStyle.POINTS else max(round(DETAIL * width), 1)
        rest = city[~chosen].make_valid().buffer(detail).union_all()
        backdrop = geopandas.GeoSeries([rest], crs=city.crs).simplify(BACKDROP * detail)
        zones = city[chosen].rename(lambda zone: own[id_key(zone)])
        zones = (_merged(zones, detail) if groups else zones).simplify(detail)
        return cls(zones.to_crs(LON_LAT), backdrop.to_crs(LON_LAT), drawn, kept.place)

    def centre(self, zone: Any) -> tuple[float, float] | None:
        """Return the longitude and latitude of a point well inside the zone, if it has a shape."""
        if (shape := self.zones.get(zone)) is None or shape.is_empty:
            return None
        main = max(shapely.get_parts(shape), key=shapely.area)
        inside = main.centroid if main.contains(main.centroid) else main.representative_point()
        return inside.x, inside.y

    @property
    def schematic(self) -> bool:
        """Whether the shapes are made up, and only suggest where the zones are."""
        return self.drawn in (ZoneStyle.CELLS, ZoneStyle.TILES)

    @property
    def lacks_polygons(self) -> bool:
        """Whether the place has real polygons that the data folder does not hold."""
        return bool(self.place.shapes.stem) and self.drawn is not ZoneStyle.POLYGONS

    @property
    def credit(self) -> str:
        """The sentence that says where the shapes come from."""
        place = self.place
        return self.drawn.value.format(credit=place.shapes.credit, publisher=place.publisher.name)


def _shapes(ids: list[ZoneId], kept: ZoneFolder) -> tuple[Any, ZoneStyle]:
    """Return the shapes of the whole city, in feet, and what kind they are."""
    place = kept.place
    if packed := kept.shapes():
        city = place.shapes.unpack(packed)
        if {*map(id_key, city.index)} & {*map(id_key, ids)}:
            return _in_feet(city, place), ZoneStyle.POLYGONS
    if not (known := {i: zone.centre for i, zone in place.zones.builtin().items() if zone.centre}):
        return _in_feet(_tiles(ids), place), ZoneStyle.TILES
    points = geopandas.GeoSeries(shapely.points([*known.values()]), [*known], LON_LAT)
    if place.about is None:
        return _voronoi_cells(_in_feet(points, place)), ZoneStyle.CELLS
    return _discs(_in_feet(points, place)), ZoneStyle.POINTS


def _merged(shapes: Any, gap: float) -> Any:
    """Merge the shapes that share a label, and close the slivers between them up to `gap` wide."""
    grown = shapes.make_valid().buffer(gap, join_style="mitre")
    merged = {label: grown.loc[[label]].union_all() for label in shapes.index.unique()}
    return geopandas.GeoSeries(merged, crs=shapes.crs).buffer(-gap, join_style="mitre")


def _in_feet(shapes: Any, place: Place) -> Any:
    """Project shapes to feet, by the place's own projection or else one centred on them."""
    if crs := place.shapes.crs_in_feet:
        return shapes.to_crs(crs)
    west, south, _, _ = np.median(shapes.to_crs(LON_LAT).bounds, axis=0)
    return shapes.to_crs(f"+proj=aeqd +lon_0={west} +lat_0={south} +datum=WGS84 +units=ft")


def _voronoi_cells(centres: Any) -> Any:
    """Draw each zone as the land nearest its centre, out to about as far as its neighbours are."""
    # Before 2.2, Shapely fails on the read-only view that pandas 3 gives.
    points = centres.to_numpy().copy()
    second_nearest = np.sort(shapely.distance(points[:, None], points), axis=1)[:, 2]
    discs = shapely.buffer(points, np.minimum(0.72 * second_nearest, MAX_CELL_RADIUS))
    land = shapely.intersection(_nearest_land(points), discs)
    return geopandas.GeoSeries(land, index=centres.index, crs=centres.crs)


def _nearest_land(points: NDArray) -> NDArray:
    """Return each point's Voronoi cell. The outer ones reach far beyond the points."""
    around = shapely.multipoints(points)
    cells = shapely.get_parts(
        shapely.voronoi_polygons(around, extend_to=around.buffer(FAR).envelope)
    )
    inside, cell = shapely.STRtree(cells).query(points, "intersects")
    return np.asarray(cells[cell[np.unique(inside, return_index=True)[1]]])


def _discs(centres: Any) -> Any:
    """Draw each zone as a disc, all of a size at which most stay clear of their neighbours.

    Discs that overlap are cut where they meet, so that none hides another.
    """
    points = centres.to_numpy().copy()
    _, apart = shapely.STRtree(points).query_nearest(points, exclusive=True, return_distance=True)
    # A station that was renumbered lies twice in nearly one spot.
    apart = apart[apart > LONE_RADIUS / 3]
    discs = centres.buffer(0.48 * np.quantile(apart, 0.2) if len(apart) else LONE_RADIUS, 6)
    if len(points) < 2:
        return discs
    # Each point is moved by a foot in its own direction, which parts those that coincide.
    turns = np.exp(1j * np.arange(len(points)))
    nudged = shapely.points(shapely.get_coordinates(points) + np.c_[turns.real, turns.imag])
    cut = shapely.intersection(discs.to_numpy().copy(), _nearest_land(nudged))
    return geopandas.GeoSeries(cut, index=centres.index, crs=centres.crs)


def _tiles(ids: list[ZoneId]) -> Any:
    """Draw the zones as a square grid of tiles, for a place with no coordinates."""
    row, column = TILE * np.array(np.divmod(range(len(ids)), ceil(sqrt(len(ids)))))
    boxes = shapely.box(column, -row, column + 0.9 * TILE, 0.9 * TILE - row)
    return geopandas.GeoSeries(boxes, ids, LON_LAT)

"""Shapes to draw: TLC's polygons where a build has kept them, and otherwise a schematic."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import shapely

from pipeline.zones import shapes, table
from pipeline.zones.kept import KeptZones

# In feet: less than a pixel shows when a borough fills the frame.
ZONE_DETAIL, BACKDROP_DETAIL = 20, 120
MAX_SCHEMATIC_RADIUS = 3200


@dataclass(frozen=True)
class Geography:
    """GeoSeries in longitude and latitude: the tensor's zones by id, and the rest of the city."""

    zones: Any
    backdrop: Any
    schematic: bool

    @classmethod
    def of(cls, ids: list[int], data_dir: Path) -> "Geography":
        packed = KeptZones(data_dir).shapes()
        city = shapes.unpack(packed).to_crs(shapes.NEW_YORK_FEET) if packed else None
        schematic = city is None or not city.index.isin(ids).any()
        if city is None or schematic:
            city = _schematic()
        chosen = city.index.isin(ids)
        rest = city[~chosen].make_valid().buffer(ZONE_DETAIL).union_all()
        backdrop = geopandas.GeoSeries([rest], crs=city.crs).simplify(BACKDROP_DETAIL)
        zones = city[chosen].simplify(ZONE_DETAIL)
        return cls(zones.to_crs(shapes.LON_LAT), backdrop.to_crs(shapes.LON_LAT), schematic)

    @property
    def credit(self) -> str:
        if self.schematic:
            return "Schematic: cells around approximate zone centres, not TLC's polygons."
        return "Zone shapes: NYC Taxi & Limousine Commission."


def _schematic() -> Any:
    """Each zone as the land nearest its centre, out to about as far as its neighbours are."""
    known = {i: zone.centre for i, zone in table.builtin().items() if zone.centre}
    centres = geopandas.GeoSeries(
        shapely.points(list(known.values())), index=list(known), crs=shapes.LON_LAT
    ).to_crs(shapes.NEW_YORK_FEET)
    points = centres.to_numpy()
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(points)))
    own = cells[shapely.contains(cells[:, None], points).argmax(axis=0)]
    second_nearest = np.sort(shapely.distance(points[:, None], points), axis=1)[:, 2]
    discs = shapely.buffer(points, np.minimum(0.72 * second_nearest, MAX_SCHEMATIC_RADIUS))
    return geopandas.GeoSeries(
        shapely.intersection(own, discs), index=centres.index, crs=centres.crs
    )

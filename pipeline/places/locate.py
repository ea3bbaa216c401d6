"""An exact point-in-polygon join, which finds the zones of coordinates.

A fine grid is laid over the polygons. If no boundary crosses a point's cell, the grid gives its
zone. Only the other points are projected and tested against the polygons, in the polygons' own
coordinates.
"""

from typing import Any

import numpy as np
import pyproj
import scipy.ndimage
import shapely
from numpy.typing import NDArray

from pipeline.places.shapes import LON_LAT

GRID_SIDE = 4096
NO_ZONE, UNDECIDED = 0, 0xFFFF
# A boundary is widened by this share of a cell, which is far more than a projection can bend it.
SAFETY_MARGIN = 0.02

Floats = NDArray[np.float64]


class Locator:
    """Finds the zones of points. `shapes` is a GeoSeries indexed by ascending ids, from 1."""

    def __init__(self, shapes: Any) -> None:
        self._ids, self._shapes = shapes.index.to_numpy(), shapes.to_numpy()
        self._bounds = shapely.bounds(self._shapes)
        self._project = pyproj.Transformer.from_crs(LON_LAT, shapes.crs, always_xy=True)
        shapely.prepare(self._shapes)

        west, south, east, north = shapes.to_crs(LON_LAT).total_bounds
        padding = 0.01 * np.array([east - west, north - south])
        self._origin = np.array([west, south]) - padding
        self._cell = (np.array([east, north]) + padding - self._origin) / GRID_SIDE
        self._grid = self._fill_grid(self._boundary_cells())

    def locate(self, lon: Floats, lat: Floats) -> NDArray[np.uint16]:
        """Give each point's zone id, or 0 if it is NaN or outside every zone.

        A point on a shared border gets the lowest of the ids.
        """
        cells = np.zeros(len(lon), np.intp)
        for axis, values in enumerate((lon, lat)):
            position = (values - self._origin[axis]) / self._cell[axis]
            # The grid's rim is outside every zone, and fmin and fmax send NaN there too.
            cells = cells * GRID_SIDE + np.fmax(np.fmin(position, GRID_SIDE - 1), 0).astype(np.intp)
        zones = self._grid.ravel()[cells]
        near = np.flatnonzero(zones == UNDECIDED)
        zones[near] = self._test_polygons(lon[near], lat[near])
        return zones

    def _test_polygons(self, lon: Floats, lat: Floats) -> NDArray[np.uint16]:
        """Give each point's zone id by testing the polygons themselves."""
        x, y = np.asarray(self._project.transform(lon.copy(), lat.copy())).reshape(2, -1)
        # Once the points are sorted by x, those in each polygon's range of x are one slice.
        order = np.argsort(x)
        x, y, found = x[order], y[order], np.zeros(len(x), np.uint16)
        starts = np.searchsorted(x, self._bounds[:, 0], "left")
        stops = np.searchsorted(x, self._bounds[:, 2], "right")
        for i in np.flatnonzero(stops > starts):
            strip, (_, south, _, north) = slice(starts[i], stops[i]), self._bounds[i]
            in_box = (y[strip] >= south) & (y[strip] <= north) & (found[strip] == NO_ZONE)
            points = starts[i] + np.flatnonzero(in_box)
            inside = shapely.intersects_xy(self._shapes[i], x[points], y[points])
            found[points[inside]] = self._ids[i]
        zones = np.empty_like(found)
        zones[order] = found
        return zones

    def _boundary_cells(self) -> NDArray[np.bool_]:
        """Mark the cells of the grid that a polygon's boundary may cross."""
        corner = self._origin + self._cell * np.array([[0, 0], [1, 0], [0, 1]])
        projected = np.column_stack(self._project.transform(*corner.T))
        step = 0.8 * np.linalg.norm(projected[1:] - projected[0], axis=1).min()
        rings = shapely.segmentize(shapely.get_rings(shapely.get_parts(self._shapes)), step)
        vertices, ring = shapely.get_coordinates(rings, return_index=True)
        x, y = vertices.T
        lon_lat = np.column_stack(self._project.transform(x, y, direction="INVERSE"))
        cells, joined = (lon_lat - self._origin) / self._cell, ring[1:] == ring[:-1]
        # A segment is shorter than a cell, so its box touches at most two cells each way.
        low = (np.minimum(cells[1:], cells[:-1])[joined] - SAFETY_MARGIN).astype(np.intp)
        high = (np.maximum(cells[1:], cells[:-1])[joined] + SAFETY_MARGIN).astype(np.intp)
        crossed = np.zeros((GRID_SIDE, GRID_SIDE), bool)
        for columns in (low[:, 0], high[:, 0]):
            crossed[columns, low[:, 1]] = crossed[columns, high[:, 1]] = True
        return crossed

    def _fill_grid(self, crossed: NDArray[np.bool_]) -> NDArray[np.uint16]:
        """Give each cell its zone id, by testing one cell of each region between boundaries."""
        regions, count = scipy.ndimage.label(~crossed)
        flat, samples = regions.ravel(), np.zeros(count + 1, np.intp)
        changes = np.flatnonzero(flat[1:] != flat[:-1]) + 1
        samples[flat[changes]] = changes
        centres = self._origin + (np.column_stack(np.divmod(samples, GRID_SIDE)) + 0.5) * self._cell
        zones = self._test_polygons(centres[:, 0], centres[:, 1])
        zones[0] = UNDECIDED  # Region 0 is the cells that boundaries cross.
        return zones[regions]

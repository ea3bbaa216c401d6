"""The data that the page's scripts read."""

from typing import Any

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.colors import to_hex
from numpy.typing import NDArray

from analysis.show.figures import COLOUR_MAP
from analysis.show.geography import Geography
from analysis.show.tables import Cell, Table
from analysis.studies.study import MODES, Study, matrices
from pipeline import Tensor

MAIN_FLOWS = 6
COLOUR_STOPS = 11
DEGREE_DECIMALS = 5  # about a metre


def payload(tensor: Tensor, found: Study, geography: Geography) -> dict[str, Any]:
    counts, fit, ids = matrices(tensor), found.fit, tensor.zone_ids.tolist()
    pairs = counts.sum(axis=0)
    daily = dict(zip(MODES, (counts.sum(axis=2), counts.sum(axis=1)), strict=True))
    zones = [
        {
            "id": zone,
            "name": name,
            "loadings": {key: fit.loadings[mode][i].tolist() for mode, key in enumerate(MODES)},
            "trips": {key: daily[key][:, i].tolist() for key in MODES},
            "flows": {"pickup": _flows(pairs[i], ids), "dropoff": _flows(pairs[:, i], ids)},
            **_place(geography.zones.get(zone)),
        }
        for i, (zone, name) in enumerate(zip(ids, tensor.zone_names, strict=True))
    ]
    return {
        "zones": zones,
        "backdrop": [_geojson(shape) for shape in geography.backdrop if not shape.is_empty],
        "dates": tensor.dates.astype(str).tolist(),
        "rank": dict(zip(MODES, fit.rank, strict=True)),
        "factors": np.moveaxis(fit.factors, 0, -1).round(3).tolist(),
        "colours": [to_hex(c) for c in colormaps[COLOUR_MAP](np.linspace(0, 1, COLOUR_STOPS))],
        "synthetic": tensor.synthetic,
        "schematic": geography.schematic,
        "csv": _loadings(tensor, found).csv(),
    }


def _flows(trips: NDArray, ids: list[int]) -> list[list[int]]:
    busiest = np.argsort(-trips, kind="stable")[:MAIN_FLOWS]
    return [[ids[i], int(trips[i])] for i in busiest if trips[i]]


def _place(shape: Any) -> dict[str, Any]:
    if shape is None:
        return {"geometry": None, "centre": None}
    main = max(shapely.get_parts(shape), key=shapely.area)
    centre = main.centroid if main.contains(main.centroid) else main.representative_point()
    position = [round(degrees, DEGREE_DECIMALS) for degrees in (centre.y, centre.x)]
    return {"geometry": _geojson(shape), "centre": position}


def _geojson(shape: Any) -> dict[str, Any]:
    # Normalised rings run clockwise, and GeoJSON's the other way.
    oriented = shapely.reverse(shapely.normalize(shape))
    return shapely.transform(oriented, lambda xy: xy.round(DEGREE_DECIMALS)).__geo_interface__


def _loadings(tensor: Tensor, found: Study) -> Table:
    values = np.hstack(found.fit.loadings).tolist()
    zones = zip(tensor.zone_ids.tolist(), tensor.zone_names, values, strict=True)
    rows: list[list[Cell]] = [[zone, name, *loadings] for zone, name, loadings in zones]
    columns = [f"{list(MODES)[mode]}_{factor + 1}" for mode, factor in found.factors()]
    return Table("Loadings", ["zone_id", "zone", *columns], rows, synthetic=tensor.synthetic)

"""Write the explorer or the atlas as one HTML file that needs no other.

Folium writes the script that creates the maps. Leaflet, the styles, the data and the JavaScript
modules in static/ are all put inside the file.
"""

import re
import string
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import quote

import folium
import jinja2
import shapely
from xstatic.pkg import leaflet

from analysis.show.geography import Geography
from analysis.show.stories import percent
from analysis.studies.study import MODES
from analysis.studies.trips import quantity, zone_noun
from pipeline import Tensor
from pipeline.places import Place

DEGREE_DECIMALS = 5  # This is about a metre.
# OpenStreetMap's own server refuses tiles to pages that are opened from disk.
STREET_TILES = "Esri.WorldStreetMap"
STATIC = files("analysis.explorer") / "static"
# In a data: URL, "%" starts an escape and "#" ends the data. Other punctuation can stay as it is.
URL_SAFE = " " + "".join(mark for mark in string.punctuation if mark not in "%#")


def render(
    folder: str,
    panes: Sequence[str],
    tensor: Tensor,
    geography: Geography,
    data: dict[str, Any],
    **values: Any,
) -> str:
    """Return the HTML of a page.

    Args:
        folder: The folder in static/ that holds the page's page.html, style.css and main.js.
        panes: The names of the page's maps.
        tensor: The tensor whose zones are drawn.
        geography: The shapes of those zones.
        data: What the page's JavaScript reads, besides the zones. Its type is declared in the
            folder's data.js.
        **values: Variables for the page's template.
    """
    figure = folium.Figure()
    maps = {pane: _add_map(figure) for pane in panes}
    figure.render()

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_read_static),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.globals |= {"static": _read_static, "import_map": _import_map}
    environment.filters |= {"percent": percent, "figure": _two_decimals}
    leaflet_js = Path(leaflet.BASE_DIR, "leaflet.js").read_text("utf-8")
    # Text from users is only ever a variable of a template, so Jinja never runs it as code.
    return environment.get_template(f"{folder}/page.html").render(
        folder=folder,
        leaflet_css=Path(leaflet.BASE_DIR, "leaflet.css").read_text("utf-8"),
        leaflet_js=re.sub(r"//# sourceMappingURL=.*", "", leaflet_js),
        folium_js=figure.script.render(),
        maps=maps,
        modes=MODES,
        subject=f"{quantity(tensor)} in " * bool(tensor.weight) + _subject(geography.place),
        quantity=quantity(tensor),
        weighted=bool(tensor.weight),
        noun=zone_noun(tensor),
        synthetic=tensor.synthetic,
        geography=geography,
        cautions=[*map(_caution, tensor.meta.get("notes", []))],
        undrawn=[zone for zone in tensor.zone_ids.tolist() if not geography.centre(zone)],
        data=_shared_data(tensor, geography) | data,
        **values,
    )


def _import_map(folder: str, **generated: str) -> dict[str, dict[str, str]]:
    """Return an import map that holds the source of each of a page's modules as a data: URL.

    This lets the browser link the modules itself, with no bundler and no request. A file's module
    is named by its path in static/, and `generated` gives the source of those that have no file.
    """
    paths = sorted(
        f"{parent}/{file.name}"
        for parent in ("shared", folder)
        for file in (STATIC / parent).iterdir()
        if file.name.endswith(".js")
    )
    sources = generated | {path: _read_static(path) for path in paths}
    return {"imports": {name: _module_url(name, source) for name, source in sources.items()}}


def _module_url(name: str, source: str) -> str:
    # The last line makes the browser's debugger and stack traces show the name, and not the URL.
    return "data:text/javascript," + quote(f"{source}\n//# sourceURL={name}", safe=URL_SAFE)


def _caution(note: str) -> tuple[str, str]:
    """Return a warning of the build as a short title, and in full."""
    text = note[:1].upper() + note[1:]
    return re.split(r" \(|\. |: ", text, maxsplit=1)[0].rstrip("."), text


def _subject(place: Place) -> str:
    """Return the words for the trips in a page's title."""
    if place.about is None:
        return "taxi trips"
    return f"trips in {place.time.city}" if place.time.city else "trips"


def _add_map(figure: folium.Figure) -> dict[str, str]:
    """Add a map and its hidden street layer. Return their variables' names in folium's script."""
    pane = folium.Map(
        tiles=None,
        zoom_snap=0,
        zoom_animation=False,
        fade_animation=False,
        inertia=False,
        track_resize=False,
        scroll_wheel_zoom=False,
    ).add_to(figure)
    streets = folium.TileLayer(STREET_TILES, show=False).add_to(pane)
    return {"map": pane.get_name(), "streets": streets.get_name()}


def _shared_data(tensor: Tensor, geography: Geography) -> dict[str, Any]:
    """Return the data that both pages have, which is `SharedData` in static/shared/data.js."""

    def location(zone: Any) -> dict[str, Any]:
        if not (centre := geography.centre(zone)):
            return {"geometry": None, "centre": None}
        position = [round(degrees, DEGREE_DECIMALS) for degrees in reversed(centre)]
        return {"geometry": _geojson(geography.zones[zone]), "centre": position}

    zones = zip(tensor.zone_ids.tolist(), tensor.zone_names, strict=True)
    return {
        "zones": [{"id": zone, "name": name, **location(zone)} for zone, name in zones],
        "backdrop": [_geojson(shape) for shape in geography.backdrop if not shape.is_empty],
        "synthetic": tensor.synthetic,
        "schematic": geography.schematic,
        "weight": tensor.weight and quantity(tensor),
        "zoneNoun": zone_noun(tensor),
        "tiles": geography.tiles,
    }


def _geojson(shape: Any) -> dict[str, Any]:
    # Shapely's normalised outer rings run clockwise, and GeoJSON wants them anticlockwise.
    oriented = shapely.reverse(shapely.normalize(shape))
    return shapely.transform(oriented, lambda xy: xy.round(DEGREE_DECIMALS)).__geo_interface__


def _two_decimals(value: float) -> str:
    return f"{value:z.2f}".replace("-", "−").replace("nan", "none")


def _read_static(path: str) -> str:
    return STATIC.joinpath(*path.split("/")).read_text("utf-8")

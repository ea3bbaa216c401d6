"""Assemble the page: folium makes the two maps, and Leaflet and our scripts are inlined."""

import re
from importlib.resources import files
from pathlib import Path

import folium
import jinja2
from xstatic.pkg import leaflet

from analysis.explorer.payload import payload
from analysis.show.geography import Geography
from analysis.show.wording import INTERVALS, describe, how_fitted
from analysis.studies.study import MODES, Study
from pipeline import Tensor

SCRIPTS = ("base.js", "view.js", "chart.js", "maps.js", "panels.js", "downloads.js", "main.js")

# OpenStreetMap's own tiles refuse pages that are opened from disk.
STREET_TILES = "Esri.WorldStreetMap"


def render_page(tensor: Tensor, found: Study, geography: Geography) -> str:
    figure = folium.Figure()
    panes = {mode: _pane(figure) for mode in MODES}
    figure.render()

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    leaflet_js = Path(leaflet.BASE_DIR, "leaflet.js").read_text("utf-8")
    # Users' text enters only as values of this one template, so it is never read as one.
    return environment.from_string(_static("page.html")).render(
        leaflet_css=Path(leaflet.BASE_DIR, "leaflet.css").read_text("utf-8"),
        leaflet_js=re.sub(r"//# sourceMappingURL=.*", "", leaflet_js),
        style=_static("style.css"),
        folium_js=figure.script.render(),
        scripts=[_static(name) for name in SCRIPTS],
        panes=panes,
        modes=MODES,
        found=found,
        description=describe(tensor),
        synthetic=tensor.synthetic,
        geography=geography,
        undrawn=[zone for zone in tensor.zone_ids.tolist() if zone not in geography.zones.index],
        interval_note=INTERVALS,
        how_fitted=how_fitted(found.fit),
        data=payload(tensor, found, geography),
    )


def _pane(figure: folium.Figure) -> dict[str, str]:
    """The names of a map and its street layer in folium's script."""
    pane = folium.Map(
        tiles=None,
        zoom_snap=0,
        zoom_animation=False,
        fade_animation=False,
        inertia=False,
        track_resize=False,
    ).add_to(figure)
    streets = folium.TileLayer(STREET_TILES, attr="Tiles © Esri", show=False).add_to(pane)
    return {"map": pane.get_name(), "streets": streets.get_name()}


def _static(name: str) -> str:
    return files("analysis.explorer").joinpath("static", name).read_text("utf-8")

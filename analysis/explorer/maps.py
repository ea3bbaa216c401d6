"""Everything that `maps` writes."""

from pathlib import Path

from analysis.explorer.page import render_page
from analysis.show import figures
from analysis.show.geography import Geography
from analysis.studies.study import MODES, Study
from pipeline import Tensor
from pipeline.files import write
from pipeline.places import KeptZones
from pipeline.runtime import warn


def write_maps(tensor: Tensor, found: Study, kept: KeptZones, page: Path) -> list[Path]:
    """The page first, then Figures 1 and 2 beside it. Nothing is written until all are drawn."""
    geography = Geography.of(tensor.zone_ids.tolist(), kept)
    if geography.schematic:
        warn(
            f"{kept.data_dir} keeps no polygons for these zones, so the maps are a schematic. "
            "For real ones, build with --zone-file taxi_zones.zip, or from a server with --refresh."
        )
    outputs = {page: render_page(tensor, found, geography).encode()}
    for mode in range(len(MODES)):
        figure = figures.loading_figure(tensor, found, geography, mode)
        for suffix in (".png", ".pdf"):
            path = page.with_name(f"{page.stem}-figure{mode + 1}{suffix}")
            outputs[path] = figures.rendered(figure, suffix)
    for path, content in outputs.items():
        write(path, content)
    return list(outputs)

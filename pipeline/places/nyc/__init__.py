"""New York, the built-in place. The facts about its taxi records are in `tlc`."""

import csv
from datetime import date
from functools import cache
from importlib import resources

from pipeline.places.calendars import Holidays
from pipeline.places.nyc import tlc
from pipeline.places.place import Columns, LocalTime, Place
from pipeline.places.shapes import ShapeFiles
from pipeline.places.zones import Zone, ZoneId, ZoneTable
from pipeline.runtime import Message, Option

CALENDARS = {
    # The exchange closed on 2018-12-05 for President Bush's funeral. The paper has 1248 days only
    # if that is not counted as a holiday.
    "paper": Holidays("NYSE", market=True, excluded=(date(2018, 12, 5),)),
    "nyse": Holidays("NYSE", market=True),
    "federal": Holidays("US"),
}


def new_york() -> Place:
    """Make New York's place: TLC's 265 taxi zones, with the paper's calendar as the default."""
    zones = ZoneTable(
        _zones,
        examples="manhattan, brooklyn, queens, bronx, staten-island, ewr, all, top:N, "
        "or ids from 1 to 265: 79,148,230",
        lookup="TLC's taxi_zone_lookup.csv",
        old_names=tlc.OLD_ZONE_NAMES,
        last_number=265,
    )
    shapes = ShapeFiles(
        zones,
        stem="taxi_zones",
        id_columns=("LocationID", "location_i", "OBJECTID"),
        # TLC's files give every polygon in each of these groups the group's first id.
        shared_ids=((56, 57), (103, 104, 105)),
        crs_in_feet="EPSG:2263",
        credit="NYC Taxi & Limousine Commission",
        usual_size=", and TLC's are under 2 MB",
        remedy=Message(
            "Give TLC's taxi_zones.zip, its .shp, or the zones as GeoJSON with ",
            Option("zone_file"),
            ".",
        ),
    )
    time = LocalTime("New York", "America/New_York", ("EST", "EDT", "ET"), hours_behind_utc=5)
    columns = Columns(tlc.COLUMNS, tlc.SERVICE_MARKS, tlc.OTHER_COLUMNS, tlc.PREFIXES)
    return Place(time, CALENDARS, zones, shapes, columns, tlc.publisher(), "paper", "manhattan")


@cache
def _zones() -> dict[ZoneId, Zone]:
    """Read each zone's name, borough and centre from the table that ships with the package."""
    lines = resources.files(__name__).joinpath("zones.csv").read_text("utf-8").splitlines()
    return {
        int(row["id"]): Zone(
            row["name"],
            row["borough"],
            (float(row["lon"]), float(row["lat"])) if row["lon"] else None,
        )
        for row in csv.DictReader(lines)
    }

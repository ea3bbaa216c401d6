"""Facts about the Taxi & Limousine Commission's published files."""

from pipeline.places.place import Publisher

SERVER = "https://d37ci6vzurychx.cloudfront.net"

FIRST_MONTH = {"yellow": "2009-01", "green": "2014-01", "fhv": "2015-01", "fhvhv": "2019-02"}

PAPER_MONTHS = ("2011-01", "2021-12")

# The Parquet files of these yellow months have this many fewer rows than the CSV files did.
SHORT_MONTHS = dict.fromkeys(("2012-01", "2012-02", "2012-04", "2012-05"), "10 to 13%")
SHORT_MONTHS |= {"2013-04": "3%", "2013-08": "7%"}


# These are the names that each role has had, best first. Case and punctuation do not matter.
COLUMNS = {
    "time": (
        "tpep_pickup_datetime",  # yellow, from 2015 in CSV and from 2011 in Parquet
        "lpep_pickup_datetime",  # green
        "Trip_Pickup_DateTime",  # yellow, 2009
        "pickup_datetime",  # yellow, 2010 to 2014; fhv; fhvhv
        "pickup_date",  # fhv, 2015 and 2016 in CSV
    ),
    "pickup": ("PULocationID", "pickup_location_id"),
    "dropoff": ("DOLocationID", "dropoff_location_id"),
    "pickup_lon": ("pickup_longitude", "Start_Lon"),
    "pickup_lat": ("pickup_latitude", "Start_Lat"),
    "dropoff_lon": ("dropoff_longitude", "End_Lon"),
    "dropoff_lat": ("dropoff_latitude", "End_Lat"),
}

PREFIXES = ("tpep", "lpep")

# These columns may hold whole numbers, and must not be mistaken for counts of trips.
OTHER_COLUMNS = (
    "extra", "bcf", "driver_pay", "store_and_forward", "dispatching_base_num",
    "originating_base_num", "hvfhs_license_num", "medallion", "hack_license", "RatecodeID",
)  # fmt: skip

# Older lookups give these zones other names.
OLD_ZONE_NAMES = ((264, "NV"),)

# These columns identify a file's service. fhvhv files have fhv's columns too, so fhvhv comes first.
SERVICE_MARKS = {
    "yellow": ("tpep_pickup_datetime", "Trip_Pickup_DateTime"),
    "green": ("lpep_pickup_datetime", "ehail_fee"),
    "fhvhv": ("hvfhs_license_num",),
    "fhv": ("Affiliated_base_number", "SR_Flag"),
}


def publisher() -> Publisher:
    """Describe TLC's server and the names of its files."""
    return Publisher(
        name="TLC",
        server=SERVER,
        trips_folder="trip-data",
        file_stem="{service}_tripdata_{month}",
        zones_folder="misc",
        zone_files=("taxi_zone_lookup.csv", "taxi_zones.zip"),
        first_months=FIRST_MONTH,
        default_months=PAPER_MONTHS,
        short_months={"yellow": SHORT_MONTHS},
        short_note="TLC's Parquet files for {months} have 3 to 13% fewer rows than the CSV files "
        "that older studies used.",
    )

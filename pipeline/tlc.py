"""Facts about the Taxi & Limousine Commission's published files."""

import re

SERVER = "https://d37ci6vzurychx.cloudfront.net"

FIRST_MONTH = {"yellow": "2009-01", "green": "2014-01", "fhv": "2015-01", "fhvhv": "2019-02"}
SERVICES = tuple(FIRST_MONTH)

PAPER_MONTHS = ("2011-01", "2021-12")

ZONE_FILES = ("misc/taxi_zone_lookup.csv", "misc/taxi_zones.zip")

# Months whose Parquet file has fewer rows than the CSV file that it replaced, and by how much.
SHORT_MONTHS = {
    "yellow": {
        "2012-01": "10 to 13%",
        "2012-02": "10 to 13%",
        "2012-04": "10 to 13%",
        "2012-05": "10 to 13%",
        "2013-04": "3%",
        "2013-08": "7%",
    }
}

_ANY_SERVICE = "|".join(SERVICES)
_MONTHLY_NAME = re.compile(rf"({_ANY_SERVICE})_tripdata_(\d{{4}}-(?:0[1-9]|1[0-2]))(\.[a-z]+)*")
_SERVICE_WORD = re.compile(rf"(?<![a-z])({_ANY_SERVICE})(?![a-z])")


def month_url(server: str, service: str, month: str) -> str:
    return f"{server}/trip-data/{service}_tripdata_{month}.parquet"


def parse_name(name: str) -> tuple[str, str] | None:
    """The service and month in one of TLC's own file names."""
    match = _MONTHLY_NAME.fullmatch(name.lower())
    return (match[1], match[2]) if match else None


def service_in(name: str) -> str | None:
    words = set(_SERVICE_WORD.findall(name.lower()))
    return words.pop() if len(words) == 1 else None

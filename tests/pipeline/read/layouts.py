"""Ways to save the same trips. Each step takes a frame with the columns of the one before."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pandas as pd
import pyarrow as pa

from pipeline.places import new_york

EXCEL, SAS, UNIX = map(pd.Timestamp, ("1899-12-30", "1960-01-01", "1970-01-01"))
ZONES = new_york().zones.builtin()


def spelled(form):
    return lambda t: {"pickup_datetime": t.dt.strftime(form)}


def counted(origin, tick):
    return lambda t: {"pickup_datetime": (t - origin) // pd.Timedelta(1, tick)}


def parts(t, **month):
    return {"year": t.dt.year, "month": t.dt.month, "day": t.dt.day, "hour": t.dt.hour} | month


def of_day(t, tick):
    return (t - t.dt.normalize()) / pd.Timedelta(1, tick)


TIMES = {
    "timestamp": lambda t: {"tpep_pickup_datetime": t},
    "another name": lambda t: {"Trip Start Timestamp": t},
    "with derived columns": lambda t: {"date": t.dt.date, "hour": t.dt.hour, "started_at": t},
    "another zone": lambda t: {
        "ts": t.dt.tz_localize("America/New_York").dt.tz_convert("Asia/Tokyo")
    },
    "date and time": lambda t: {"pickup_date": t.dt.date, "pickup_time": t.dt.time},
    "date and hour": lambda t: {"date": t.dt.date, "hour": t.dt.hour},
    "midnight and hour": lambda t: {"pickup_datetime": t.dt.normalize(), "hr": t.dt.hour * 1.0},
    "local midnight and hour": lambda t: {
        "day": t.dt.normalize().dt.tz_localize("America/New_York"),
        "hour_of_day": t.dt.hour,
    },
    "date and duration": lambda t: {"Date": t.dt.date, "Time": t - t.dt.normalize()},
    "date and am or pm": lambda t: {"date": t.dt.date, "time": t.dt.strftime("%-I:%M %p")},
    "date and slot": lambda t: {"date": t.dt.date, "hour": t.dt.strftime("%H:00-%H:59")},
    "date and a dummy day": lambda t: {"date": t.dt.date, "time": EXCEL + (t - t.dt.normalize())},
    "date key and hour": lambda t: {"date_key": t.dt.strftime("%Y%m%d"), "hour": t.dt.hour},
    "excel date and time": lambda t: {"date": (t - EXCEL).dt.days, "time": of_day(t, "D")},
    "sas date and hour": lambda t: {"date": (t - SAS).dt.days, "hour": t.dt.hour},
    "year, month, day, hour": parts,
    "month's name": lambda t: parts(t, month=t.dt.month_name()),
    "year in the month": lambda t: parts(t, month=t.dt.strftime("%Y-%m")),
    **{f"epoch {tick}": counted(UNIX, tick) for tick in ("s", "ms", "us", "ns")},
    "epoch as a float": lambda t: {"timestamp": (t - UNIX) / pd.Timedelta(1, "s")},
    "excel": lambda t: {"pickup_datetime": ((t - EXCEL) / pd.Timedelta(1, "D")).round(6)},
    "sas": counted(SAS, "s"),
    "stata": counted(SAS, "ms"),
    "sas text": lambda t: {"pickup_datetime": t.dt.strftime("%d%b%Y:%T").str.upper()},
    "short sas text": spelled("%d%b%y:%T"),
    "stata text": spelled("%d%b%Y %T"),
    "oracle text": spelled("%d-%b-%y %I.%M.%S.000000 %p"),
    "hour without minutes": spelled("%F %H"),
    "compact": spelled("%Y%m%dT%H%M%S"),
    "digits to the hour": spelled("%Y%m%d%H"),
    "digits to the second": spelled("%Y%m%d%H%M%S"),
}  # fmt: skip


def named(ids):
    return ids.map(lambda i: ZONES[i].name)


ENDS = {
    "tlc's": lambda a, b: {"PULocationID": a, "DOLocationID": b},
    "origin and destination": lambda a, b: {"destination": b, "origin": a},
    "short": lambda a, b: {"pu": a * 1.0, "do": b * 1.0},
    "names": lambda a, b: {"pickup_zone": named(a), "dropoff_zone": named(b).str.upper()},
    "names and boroughs": lambda a, b: {
        "pickup_borough": a.map(lambda i: ZONES[i].borough),
        "Zone_pickup": named(a).astype("category"),
        "Zone_dropoff": named(b).astype("category"),
    },
    "ids beside names": lambda a, b: {
        "from_zone": named(a), "from_zone_id": a, "to_zone": named(b), "to_zone_id": b,
    },
}  # fmt: skip

WEIGHTS = (None, "trips", "total_trips", "Number of Rides", "count(*)", "cnt", "n", "size")


def frame_of(trips, time, ends, weight):
    """From a frame of `when`, `a` and `b`, a row for each trip."""
    extra = {"passenger_count": 2, "trip_type": 1, "total_amount": 12}
    if weight:
        hourly = trips.assign(when=trips["when"].dt.floor("h"))
        trips = hourly.value_counts(sort=False).reset_index(name="size")
        extra[weight] = trips["size"]
    return pd.DataFrame(TIMES[time](trips["when"]) | ENDS[ends](trips["a"], trips["b"]) | extra)


def as_csv(frame):
    return frame.to_csv(index=False).encode()


def as_parquet(frame):
    return frame.to_parquet(index=False)


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(files):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        for name, content in files.items():
            info = tarfile.TarInfo(f"./{name}")
            info.size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return buffer.getvalue()


def by_arrow(codec, content):
    return pa.compress(content, codec, asbytes=True)


def spark_parts(frame):
    pieces = frame[:0], frame[::2], frame[1::2]
    return {f"t/part-0000{n}.parquet": as_parquet(piece) for n, piece in enumerate(pieces)}


def partitioned(frame, save, name):
    """The first pickup column goes into the folders' names, and the time too if it is in parts."""
    keys = [key for key in ("year", "month", "day", "PULocationID", "pu") if key in frame]
    keys = keys if "year" in keys else keys[-1:] if "day" not in keys[-1:] else []
    groups = frame.groupby(keys) if keys else [((), frame)]
    return {
        "/".join(["t", *map("{}={}".format, keys, values), name]): save(rows.drop(columns=keys))
        for values, rows in groups
    }


FILES = {
    "csv": lambda f: {"t.csv": as_csv(f)},
    "european csv": lambda f: {"t.csv": f.to_csv(sep=";", decimal=",").encode("utf-16")},
    "parquet": lambda f: {"t.parquet": as_parquet(f)},
    "gzip": lambda f: {"t.csv.gz": gzip.compress(as_csv(f))},
    "bzip2": lambda f: {"t.csv.bz2": bz2.compress(as_csv(f))},
    "xz": lambda f: {"t.csv.xz": lzma.compress(as_csv(f))},
    "zstd": lambda f: {"t.csv.zst": by_arrow("zstd", as_csv(f))},
    "lz4": lambda f: {"t.csv.lz4": by_arrow("lz4", as_csv(f))},
    "parquet in gzip": lambda f: {"t.parquet.gz": gzip.compress(as_parquet(f))},
    "parquet called gzip": lambda f: {"t.parquet.gzip": as_parquet(f)},
    "zip": lambda f: {"t.zip": zipped({"t.csv": as_csv(f), "__MACOSX/._t.csv": b"\0\5"})},
    "zip with a copy": lambda f: {
        "t.zip": zipped({"a.csv": as_csv(f), "b/a.parquet": as_parquet(f), "README.txt": b"Hello"})
    },
    "gzip in a zip": lambda f: {"t.zip": zipped({"t.csv.gz": gzip.compress(as_csv(f))})},
    "tar": lambda f: {"t.tar.gz": tarred({"data/t.csv": as_csv(f), "LICENSE": b"MIT"})},
    "parts": spark_parts,
    "parts in a zip": lambda f: {"t.zip": zipped(spark_parts(f))},
    "hive": lambda f: partitioned(f, as_parquet, "00000000.parquet"),
    "hive of csv": lambda f: partitioned(f, as_csv, "trips.csv"),
    "hive in a zip": lambda f: {"t.zip": zipped(partitioned(f, as_parquet, "part-0.parquet"))},
}

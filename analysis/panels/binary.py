"""Readers of the formats that store types: Parquet, Feather, Stata, NumPy, MATLAB, R and NetCDF.

Each reader takes a file's path and its name for messages, and returns the tables and arrays in it.
It imports its library only when called, as the library may be slow to load or not installed.
"""

import json
import re
import warnings
from ast import literal_eval
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from math import prod
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from analysis.panels import times, vocabulary
from analysis.panels.records import ACROSS, DOWN, LEVEL_SEPARATOR, ColumnCells, RawArray, RawTable
from analysis.panels.text import as_text
from pipeline import PipelineError, files
from pipeline.runtime import Message, Option, warn

Items = list[RawTable | RawArray]

# An axis that is this many times as long as every other one may well be time. A matrix is allowed
# more, because panels often have a few times as many series as times.
FAR_LONGER, FAR_LONGER_IN_MATRIX = 3, 5


# Parquet, Feather and Stata hold one table each.


def read_parquet(path: Path, name: str) -> Items:
    with files.open_parquet(path, name) as file:
        _refuse_too_many_cells([(file.metadata.num_rows, file.metadata.num_columns)], name)
        return _from_arrow(file.read())


def read_feather(path: Path, name: str) -> Items:
    with pa.OSFile(str(path)) as source:
        return _from_arrow(pa.ipc.open_file(source).read_all())


def read_stata(path: Path, name: str) -> Items:
    """Read a .dta file. Stata's times, such as %tm, become dates, and labelled ids their labels."""
    import pandas as pd

    with warnings.catch_warnings(action="ignore"):
        try:
            frame = pd.read_stata(path, compression=None)
        except ValueError:  # Two ids share a label, so only the ids can tell them apart.
            frame = pd.read_stata(path, compression=None, convert_categoricals=False)
    return _from_pandas("", frame)


def _from_pandas(title: str, frame: Any) -> Items:
    """Convert a data frame. Its index becomes the first column, unless it is integers."""

    def cells(column: Any) -> ColumnCells:
        if column.dtype.kind in "biuf":
            return column.to_numpy(np.float64, na_value=np.nan)
        return [as_text(value) for value in column.astype(object).where(column.notna(), None)]

    index = [("", cells(frame.index))] if frame.index.dtype.kind not in "iu" else []
    columns = index + [(str(name), cells(column)) for name, column in frame.items()]
    return [_table(title, columns)] if frame.size else []


def _from_arrow(table: pa.Table) -> Items:
    if not table.num_rows or not table.num_columns:
        return []
    # pandas writes its index as the last columns, but the index belongs in front.
    saved = (table.schema.pandas_metadata or {}).get("index_columns", [])
    index = [name for name in saved if isinstance(name, str)]
    order = sorted(range(table.num_columns), key=lambda i: table.field(i).name not in index)
    columns = [(_pandas_name(table.field(i).name), _arrow_cells(table, i)) for i in order]
    synthetic = files.SYNTHETIC_KEY in (table.schema.metadata or {})
    return [replace(_table("", columns), synthetic=synthetic)]


def _arrow_cells(table: pa.Table, position: int) -> ColumnCells:
    import polars as pl

    values = table.column(position).combine_chunks()
    if periods := _period_labels(table.field(position), values):
        return periods
    kinds = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean
    if any(is_kind(values.type) for is_kind in kinds):
        return files.as_floats(values)[0]
    if pa.types.is_nested(values.type):
        return [*map(as_text, values.to_pylist())]
    # Each distinct value is written only once, as a long table has few of them.
    encoded = values.dictionary_encode()
    texts = [*map(as_text, encoded.dictionary.to_pylist()), ""]
    return pl.Series(texts).gather(pl.Series(encoded.indices).cast(pl.Int64).fill_null(-1))


def _period_labels(field: pa.Field, values: pa.Array) -> list[str] | None:
    """Write pandas's periods as labels such as 2001-01. Any other column gives None."""
    marks = field.metadata or {}
    # Arrow has a type for periods only once pandas has written some. Until then they are integers.
    if getattr(field.type, "extension_name", "") == "pandas.period":
        frequency, values = field.type.freq, values.storage
    elif marks.get(b"ARROW:extension:name") == b"pandas.period":
        frequency = json.loads(marks[b"ARROW:extension:metadata"])["freq"]
    else:
        return None
    import pandas as pd

    # Before version 2.2, pandas had other letters for years, hours, minutes and seconds.
    renamed = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}
    frequency = re.sub(r"^(\d*)([AHTSLUN])\b", lambda old: old[1] + renamed[old[2]], frequency)
    texts = {
        n: str(pd.Period(ordinal=n, freq=frequency))
        for n in values.unique().drop_null().to_pylist()
    }
    return [texts.get(n, "") for n in values.to_pylist()]


def _pandas_name(name: str) -> str:
    """Undo the names that pandas gives to the columns of a MultiIndex and to an unnamed index."""
    if name.startswith("('"):
        with suppress(ValueError, SyntaxError):
            return LEVEL_SEPARATOR.join(filter(None, map(str, literal_eval(name))))
    return "" if name.startswith("__index_level_") else name


# NumPy


def read_numpy(path: Path, name: str) -> Items:
    """Read an .npy or .npz file. Time comes first, unless a vector of dates fits another axis."""
    arrays = files.read_arrays(path)
    if list(arrays) == [path.stem]:
        arrays = {"": arrays[path.stem]}
    series = {title: values for title, values in arrays.items() if values.ndim > 1} or arrays
    dates = {len(v): _labels(v) for v in arrays.values() if v.ndim == 1 and v.dtype.kind == "M"}
    items: Items = []
    for title, values in series.items():
        dated = [i for i, size in enumerate(values.shape) if size in dates]
        axis = min(dated, default=0)
        labels = {axis: dates[values.shape[axis]]} if dated else {}
        doubt = None if labels else _doubt_time_is_first(values.shape, name)
        if values.ndim == 2:
            labels.setdefault(1, [f"index {i}" for i in range(values.shape[1])])
        item = _table_if_matrix(RawArray(title, values, labels, time_axis=axis))
        items.append(replace(item, time_doubt=doubt))
    return items


def _doubt_time_is_first(shape: tuple[int, ...], name: str) -> Message | None:
    """Word a warning if a later axis is so much longer than all others that it may be time."""
    if len(shape) < 2:
        return None
    longest, is_matrix = int(np.argmax(shape)), len(shape) == 2
    ratio = FAR_LONGER_IN_MATRIX if is_matrix else FAR_LONGER
    if not longest or shape[longest] < ratio * sorted(shape)[-2]:
        return None
    # A matrix is read as a table, where a number would name a column.
    other, first = (ACROSS, DOWN) if is_matrix else (longest + 1, 1)
    return Message(
        f"{name} holds an array of {' × '.join(map(str, shape))}, and its first axis was taken as "
        f"time. Give ", Option("time", other), f" if time is the axis of {shape[longest]}, or ",
        Option("time", first), " if it is the first.",
    )  # fmt: skip


# MATLAB


def read_matlab(path: Path, name: str) -> Items:
    """Read a .mat file of a version before 7.3."""
    from scipy.io import loadmat, whosmat
    from scipy.io.matlab import MatlabOpaque

    with path.open("rb") as file:
        try:
            _refuse_too_many_cells((shape for _, shape, _ in whosmat(file)), name)
        except TypeError:  # SciPy cannot tell the size of a MATLAB object.
            file.seek(0)
        variables = loadmat(file, simplify_cells=True)
    has_objects = any(isinstance(value, MatlabOpaque) for value in variables.values())
    return _refuse_only_objects(_from_matlab(variables), has_objects, name)


def read_matlab_hdf5(path: Path, name: str) -> Items:
    """Read a .mat file of version 7.3, which is HDF5 with each array's axes reversed."""
    import h5py

    def value_of(node: Any) -> Any:
        if isinstance(node, h5py.Group):
            is_struct = node is file or node.attrs.get("MATLAB_class") == b"struct"
            return {k: value_of(node[k]) for k in node if is_struct and not k.startswith("#")}
        _refuse_too_many_cells([node.shape], name)
        values, kind = np.squeeze(node[()].T), node.attrs.get("MATLAB_class")
        if kind == b"char":
            return np.squeeze(["".join(map(chr, row)) for row in np.atleast_2d(values)])
        if kind == b"cell" and values.ndim == 1:
            return np.array([str(value_of(file[ref])) for ref in values])
        return None if "MATLAB_object_decode" in node.attrs else values

    with h5py.File(path) as file:
        return _refuse_only_objects(_from_matlab(value_of(file)), "#subsystem#" in file, name)


def _from_matlab(variables: Mapping[str, Any], prefix: str = "") -> Items:
    """Convert MATLAB's variables, and those inside its structs. Sparse matrices become dense."""
    arrays = {
        name: value.toarray() if hasattr(value, "toarray") else value
        for name, value in variables.items()
        if not name.startswith("__") and hasattr(value, "dtype") and not value.dtype.names
    }
    items = _from_variables(arrays, prefix)
    for name, value in variables.items():
        if isinstance(value, dict):
            items += _from_matlab(value, f"{prefix}{name}.")
    return items


def _refuse_only_objects(items: Items, has_objects: bool, name: str) -> Items:
    """Return the items, or explain why there are none if the file holds MATLAB's objects."""
    if has_objects and not items:
        raise PipelineError(
            f"{name} holds a table or another object, which only MATLAB can open. There, export "
            "it with writetable or writetimetable."
        )
    return items


# R


def read_r(path: Path, name: str) -> Items:
    """Read an .rds or .rda file of data frames, matrices, arrays, ts, zoo or xts, also in lists."""
    import rdata

    constructors = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, _: _since_1970(_r_floats(days) * 86_400).to_numpy(),
        "POSIXct": _convert_posixct,
        "POSIXlt": _convert_posixlt,
        "ts": _convert_ts,
        "zoo": _convert_zoo,
    }
    with path.open("rb") as file:
        extension = ".rda" if file.read(2) == b"RD" else ".rds"
    # rdata warns of each class that it reads as its parent class, as it does a tibble.
    with warnings.catch_warnings(action="ignore"):
        parsed = rdata.parser.parse_file(path, extension=extension)
        _lift_time_zones(parsed.object)
        return _from_r(rdata.conversion.convert(parsed, constructors, default_encoding="utf-8"), "")


def _lift_time_zones(node: Any) -> None:
    """Copy the time zone of each xts index to its series, in a file that rdata has parsed.

    The index has no class, so rdata would drop its attributes.
    """

    def cells(pairs: Any) -> dict[bytes, Any]:
        """Index R's linked list by name. Each cell's value is its content and the next cell."""
        found = {}
        while pairs is not None and pairs.info.type.name == "LIST":
            if pairs.tag is not None:
                found[(pairs.tag.referenced_object or pairs.tag).value.value] = pairs
            pairs = pairs.value[1]
        return found

    attributes = cells(node.attributes)
    index = attributes.get(b"index")
    if index and (zone := cells(index.value[0].attributes).get(b"tzone")):
        index.value = index.value[0], replace(zone, value=(zone.value[0], index.value[1]))
    members = [cell.value[0] for cell in (*attributes.values(), *cells(node).values())]
    for member in members + (node.value if node.info.type.name == "VEC" else []):
        _lift_time_zones(member)


def _r_floats(numbers: Any) -> NDArray:
    return np.ma.filled(np.ma.asarray(numbers).astype(float), np.nan)


def _since_1970(seconds: NDArray) -> Any:
    import pandas as pd

    return pd.to_datetime(seconds, unit="s")


def _convert_posixct(seconds: Any, attributes: Mapping[str, Any]) -> NDArray:
    """Convert seconds since 1970 to the times of their own zone, or of UTC if they name none."""
    moments = _since_1970(_r_floats(seconds)).tz_localize("UTC")
    return _as_local(moments.tz_convert(_time_zone(attributes) or "UTC"))


def _convert_posixlt(fields: Mapping[str, Any], attributes: Mapping[str, Any]) -> NDArray:
    """Convert the fields of a local clock. R counts years from 1900, and months from 0."""
    names = "year", "mon", "mday", "hour", "min", "sec", "isdst"
    year, month, day, hour, minute, second, summer = (_r_floats(fields[name]) for name in names)
    months = np.nan_to_num((year - 70) * 12 + month).astype(int).astype("M8[M]")
    days = months.astype("M8[D]").astype(int) + day - 1
    clock = _since_1970(((days * 24 + hour) * 60 + minute) * 60 + second)
    if not (zone := _time_zone(attributes)):
        return clock.to_numpy()
    in_summer = np.broadcast_to(summer > 0, len(clock))
    return _as_local(clock.tz_localize(zone, ambiguous=in_summer, nonexistent="shift_forward"))


def _time_zone(attributes: Mapping[str, Any]) -> ZoneInfo | None:
    """Return the zone that R's times name, if they name one."""
    name = str(next(iter(attributes.get("tzone", ())), ""))
    try:
        return ZoneInfo(name) if name else None
    except (ZoneInfoNotFoundError, ValueError, OSError):
        warn(f"the time zone {name!r} is not in the tz database, and was taken as UTC.")
        return None


def _as_local(moments: Any) -> NDArray:
    """Return the local times. If the clocks go back among them, each is text with its offset."""
    in_order = moments.dropna().unique().sort_values().tz_localize(None)
    if in_order.is_unique and in_order.is_monotonic_increasing:
        return moments.tz_localize(None).to_numpy()
    return np.where(moments.isna(), "", [*map(str, moments)])


def _convert_ts(values: Any, attributes: Mapping[str, Any]) -> Any:
    start, end, _ = attributes["tsp"]
    return _with_times(values, np.linspace(start, end, len(values)).round(4))


def _convert_zoo(values: Any, attributes: Mapping[str, Any]) -> Any:
    index = np.asarray(attributes["index"])
    is_xts = "xts" in attributes["class"]
    return _with_times(values, _convert_posixct(index, attributes) if is_xts else index)


def _with_times(values: Any, stamps: NDArray) -> Any:
    """Label a matrix's rows with their times. A single series is returned as it is."""
    import xarray as xr

    if np.ndim(values) != 2:
        return values
    array = values if isinstance(values, xr.DataArray) else xr.DataArray(values)
    return array.rename({array.dims[0]: "time"}).assign_coords(time=stamps)


def _from_r(value: Any, title: str) -> Items:
    """Convert an R object, and whatever it holds if it is a list or an S4 object."""
    import pandas as pd
    import xarray as xr

    if isinstance(value, pd.DataFrame):
        return _from_pandas(title, value)
    if isinstance(value, xr.DataArray) and value.ndim > 1:
        array = _from_xarray(title, value)
        # rdata calls the axes that R left unnamed dim_0, dim_1 and so on.
        axes = tuple("" if axis.startswith("dim_") else axis for axis in array.axes)
        return [_table_if_matrix(replace(array, axes=axes if any(axes) else ()))]
    if isinstance(value, np.ndarray):
        return _from_variables({title: _unmasked(value)})
    if isinstance(value, SimpleNamespace):  # This is how rdata returns an S4 object.
        value = vars(value)
    if isinstance(value, list):
        value = {str(i + 1): member for i, member in enumerate(value)}
    if not isinstance(value, Mapping):
        return []
    prefix = f"{title}." * bool(title)
    arrays = {str(k): _unmasked(v) for k, v in value.items() if isinstance(v, np.ndarray)}
    nested = [_from_r(v, f"{prefix}{k}") for k, v in value.items() if str(k) not in arrays]
    return _from_variables(arrays, prefix) + [item for items in nested for item in items]


def _unmasked(values: NDArray) -> NDArray:
    """Put NaN for R's integer NA, which rdata returns as a masked value."""
    return np.ma.filled(values.astype(float), np.nan) if np.ma.is_masked(values) else values


# NetCDF


def read_netcdf(path: Path, name: str) -> Items:
    """Read NetCDF 3 or 4: each variable with several axes, or else the table of its vectors."""
    with warnings.catch_warnings(action="ignore"), _open_netcdf(path) as dataset:
        data = dataset.squeeze(drop=True)
        # Some variables only give the edges of grid cells or of time steps, and are not series.
        bounds = {v.attrs.get("bounds") for v in data.variables.values()}
        variables = {str(k): v for k, v in data.data_vars.items() if k not in bounds}
        _refuse_too_many_cells((v.shape for v in variables.values()), name)
        arrays: Items = [
            _from_xarray(title, v)
            for title, v in variables.items()
            if v.ndim > 1 and v.dtype.kind in "biuf"
        ]
        return arrays or _from_variables({str(k): v.values for k, v in data.variables.items()})


def _open_netcdf(path: Path) -> Any:
    import xarray as xr

    options = files.netcdf_options(path)
    if options["engine"] == "h5netcdf":
        # Without this import, xarray would report a missing h5netcdf as an unknown engine.
        import h5netcdf  # noqa: F401
    try:
        return xr.open_dataset(path, decode_timedelta=False, **options)
    except ValueError:  # A climate model has its own calendar. The raw numbers order its times.
        return xr.open_dataset(path, decode_times=False, **options)


# The readers share these conversions.


def _from_xarray(title: str, variable: Any) -> RawArray:
    axes = tuple(map(str, variable.dims))
    labels = {i: _labels(variable[a].values) for i, a in enumerate(axes) if a in variable.coords}
    return RawArray(title, variable.values, labels, axes)


def _from_variables(variables: Mapping[str, NDArray], prefix: str = "") -> Items:
    """Convert the named arrays that a file holds side by side.

    Each matrix or larger array is an item, labelled by the vectors beside it. The longest vectors
    also make a table, if there are three or more, or if there are two and nothing else.
    """
    vectors = {name: v for name, v in variables.items() if v.ndim == 1 and len(v) > 1}
    arrays = {name: v for name, v in variables.items() if v.ndim > 1 and v.dtype.kind in "biuf"}
    items = [_table_if_matrix(_label_axes(prefix + name, v, vectors)) for name, v in arrays.items()]
    length = max(map(len, vectors.values()), default=0)
    columns = [(name, _cells(v)) for name, v in vectors.items() if len(v) == length]
    if len(columns) > 2 or (len(columns) == 2 and not items):
        items.append(_table(prefix.rstrip(".") or "its vectors", columns))
    return items


def _label_axes(title: str, values: NDArray, vectors: Mapping[str, NDArray]) -> RawArray:
    """Label an array with each vector of times or names that is as long as exactly one axis."""
    labels, time_axis = {}, None
    for name, vector in vectors.items():
        if values.shape.count(len(vector)) == 1:
            axis, texts = values.shape.index(len(vector)), _labels(vector)
            are_times = vocabulary.is_time_name(name) or times.is_dated(texts[0])
            if are_times and len(set(texts)) == len(texts):
                labels[axis], time_axis = texts, axis
            elif vector.dtype.kind in "OUS":
                labels.setdefault(axis, texts)
    if time_axis is None or values.ndim > 2:
        return RawArray(title, values, labels, time_axis=time_axis)
    if time_axis == 1:
        values, labels = values.T, {1 - axis: texts for axis, texts in labels.items()}
    names = [f"column {i + 1}" for i in range(values.shape[1])]
    return RawArray(title, values, {1: names} | labels, ("time", ""))


def _table_if_matrix(array: RawArray) -> RawTable | RawArray:
    """Turn a matrix of numbers into a table, as one of its columns may be dates or a total."""
    if len(array.shape) != 2 or not array.values.size or array.values.dtype.kind not in "biuf":
        return array
    rows, names = array.labels.get(0), array.labels.get(1)
    columns = list(zip(names or [""] * array.shape[1], map(_cells, array.values.T), strict=True))
    if rows:
        columns.insert(0, (array.axes[0] if array.axes else "", rows))
    return _table(array.title, columns, has_header=bool(names))


def _table(
    title: str, columns: Iterable[tuple[str, ColumnCells]], has_header: bool = True
) -> RawTable:
    names, cells = zip(*columns, strict=True)
    lines = range(1, len(cells[0]) + 1)
    return RawTable(title, list(names) if has_header else None, list(cells), lines)


def _cells(values: NDArray) -> ColumnCells:
    return np.asarray(values, np.float64) if values.dtype.kind in "biuf" else _labels(values)


def _labels(values: NDArray) -> list[str]:
    if values.dtype.kind == "M":
        values = values.astype("M8[us]")  # `tolist` would turn nanoseconds into integers.
    if values.dtype.kind == "S":
        values = np.char.decode(values, errors="replace")
    return [as_text(value) for value in values.tolist()]


def _refuse_too_many_cells(shapes: Iterable[tuple[int, ...]], name: str) -> None:
    if (cells := sum(map(prod, shapes))) > files.MAX_CELLS:
        raise PipelineError(
            f"{name} has {cells:,} cells; the limit is {files.MAX_CELLS:,}. Use a part of it."
        )

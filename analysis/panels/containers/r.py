"""R's .rds and .rda files: data frames, matrices, arrays, ts, zoo and xts, and lists of them."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import rdata
import xarray as xr
from numpy.typing import NDArray

from analysis.panels.containers.frames import from_pandas
from analysis.panels.containers.values import as_labels, item_of, items_of
from analysis.panels.records import Array, Table


def read(path: Path, name: str) -> list[Table | Array]:
    constructors = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, _: _moments(days, 86_400),
        "POSIXct": lambda seconds, _: _moments(seconds, 1),
        "ts": _regular_series,
        "zoo": _indexed_series,
    }
    with path.open("rb") as file:
        extension = ".rda" if file.read(2) == b"RD" else ".rds"
    with warnings.catch_warnings(action="ignore"):  # of classes that are read as their parents
        parsed = rdata.parser.parse_file(path, extension=extension)
        return _items(rdata.conversion.convert(parsed, constructors, default_encoding="utf-8"), "")


def _moments(numbers: Any, seconds_each: int) -> NDArray:
    seconds = np.ma.filled(np.ma.asarray(numbers).astype(float), np.nan) * seconds_each
    return pd.to_datetime(seconds, unit="s").to_numpy()


def _regular_series(values: Any, attributes: Mapping[str, Any]) -> Any:
    start, end, _ = attributes["tsp"]
    return _timed(values, np.linspace(start, end, len(values)).round(4))


def _indexed_series(values: Any, attributes: Mapping[str, Any]) -> Any:
    index = np.asarray(attributes["index"])
    return _timed(values, _moments(index, 1) if "xts" in attributes["class"] else index)


def _timed(values: Any, stamps: NDArray) -> Any:
    if np.ndim(values) != 2:
        return values
    array = values if isinstance(values, xr.DataArray) else xr.DataArray(values)
    return array.rename({array.dims[0]: "time"}).assign_coords(time=stamps)


def _items(value: Any, title: str) -> list[Table | Array]:
    if isinstance(value, pd.DataFrame):
        return list(from_pandas(title, value))
    if isinstance(value, xr.DataArray) and value.ndim > 1:
        dims = [str(dim) for dim in value.dims]
        labels = {
            i: as_labels(value[dim].values) for i, dim in enumerate(dims) if dim in value.coords
        }
        axes = tuple("" if dim.startswith("dim_") else dim for dim in dims)
        return [item_of(Array(title, value.values, labels, axes if any(axes) else ()))]
    if isinstance(value, np.ndarray):
        return items_of({title: _unmasked(value)})
    if isinstance(value, SimpleNamespace):  # an S4 object
        value = vars(value)
    if isinstance(value, list):
        value = {str(i + 1): member for i, member in enumerate(value)}
    if not isinstance(value, Mapping):
        return []
    prefix = f"{title}." * bool(title)
    plain = {str(k): _unmasked(v) for k, v in value.items() if isinstance(v, np.ndarray)}
    nested = [_items(v, f"{prefix}{k}") for k, v in value.items() if str(k) not in plain]
    return items_of(plain, prefix) + [item for items in nested for item in items]


def _unmasked(values: NDArray) -> NDArray:
    """An integer NA comes as a mask."""
    return np.ma.filled(values.astype(float), np.nan) if np.ma.is_masked(values) else values

"""NetCDF 4, as `Tensor.to_xarray` lays it out."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pipeline.cut.formats import contents
from pipeline.cut.formats.contents import DIMS, TensorContents
from pipeline.files import atomic
from pipeline.files.arrays import ANY_ARRAY, netcdf_options
from pipeline.runtime import PipelineError, UnreadableError


def is_tensor(path: Path) -> bool:
    with _opened(path) as dataset:
        return "counts" in dataset and "meta" in dataset["counts"].attrs


def write(tensor: TensorContents, path: Path) -> None:
    array = tensor.to_xarray().assign_attrs(meta=json.dumps(tensor.meta))
    a_day = (1, *array.shape[1:])
    encoding: dict[Any, Any] = {
        "counts": {"zlib": True, "complevel": 1, "fletcher32": True, "chunksizes": a_day},
        "date": {"units": "days since 1970-01-01", "dtype": "int32"},
    }
    # The file is made in memory first, because HDF5 crashes on a full disk.
    atomic.write(path, bytes(array.to_netcdf(engine="h5netcdf", encoding=encoding)))


def read(path: Path) -> TensorContents:
    with _opened(path) as dataset:
        contents.require_parts(path, [*map(str, dataset.variables)], ("counts", *DIMS[:3]))
        array = dataset["counts"]
        ANY_ARRAY.check(array.shape)
        dims = DIMS[: max(array.ndim, 3)]
        if {*array.dims} != {*dims} or not np.array_equal(array["pickup"], array["dropoff"]):
            raise PipelineError(
                f"{path} does not have counts by date, pickup and dropoff, with the same zones "
                "at both ends. Save it so, or build it again."
            )
        if array["date"].dtype.kind != "M":
            raise contents.damaged(path)
        array = array.transpose(*dims).load()
    if not all(array.indexes[dim].is_monotonic_increasing for dim in DIMS[:2]):
        array = array.sortby(list(DIMS[:3]))
    scalars = {name: str(value.values) for name, value in array.coords.items() if not value.ndim}
    marks = {name: scalars.get(name) for name in contents.MARKS}
    meta = contents.relabelled(
        contents.with_marks(contents.parse_meta(array.attrs.get("meta"), path), marks),
        array["pickup_name"].values.tolist() if "pickup_name" in array.coords else None,
        array["hour"].values.tolist() if "hour" in dims else None,
    )
    meta |= {"synthetic": True} if array.attrs.get("synthetic") else {}
    if name := array.attrs.get("place"):
        meta.setdefault("place", {"name": name})
    ids = contents.as_zone_ids(array["pickup"].values, path)
    counts = contents.as_counts(array.values, meta, path)
    return contents.checked(path, counts, array["date"].values, ids, meta)


@contextmanager
def _opened(path: Path) -> Iterator[xr.Dataset]:
    options = netcdf_options(path)
    try:
        with xr.open_dataset(path, **options) as dataset:
            yield dataset
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise UnreadableError(f"{path} is not a whole NetCDF file. Build it again.") from error

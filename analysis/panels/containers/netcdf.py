"""NetCDF 3 and 4."""

import warnings
from pathlib import Path

import xarray as xr

from analysis.panels.containers.values import as_labels, items_of, refuse_too_many
from analysis.panels.records import Array, Table


def read(path: Path, name: str) -> list[Table | Array]:
    with warnings.catch_warnings(action="ignore"), _open(path) as dataset:
        data = dataset.squeeze(drop=True)
        # The edges of cells and of time steps are no series.
        bounds = {v.attrs.get("bounds") for v in data.variables.values()}
        variables = {str(k): v for k, v in data.data_vars.items() if k not in bounds}
        refuse_too_many((v.shape for v in variables.values()), name)
        arrays: list[Table | Array] = [
            _array(title, v)
            for title, v in variables.items()
            if v.ndim > 1 and v.dtype.kind in "biuf"
        ]
        return arrays or items_of({str(k): v.values for k, v in data.variables.items()})


def _open(path: Path) -> xr.Dataset:
    with path.open("rb") as file:
        classic = file.read(3) == b"CDF"
    if not classic:
        import h5netcdf  # noqa: F401  (xarray would report its absence as an unknown engine)
    options = {"engine": "scipy"} if classic else {"engine": "h5netcdf", "phony_dims": "sort"}
    try:
        return xr.open_dataset(path, decode_timedelta=False, **options)  # type: ignore[arg-type]
    except ValueError:  # a model's own calendar, whose numbers order the times just as well
        return xr.open_dataset(path, decode_times=False, **options)  # type: ignore[arg-type]


def _array(title: str, variable: xr.DataArray) -> Array:
    dims = tuple(map(str, variable.dims))
    labels = {i: as_labels(variable[d].values) for i, d in enumerate(dims) if d in variable.coords}
    return Array(title, variable.values, labels, dims)

"""NumPy's .npy and .npz. These are written for programs, so time is first and all else is data."""

from pathlib import Path

from numpy.typing import NDArray

from analysis.panels.containers.values import as_labels
from analysis.panels.records import Array
from pipeline.files import read_arrays


def read(path: Path, name: str) -> list[Array]:
    arrays = read_arrays(path)
    series = {title: values for title, values in arrays.items() if values.ndim > 1} or arrays
    dates = {v.shape: {0: as_labels(v)} for v in arrays.values() if _are_dates(v)}
    return [
        Array(
            title if len(arrays) > 1 or title != path.stem else "",
            values,
            dates.get(values.shape[:1], {}),
            time_axis=0,
        )
        for title, values in series.items()
    ]


def _are_dates(values: NDArray) -> bool:
    return values.ndim == 1 and values.dtype.kind == "M"

"""NumPy's .npy and .npz, in which time always comes first."""

from pathlib import Path

from numpy.typing import NDArray

from analysis.panels.containers.values import as_labels, item_of
from analysis.panels.records import Array, Table
from pipeline.files import read_arrays


def read(path: Path, name: str) -> list[Table | Array]:
    arrays = read_arrays(path)
    if list(arrays) == [path.stem]:
        arrays = {"": arrays[path.stem]}
    series = {title: values for title, values in arrays.items() if values.ndim > 1} or arrays
    dates = {v.shape: as_labels(v) for v in arrays.values() if v.ndim == 1 and v.dtype.kind == "M"}
    return [_item(title, values, dates.get(values.shape[:1])) for title, values in series.items()]


def _item(title: str, values: NDArray, dates: list[str] | None) -> Table | Array:
    labels = {0: dates} if dates else {}
    if values.ndim == 2:
        labels[1] = [f"index {i}" for i in range(values.shape[1])]
    return item_of(Array(title, values, labels, time_axis=0))

"""A user's own series, from a file of any format."""

from dataclasses import dataclass
from math import prod
from pathlib import Path

from numpy.typing import NDArray

from analysis.panels.read import read_panel
from pipeline import PipelineError, load_tensor
from pipeline.files import array_names, read_arrays


@dataclass(frozen=True)
class OwnData:
    name: str
    values: NDArray
    labels: dict[int, list[str]]  # the series' names, for the modes that have any
    synthetic: bool = False


def load(
    path: Path,
    shape: tuple[int, ...] | None = None,
    array: str | None = None,
    header: str | None = None,
    decimal: str | None = None,
) -> OwnData:
    if not path.is_file():
        raise PipelineError(f"{path} is not a file. Give a .npy, .npz, CSV or Parquet file.")
    if path.suffix.lower() in (".npy", ".npz"):
        data = _from_numpy(path, array)
    else:
        names, values = read_panel(path, header, decimal)
        data = OwnData(path.name, values, {0: names})
    if shape is None:
        return data
    if prod(shape) != prod(data.values.shape[1:]):
        raise PipelineError(
            f"--shape {','.join(map(str, shape))} calls for {prod(shape)} series, but {path.name} "
            f"has {prod(data.values.shape[1:])}. Give dimensions that multiply to that."
        )
    return OwnData(data.name, data.values.reshape(-1, *shape), {}, data.synthetic)


def _from_numpy(path: Path, wanted: str | None) -> OwnData:
    if wanted in (None, "counts") and {"counts", "dates", "zone_ids"} <= array_names(path):
        tensor = load_tensor(path)
        labels = {0: tensor.zone_names, 1: tensor.zone_names}
        if tensor.hours:
            labels[2] = [f"{hour}:00" for hour in tensor.hours]
        return OwnData(path.name, tensor.counts, labels, tensor.synthetic)
    arrays = read_arrays(path)
    series = [name for name, values in arrays.items() if values.ndim > 1] or list(arrays)
    name = wanted or (series[0] if len(series) == 1 else "counts")
    if name not in arrays:
        held = ", ".join(f"{name} {values.shape}" for name, values in arrays.items())
        raise PipelineError(f"{path.name} holds {held or 'no array'}. Choose one with --array.")
    return OwnData(path.name, arrays[name], {})

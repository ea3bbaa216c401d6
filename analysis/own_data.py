"""A user's own series: loading it from any format, and showing its fit."""

from dataclasses import asdict, dataclass
from math import prod
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from analysis.panels import read_panel
from analysis.study import LOCALITY, MEANING, Study, interval_note, spelled_rank
from analysis.tables import Cell, Table
from pipeline.errors import PipelineError
from pipeline.tensor import load_tensor, read_arrays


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
    arrays = read_arrays(path)
    if wanted in (None, "counts") and {"counts", "dates", "zone_ids"} <= arrays.keys():
        del arrays
        tensor = load_tensor(path)
        labels = {0: tensor.zone_names, 1: tensor.zone_names}
        if tensor.hours:
            labels[2] = [f"{hour}:00" for hour in tensor.hours]
        return OwnData(path.name, tensor.counts, labels, tensor.synthetic)
    series = [name for name, values in arrays.items() if values.ndim > 1] or list(arrays)
    name = wanted or (series[0] if len(series) == 1 else "counts")
    if name not in arrays:
        held = ", ".join(f"{name} {values.shape}" for name, values in arrays.items())
        raise PipelineError(f"{path.name} holds {held or 'no array'}. Choose one with --array.")
    return OwnData(path.name, arrays[name], {})


def _heaviest(data: OwnData, found: Study, mode: int, factor: int) -> str:
    position = found.heaviest(mode, factor)[0]
    return data.labels[mode][position] if mode in data.labels else f"index {position}"


def as_table(data: OwnData, found: Study) -> Table:
    fit = found.fit
    rows: list[list[Cell]] = [
        [mode + 1, j + 1, *found.figures(mode, j), _heaviest(data, found, mode, j)]
        for mode, j in found.factors()
    ]
    return Table(
        f"Factor strengths of {data.name}{' (SYNTHETIC)' * data.synthetic}: "
        f"{' × '.join(map(str, fit.shape))} at rank {spelled_rank(fit.rank)}, "
        f"{'centred' if fit.center else 'uncentred'}",
        ["mode", "factor", "strength", "lower", "upper", "locality", "heaviest series"],
        rows,
        [
            f"The factors explain {fit.explained_variance:.1%} of the variance.",
            *([] if fit.converged else ["The projection had NOT converged."]),
            *str(fit.rank_estimate or "").splitlines(),
            MEANING,
            interval_note(fit.shape[0]),
            LOCALITY,
        ],
        data.synthetic,
    )


def as_json(data: OwnData, found: Study) -> dict[str, Any]:
    estimate = found.fit.rank_estimate
    return found.as_json() | {
        "estimated_rank": asdict(estimate) if estimate else None,
        "synthetic": data.synthetic,
    }

"""MATLAB's .mat files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat
from scipy.io.matlab import MatlabOpaque

from analysis.panels.containers.values import items_of, refuse_too_many
from analysis.panels.records import Array, Table
from pipeline import PipelineError


def read(path: Path, name: str) -> list[Table | Array]:
    with path.open("rb") as file:
        try:
            refuse_too_many((shape for _, shape, _ in whosmat(file)), name)
        except TypeError:  # SciPy cannot size an object
            file.seek(0)
        variables = loadmat(file, simplify_cells=True)
    return _items(variables) or _refuse_objects(
        any(isinstance(value, MatlabOpaque) for value in variables.values()), name
    )


def read_hdf5(path: Path, name: str) -> list[Table | Array]:
    """Version 7.3, which stores each array with its axes reversed."""
    import h5py

    def value_of(node: Any) -> Any:
        if isinstance(node, h5py.Group):
            is_struct = node is file or node.attrs.get("MATLAB_class") == b"struct"
            return {k: value_of(node[k]) for k in node if is_struct and not k.startswith("#")}
        refuse_too_many([node.shape], name)
        values, kind = np.squeeze(node[()].T), node.attrs.get("MATLAB_class")
        if kind == b"char":
            return np.squeeze(["".join(map(chr, row)) for row in np.atleast_2d(values)])
        if kind == b"cell" and values.ndim == 1:
            return np.array([str(value_of(file[ref])) for ref in values])
        return None if "MATLAB_object_decode" in node.attrs else values

    with h5py.File(path) as file:
        return _items(value_of(file)) or _refuse_objects("#subsystem#" in file, name)


def _items(variables: Mapping[str, Any], title: str = "") -> list[Table | Array]:
    plain = {
        name: value.toarray() if hasattr(value, "toarray") else value
        for name, value in variables.items()
        if not name.startswith("__") and hasattr(value, "dtype") and not value.dtype.names
    }
    items = items_of(plain, title)
    for name, value in variables.items():
        if isinstance(value, dict):
            items += _items(value, f"{title}{name}.")
    return items


def _refuse_objects(has_objects: bool, name: str) -> list[Table | Array]:
    if has_objects:
        raise PipelineError(
            f"{name} holds a table or another object, which only MATLAB can open. There, export "
            "it with writetable or writetimetable."
        )
    return []

"""Typed values → cells, and named variables → tables and arrays."""

from collections.abc import Iterable, Mapping
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.panels import times, words
from analysis.panels.records import Array, Cells, Table
from pipeline import PipelineError
from pipeline.files import MAX_CELLS


def refuse_too_many(shapes: Iterable[tuple[int, ...]], name: str) -> None:
    if (cells := sum(map(prod, shapes))) > MAX_CELLS:
        raise PipelineError(
            f"{name} has {cells:,} cells; the limit is {MAX_CELLS:,}. Use a part of it."
        )


def as_text(value: Any) -> str:
    text = "" if value is None else str(value).strip()
    if isinstance(value, float):
        return text.removesuffix(".0")
    return text if isinstance(value, str) else text.removesuffix(" 00:00:00")


def as_labels(values: NDArray) -> list[str]:
    if values.dtype.kind == "M":
        values = values.astype("M8[us]")
    if values.dtype.kind == "S":
        values = np.char.decode(values, errors="replace")
    return [as_text(value) for value in values.tolist()]


def as_cells(values: NDArray) -> Cells:
    if values.dtype.kind in "biuf":
        return np.asarray(values, np.float64)
    return as_labels(values)


def table_of(title: str, columns: Iterable[tuple[str, Cells]], headed: bool = True) -> Table:
    names, cells = zip(*columns, strict=True)
    return Table(title, list(names) if headed else None, list(cells), range(1, len(cells[0]) + 1))


def item_of(array: Array) -> Table | Array:
    """A matrix is a table, as one of its columns may be dates or a total."""
    if len(array.shape) != 2 or not array.values.size or array.values.dtype.kind not in "biuf":
        return array
    rows, names = array.labels.get(0), array.labels.get(1)
    columns = list(zip(names or [""] * array.shape[1], map(as_cells, array.values.T), strict=True))
    stub: list[tuple[str, Cells]] = [(array.axes[0] if array.axes else "", rows)] if rows else []
    return table_of(array.title, stub + columns, headed=bool(names))


def items_of(variables: Mapping[str, NDArray], title: str = "") -> list[Table | Array]:
    """Each matrix or array, labelled by the vectors beside it; failing any, the vectors' table."""
    vectors = {name: v for name, v in variables.items() if v.ndim == 1 and len(v) > 1}
    arrays = {name: v for name, v in variables.items() if v.ndim > 1 and v.dtype.kind in "biuf"}
    items = [item_of(_labelled(title + name, values, vectors)) for name, values in arrays.items()]
    length = max(map(len, vectors.values()), default=0)
    columns = [(name, as_cells(v)) for name, v in vectors.items() if len(v) == length]
    if len(columns) > 2 or (len(columns) == 2 and not items):
        items.append(table_of(title.rstrip(".") or "its vectors", columns))
    return items


def _labelled(title: str, values: NDArray, vectors: Mapping[str, NDArray]) -> Array:
    """A vector of times or names labels the one axis that is as long."""
    labels, time_axis = {}, None
    for name, vector in vectors.items():
        if values.shape.count(len(vector)) == 1:
            axis, texts = values.shape.index(len(vector)), as_labels(vector)
            timely = words.names_time(name) or times.is_dated(texts[0])
            if timely and len(set(texts)) == len(texts):
                labels[axis], time_axis = texts, axis
            elif vector.dtype.kind in "OUS":
                labels.setdefault(axis, texts)
    if time_axis is None or values.ndim > 2:
        return Array(title, values, labels, time_axis=time_axis)
    if time_axis == 1:
        values, labels = values.T, {1 - axis: texts for axis, texts in labels.items()}
    names = [f"column {i + 1}" for i in range(values.shape[1])]
    return Array(title, values, {1: names} | labels, ("time", ""))

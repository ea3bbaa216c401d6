"""Formats of typed columns: Parquet, Feather and Stata."""

import warnings
from ast import literal_eval
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from analysis.panels.containers.values import as_text, refuse_too_many, table_of
from analysis.panels.records import LEVELS, Cells, Table
from pipeline import files


def read_parquet(path: Path, name: str) -> list[Table]:
    with files.open_parquet(path, name) as file:
        refuse_too_many([(file.metadata.num_rows, file.metadata.num_columns)], name)
        return _from_arrow(file.read())


def read_feather(path: Path, name: str) -> list[Table]:
    with pa.OSFile(str(path)) as source:
        return _from_arrow(pa.ipc.open_file(source).read_all())


def read_stata(path: Path, name: str) -> list[Table]:
    """Dates in %td, %tm, %tq and the like become dates, and labelled ids their labels."""
    import pandas as pd

    with warnings.catch_warnings(action="ignore"):
        try:
            frame = pd.read_stata(path, compression=None)
        except ValueError:  # two ids share a label
            frame = pd.read_stata(path, compression=None, convert_categoricals=False)
    return from_pandas("", frame)


def from_pandas(title: str, frame: Any) -> list[Table]:
    def cells(column: Any) -> Cells:
        if column.dtype.kind in "biuf":
            return column.to_numpy(np.float64, na_value=np.nan)
        return [as_text(value) for value in column.astype(object).where(column.notna(), None)]

    index = [("", cells(frame.index))] if frame.index.dtype.kind not in "iu" else []
    columns = index + [(str(name), cells(column)) for name, column in frame.items()]
    return [table_of(title, columns)] if frame.size else []


def _from_arrow(table: pa.Table) -> list[Table]:
    def cells(values: pa.ChunkedArray) -> Cells:
        kinds = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean
        if any(is_kind(values.type) for is_kind in kinds):
            return files.as_floats(values.combine_chunks())[0]
        if getattr(values.type, "extension_name", "") == "pandas.period" or (
            b"pandas.period" in (table.field(name).metadata or {}).values()
        ):
            return [*map(str, table.select([name]).to_pandas(ignore_metadata=True)[name])]
        return _texts(values.combine_chunks())

    if not table.num_rows or not table.num_columns:
        return []
    # pandas writes its index last, under a name of its own if it had none.
    index = [
        n
        for n in (table.schema.pandas_metadata or {}).get("index_columns", [])
        if isinstance(n, str)
    ]
    columns = []
    for position in sorted(
        range(table.num_columns), key=lambda i: table.field(i).name not in index
    ):
        name = table.field(position).name
        columns.append((_plain(name), cells(table.column(position))))
    synthetic = files.SYNTHETIC_KEY in (table.schema.metadata or {})
    return [replace(table_of("", columns), synthetic=synthetic)]


def _texts(values: pa.Array) -> list[str]:
    """Each distinct value is spelled once, which keeps a long table small."""
    if pa.types.is_nested(values.type):
        return [*map(as_text, values.to_pylist())]
    encoded = values.dictionary_encode()
    texts = [*map(as_text, encoded.dictionary.to_pylist()), ""]
    return [texts[i] for i in encoded.indices.cast(pa.int64()).fill_null(-1).to_pylist()]


def _plain(name: str) -> str:
    if name.startswith("('"):  # a column of a MultiIndex
        with suppress(ValueError, SyntaxError):
            return LEVELS.join(filter(None, map(str, literal_eval(name))))
    return "" if name.startswith("__index_level_") else name

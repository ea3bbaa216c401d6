"""A long table in Parquet, with the meta in its footer."""

import json
from itertools import chain
from pathlib import Path

import pyarrow.parquet as pq

from pipeline.cut.formats import contents, long_table
from pipeline.cut.formats.contents import TensorContents
from pipeline.cut.formats.long_table import CodedColumn, column_positions, pivot
from pipeline.files import atomic
from pipeline.files.arrays import TENSOR_KEY, is_long_tensor
from pipeline.files.parquet import SYNTHETIC_KEY, open_parquet

is_tensor = is_long_tensor


def write(tensor: TensorContents, path: Path) -> None:
    tables = long_table.tables(tensor)
    first = next(tables)
    marks = {TENSOR_KEY: json.dumps(long_table.described(tensor))}
    schema = first.schema.with_metadata(
        marks | ({SYNTHETIC_KEY: "true"} if tensor.synthetic else {})
    )
    with (
        atomic.replacing(path) as file,
        # Pages of version 1 open in every reader, and are not the default of every Arrow.
        pq.ParquetWriter(file, schema, write_page_checksum=True, data_page_version="1.0") as writer,
    ):
        for table in chain([first], tables):
            writer.write_table(table)


def read(path: Path) -> TensorContents:
    with open_parquet(path, str(path)) as file:
        marks, header = file.metadata.metadata or {}, file.schema_arrow.names
        meta = contents.parse_meta(marks.get(TENSOR_KEY), path)
        columns = {
            name: CodedColumn.of(
                batch[0] for batch in file.iter_batches(1 << 20, columns=[header[at]])
            )
            for name, at in column_positions(header, meta, path).items()
        }
    return pivot(columns, meta | ({"synthetic": True} if SYNTHETIC_KEY in marks else {}), path)

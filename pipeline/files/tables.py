"""A small table, such as a lookup or a calendar, as rows of text from either text or Parquet."""

from collections.abc import Callable
from pathlib import Path

from pipeline.files import text
from pipeline.runtime import PipelineError

MAX_ROWS = 100_000


def is_text(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) != b"PAR1"


def read_table(
    path: Path, score: Callable[[list[list[str]]], float] = text.evenness
) -> list[text.Row]:
    """The rows that are not blank, header included. `score` chooses a text file's delimiter."""
    return text.read_rows(path, score) if is_text(path) else _parquet_rows(path)


def _parquet_rows(path: Path) -> list[text.Row]:
    from pipeline.files.parquet import open_parquet

    with open_parquet(path, str(path)) as file:
        if file.metadata.num_rows > MAX_ROWS:
            raise PipelineError(
                f"{path} has {file.metadata.num_rows:,} rows, and the limit for a lookup or a "
                f"calendar is {MAX_ROWS:,}. Check that it is the file you meant."
            )
        table = file.read()
    rows = [table.column_names, *zip(*(c.to_pylist() for c in table.columns), strict=True)]
    return [
        (number, ["" if value is None else str(value).strip() for value in row])
        for number, row in enumerate(rows, 1)
        if any(value is not None for value in row)
    ]

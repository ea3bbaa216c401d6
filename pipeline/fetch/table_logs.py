"""Tables whose folder holds more than the table: old files, and ones never committed."""

import json
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path, PurePath
from typing import NamedTuple
from urllib.parse import unquote

from pipeline.fetch import delta
from pipeline.runtime import PipelineError

Holds = Callable[[Path], bool]  # whether a file is in the table now
# Folders that a table has inside it, so a source that is one of them may lie in a table.
INNER_FOLDER = re.compile(r".*=.*|data|\d+")


class Kind(NamedTuple):
    name: str
    mark: str  # a pattern for what its folder holds
    spark_format: str
    read_log: Callable[[Path], Holds] | None = None


def _of_delta(table: Path) -> Holds:
    return delta.current_files(table).__contains__


def _of_stream(table: Path) -> Holds:
    """After a line for its version, each batch's log has a line for each file."""
    logs = (log.read_bytes().splitlines()[1:] for log in table.glob("_spark_metadata/[0-9]*"))
    names = {PurePath(unquote(json.loads(line)["path"])).name for log in logs for line in log}
    return lambda file: file.name in names


def _of_databricks(table: Path) -> Holds:
    commits = (json.loads(log.read_bytes()) for log in table.glob("_committed_*"))
    removed = {table / name for commit in commits for name in commit["removed"]}
    return lambda file: file not in removed


KINDS = (
    Kind("a Delta table", f"{delta.LOG}/*", "delta", _of_delta),
    Kind("a Spark stream's table", "_spark_metadata/*", "parquet", _of_stream),
    Kind("a Databricks table", "_committed_*", "parquet", _of_databricks),
    Kind("an Iceberg table", "metadata/*.metadata.json*", "iceberg"),
    Kind("a Hudi table", ".hoodie/*", "hudi"),
    Kind("a Paimon table", "manifest/manifest-list-*", "paimon"),
)


def outdated(files: list[Path], source: Path) -> dict[Path, str]:
    """The files that their table's log does not hold, each with that table's kind."""

    @cache
    def table_of(folder: Path) -> tuple[Kind, Holds] | None:
        if kind := next((kind for kind in KINDS if any(folder.glob(kind.mark))), None):
            return kind, _follow_log(folder, kind)
        is_inner = source in folder.parents or INNER_FOLDER.fullmatch(folder.name)
        return table_of(folder.parent) if is_inner else None

    tables = {file: table for file in files if (table := table_of(file.parent))}
    return {file: kind.name for file, (kind, holds) in tables.items() if not holds(file)}


def check_archive(archive: Path, members: list[str]) -> None:
    for kind in KINDS:
        if any(PurePath(member).match(kind.mark) for member in members):
            raise PipelineError(f"{archive} holds {kind.name}. Unpack it, and give the folder.")


def _follow_log(table: Path, kind: Kind) -> Holds:
    detail = ""
    try:
        if kind.read_log:
            return kind.read_log(table)
    except delta.FeatureError as error:
        detail = f" with {error}"
    except (ValueError, KeyError, AttributeError, TypeError):
        detail = " whose log cannot be followed here"
    raise PipelineError(
        f"{table} is {kind.name}{detail}, so its files may hold rows that are no longer in it.\n"
        "Export its rows as Parquet to a folder outside it, and give that as --source. In Spark: "
        f"spark.read.format({kind.spark_format!r}).load(TABLE).write.parquet(FOLDER)"
    )

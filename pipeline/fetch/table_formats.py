"""Table formats such as Delta Lake, whose log says which files belong to the table now.

Such a table's folder also holds replaced files and files that were never committed, so reading
all of them would count trips twice. Where the log can be followed, those files are left out.
Any other table is refused, with advice on how to export it.
"""

import json
import re
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path, PurePath
from typing import Any, NamedTuple
from urllib.parse import unquote

from pipeline.files.parquet import open_parquet
from pipeline.read.parts import partitions
from pipeline.runtime import Option, PipelineError

IsCurrent = Callable[[Path], bool]  # Tells whether a file is in the table now.
DeltaAction = dict[str, Any]

# Tables have folders with these names inside them, so a source with such a name may be in a table.
INNER_FOLDER = re.compile(r".*=.*|data|\d+")
DELTA_LOG = "_delta_log"
DELTA_VERSION_GLOB = "[0-9]" * 20
CHECKPOINT_COLUMNS = [
    "add.path",
    "add.partitionValues",
    "add.deletionVector",
    "metaData",
    "sidecar",
]


class TableFormat(NamedTuple):
    name: str  # As a message calls a table of this format.
    marker: str  # A glob that matches something in every such table's folder.
    spark_format: str
    read_log: Callable[[Path], IsCurrent] | None = None  # Without it, the table is refused.


class UnsupportedFeatureError(Exception):
    """The table uses a feature under which its rows are not simply the rows of its files."""


def outdated_files(files: list[Path], source: Path) -> dict[Path, str]:
    """Find the files that lie in a table's folder but are not in the table now.

    Returns each of them with the name of its table's format. `source` is the path that the user
    gave: a table is looked for above it only if it is named like a table's inner folder.
    """

    @cache
    def enclosing_table(folder: Path) -> tuple[TableFormat, IsCurrent] | None:
        if format := next((each for each in TABLE_FORMATS if any(folder.glob(each.marker))), None):
            return format, _read_log(folder, format)
        is_inner = source in folder.parents or INNER_FOLDER.fullmatch(folder.name)
        return enclosing_table(folder.parent) if is_inner else None

    tables = {file: table for file in files if (table := enclosing_table(file.parent))}
    return {
        file: format.name for file, (format, is_current) in tables.items() if not is_current(file)
    }


def refuse_archived_table(archive: Path, members: list[str]) -> None:
    """Raise if an archive holds a table, because logs are read only from folders."""
    for format in TABLE_FORMATS:
        if any(PurePath(member).match(format.marker) for member in members):
            raise PipelineError(f"{archive} holds {format.name}. Unpack it, and give the folder.")


def _read_log(table: Path, format: TableFormat) -> IsCurrent:
    """Read a table's log, or refuse the table if its log cannot be followed."""
    detail = ""
    try:
        if format.read_log:
            return format.read_log(table)
    except UnsupportedFeatureError as error:
        detail = f" with {error}"
    except (ValueError, KeyError, AttributeError, TypeError):
        detail = " whose log cannot be followed here"
    raise PipelineError(
        f"{table} is {format.name}{detail}, so its files may hold rows that are no longer in it.\n"
        "Export its rows as Parquet to a folder outside it, and give that as ",
        Option("source"),
        f". In Spark: spark.read.format({format.spark_format!r}).load(TABLE).write.parquet(FOLDER)",
    )


def _read_stream_log(table: Path) -> IsCurrent:
    """Read a Spark stream's logs. Each has a line for its version, and then one for each file."""
    logs = (log.read_bytes().splitlines()[1:] for log in table.glob("_spark_metadata/[0-9]*"))
    names = {PurePath(unquote(json.loads(line)["path"])).name for log in logs for line in log}
    return lambda file: file.name in names


def _read_databricks_log(table: Path) -> IsCurrent:
    """Read Databricks' commit files, each of which lists the files that it removed."""
    commits = (json.loads(log.read_bytes()) for log in table.glob("_committed_*"))
    removed = {table / name for commit in commits for name in commit["removed"]}
    return lambda file: file not in removed


def _read_delta_log(table: Path) -> IsCurrent:
    """Replay a Delta table's commits, which add and remove files."""
    added: dict[str, DeltaAction] = {}
    settings: dict[str, str] = {}
    for actions in _delta_commits(table / DELTA_LOG):
        # A file that loses rows is removed and added in one commit, in either order.
        for removed in _actions_of("remove", actions):
            added.pop(unquote(removed["path"]), None)
        added |= {unquote(file["path"]): file for file in _actions_of("add", actions)}
        for metadata in _actions_of("metaData", actions):
            settings = dict(metadata.get("configuration") or {})
    _check_delta_features(added, settings)
    if lost := next((path for path in added if not (table / path).is_file()), None):
        raise PipelineError(f"the Delta table {table} lacks its file {lost}. Copy all of it again.")
    current = {table / path for path in added}
    return lambda file: file in current


def _delta_commits(log: Path) -> Iterator[list[DeltaAction]]:
    """Yield each commit's actions. If the first commits are gone, start at the last checkpoint."""
    commits = {int(path.name[:20]): path for path in log.glob(f"{DELTA_VERSION_GLOB}.json")}
    first = 0
    if 0 not in commits:
        checkpoints = [*log.glob(f"{DELTA_VERSION_GLOB}.checkpoint.parquet")]
        usable = [
            each for each in checkpoints if int(each.name[:20]) + 1 >= min(commits, default=0)
        ]
        if not usable and any(log.glob(f"{DELTA_VERSION_GLOB}.checkpoint.*.*.parquet")):
            raise UnsupportedFeatureError("a checkpoint in several files")
        checkpoint = max(checkpoints)
        with open_parquet(checkpoint, str(checkpoint)) as file:
            actions = file.read(CHECKPOINT_COLUMNS).to_pylist()
        if _actions_of("sidecar", actions):
            raise UnsupportedFeatureError("a checkpoint in several files")
        yield actions
        first = int(checkpoint.name[:20]) + 1
    for number in range(first, max(commits, default=-1) + 1):
        yield [json.loads(line) for line in commits[number].read_bytes().splitlines() if line]


def _actions_of(kind: str, actions: list[DeltaAction]) -> list[DeltaAction]:
    return [action[kind] for action in actions if action.get(kind)]


def _check_delta_features(added: dict[str, DeltaAction], settings: dict[str, str]) -> None:
    if settings.get("delta.columnMapping.mode", "none") != "none":
        raise UnsupportedFeatureError("column mapping")
    for path, file in added.items():
        if (file.get("deletionVector") or {}).get("storageType"):
            raise UnsupportedFeatureError("deletion vectors")
        if ":/" in path or path.startswith("/"):
            raise UnsupportedFeatureError("files kept elsewhere")
        if dict(file.get("partitionValues") or {}).keys() - partitions(Path(path)).keys():
            raise UnsupportedFeatureError("columns kept in its log")


TABLE_FORMATS = (
    TableFormat("a Delta table", f"{DELTA_LOG}/*", "delta", _read_delta_log),
    TableFormat("a Spark stream's table", "_spark_metadata/*", "parquet", _read_stream_log),
    TableFormat("a Databricks table", "_committed_*", "parquet", _read_databricks_log),
    TableFormat("an Iceberg table", "metadata/*.metadata.json*", "iceberg"),
    TableFormat("a Hudi table", ".hoodie/*", "hudi"),
    TableFormat("a Paimon table", "manifest/manifest-list-*", "paimon"),
)

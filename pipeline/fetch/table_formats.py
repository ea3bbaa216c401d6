"""Tables whose folder holds more than the table: old files, and ones never committed."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import unquote

from pipeline.files.parquet import open_parquet
from pipeline.formats.parts import partitions
from pipeline.runtime import PipelineError

DELTA_LOG = "_delta_log"
# What marks each kind's folder, and how its rows are got out.
KINDS = {
    "a Delta table": (f"{DELTA_LOG}/*", "polars.scan_delta(TABLE).sink_parquet('trips.parquet')"),
    "an Iceberg table": (
        "metadata/*.metadata.json*",
        "spark.read.format('iceberg').load(TABLE).write.parquet('trips')",
    ),
    "a Hudi table": (".hoodie/*", "spark.read.format('hudi').load(TABLE).write.parquet('trips')"),
    "a Paimon table": (
        "snapshot/snapshot-*",
        "spark.read.format('paimon').load(TABLE).write.parquet('trips')",
    ),
    "the output of a Spark stream": (
        "_spark_metadata/*",
        "spark.read.parquet(TABLE).write.parquet('trips')",
    ),
}
DELTA = next(iter(KINDS))


def table_finder() -> Callable[[Path], tuple[Path, set[Path]] | None]:
    """For a folder: the Delta table that it lies in, and its current files. Others are refused."""

    @cache
    def table_at(folder: Path) -> tuple[Path, set[Path]] | None:
        kind = next((kind for kind, (mark, _) in KINDS.items() if any(folder.glob(mark))), None)
        if kind == DELTA:
            return folder, _current_files(folder)
        if kind:
            raise _refusal(folder, kind)
        return table_at(folder.parent) if folder != folder.parent else None

    return table_at


def check_archive(archive: Path, members: list[str]) -> None:
    for kind, (mark, _) in KINDS.items():
        if any(PurePath(member).match(mark) for member in members):
            raise PipelineError(f"{archive} holds {kind}. Unpack it, and give the folder.")


def _refusal(table: Path, kind: str, detail: str = "") -> PipelineError:
    return PipelineError(
        f"{table} is {kind}{detail}, so its files may hold rows that are no longer in it.\n"
        f"Export its rows to a folder outside it, and give that as --source: {KINDS[kind][1]}"
    )


@dataclass
class _State:
    files: dict[str, dict[str, Any]] = field(default_factory=dict)  # each one's `add`, by path
    settings: dict[str, str] = field(default_factory=dict)

    def commit(self, actions: list[dict[str, Any]]) -> None:
        # A file whose deleted rows change is removed and added in one commit, in either order.
        for action in actions:
            if removed := action.get("remove"):
                self.files.pop(removed["path"], None)
        for action in actions:
            if added := action.get("add"):
                self.files[added["path"]] = added
            if about := action.get("metaData"):
                self.settings = dict(about.get("configuration") or {})


def _current_files(table: Path) -> set[Path]:
    state = _State()
    try:
        for actions in _commits(table):
            state.commit(actions)
    except (ValueError, KeyError, AttributeError, TypeError) as error:
        raise _refusal(table, DELTA, " whose log cannot be followed here") from error
    files = {table / unquote(path): added for path, added in state.files.items()}
    unread = {
        "renamed columns": state.settings.get("delta.columnMapping.mode", "none") != "none",
        "deletion vectors": any(added.get("deletionVector") for added in files.values()),
        "files kept elsewhere": any(":/" in path or path[0] == "/" for path in state.files),
        "columns kept in its log": any(
            dict(added.get("partitionValues") or {}).keys() - partitions(file).keys()
            for file, added in files.items()
        ),
    }
    if feature := next((feature for feature, used in unread.items() if used), None):
        raise _refusal(table, DELTA, f" with {feature}")
    if lost := next((file for file in files if not file.is_file()), None):
        raise PipelineError(
            f"{table} is a Delta table that lacks its file {lost.relative_to(table)}. "
            "Copy the whole table again."
        )
    return set(files)


def _commits(table: Path) -> Iterator[list[dict[str, Any]]]:
    """The actions of each commit, from the last checkpoint that is one whole file."""
    log, version = table / DELTA_LOG, "[0-9]" * 20
    commits = {int(path.name[:20]): path for path in log.glob(f"{version}.json")}
    first = 0
    if 0 not in commits:
        checkpoint = max(log.glob(f"{version}.checkpoint.parquet"))
        with open_parquet(checkpoint, str(checkpoint)) as file:
            if "sidecar" in file.schema_arrow.names and file.read(["sidecar"])[0].drop_null():
                raise ValueError("the checkpoint is in several files")
            wanted = ["add.path", "add.partitionValues", "add.deletionVector", "metaData"]
            yield file.read(wanted).to_pylist()
        first = int(checkpoint.name[:20]) + 1
    for number in range(first, max(commits, default=-1) + 1):
        yield [json.loads(line) for line in commits[number].read_bytes().splitlines() if line]

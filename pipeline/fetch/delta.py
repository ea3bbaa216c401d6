"""Which files a Delta table holds now, by its log."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from pipeline.files.parquet import open_parquet
from pipeline.read.parts import partitions
from pipeline.runtime import PipelineError

LOG = "_delta_log"
VERSION = "[0-9]" * 20

Action = dict[str, Any]


class FeatureError(Exception):
    """The table's rows are not simply the rows of its files."""


def current_files(table: Path) -> set[Path]:
    added: dict[str, Action] = {}
    settings: dict[str, str] = {}
    for actions in _commits(table / LOG):
        # A file that loses rows is removed and added in one commit, in either order.
        for removed in _of_kind("remove", actions):
            added.pop(unquote(removed["path"]), None)
        added |= {unquote(file["path"]): file for file in _of_kind("add", actions)}
        for about in _of_kind("metaData", actions):
            settings = dict(about.get("configuration") or {})
    _check_features(added, settings)
    if lost := next((path for path in added if not (table / path).is_file()), None):
        raise PipelineError(f"the Delta table {table} lacks its file {lost}. Copy all of it again.")
    return {table / path for path in added}


def _of_kind(kind: str, actions: list[Action]) -> list[Action]:
    return [action[kind] for action in actions if action.get(kind)]


def _check_features(added: dict[str, Action], settings: dict[str, str]) -> None:
    if settings.get("delta.columnMapping.mode", "none") != "none":
        raise FeatureError("column mapping")
    for path, file in added.items():
        if (file.get("deletionVector") or {}).get("storageType"):
            raise FeatureError("deletion vectors")
        if ":/" in path or path.startswith("/"):
            raise FeatureError("files kept elsewhere")
        if dict(file.get("partitionValues") or {}).keys() - partitions(Path(path)).keys():
            raise FeatureError("columns kept in its log")


def _commits(log: Path) -> Iterator[list[Action]]:
    """Each one's actions. Where the first ones were cleared away, a checkpoint stands for them."""
    commits = {int(path.name[:20]): path for path in log.glob(f"{VERSION}.json")}
    first = 0
    if 0 not in commits:
        checkpoint = max(log.glob(f"{VERSION}.checkpoint.parquet"))
        with open_parquet(checkpoint, str(checkpoint)) as file:
            wanted = [
                "add.path",
                "add.partitionValues",
                "add.deletionVector",
                "metaData",
                "sidecar",
            ]
            actions = file.read(wanted).to_pylist()
        if _of_kind("sidecar", actions):
            raise FeatureError("a checkpoint in several files")
        yield actions
        first = int(checkpoint.name[:20]) + 1
    for number in range(first, max(commits, default=-1) + 1):
        yield [json.loads(line) for line in commits[number].read_bytes().splitlines() if line]

"""Every file under a path, those in archives too, and the ones that are passed over."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import NamedTuple

from pipeline.fetch.table_logs import check_archive
from pipeline.files import archives
from pipeline.read.parts import is_hidden
from pipeline.runtime import PipelineError, plural, some, warn

# What systems and jobs leave beside the data, and nobody would miss.
BOOKKEEPING = re.compile(
    r"_SUCCESS|_(common_)?metadata|_delta_log|_change_data|_spark_metadata|_(committed|started)_.*"
    r"|\..*\.crc|__MACOSX|\._.*|\.DS_Store|\.git.*|\.ipynb_checkpoints|__pycache__"
)
MOST_NAMED = 100


class Entry(NamedTuple):
    file: Path
    member: str | None = None  # if the file is an archive

    @property
    def path(self) -> Path:
        """As if the archive were a folder."""
        return self.file / self.member if self.member else self.file


@dataclass
class PassedOver:
    """What a source holds that is not counted, and why."""

    source: Path
    reasons: dict[Path, str] = field(default_factory=dict)

    def add(self, path: Path, reason: str) -> None:
        if not any(map(BOOKKEEPING.fullmatch, self._shown(path).parts)):
            self.reasons[path] = reason

    def tell(self) -> None:
        names = defaultdict(list)
        for path, reason in sorted(self.reasons.items()):
            names[reason].append(self._shown(path))
        for reason, paths in names.items():
            count = f"{plural(len(paths), 'file')}, " if paths[1:] else ""
            warn(f"passed over {count}{some(paths, MOST_NAMED)}: {reason}.")

    def _shown(self, path: Path) -> PurePath:
        inside = path != self.source and path.is_relative_to(self.source)
        return path.relative_to(self.source) if inside else PurePath(path.name)


HIDDEN = "hidden by a name that starts with . or _ or ~$"


def walk(folder: Path, ours: set[Path], passed: PassedOver) -> Iterator[Path]:
    seen = set(ours)

    def fail(error: OSError) -> None:
        if Path(error.filename) != folder or folder.is_dir():
            raise error

    for parent, folders, names in os.walk(folder, onerror=fail, followlinks=True):
        _check_finished(parent, folders)
        seen.add(Path(parent).resolve())
        hidden = {name for name in folders + names if is_hidden(PurePath(name))}
        for name in hidden:
            passed.add(Path(parent, name), HIDDEN)
        folders[:] = sorted(n for n in {*folders} - hidden if Path(parent, n).resolve() not in seen)
        yield from (Path(parent, name) for name in sorted({*names} - hidden))


def entries(file: Path, passed: PassedOver) -> list[Entry]:
    """The file itself, or what it holds if it is an archive."""
    if not archives.is_archive(file.name):
        return [Entry(file)]
    members = archives.members(file, file.name)
    check_archive(file, members)
    _check_finished(file, (name for member in members for name in PurePath(member).parts))
    # A member's path must stay under the archive's, which is its place in the store.
    odd = {m for m in members if is_hidden(PurePath(m)) or PurePath(m).is_absolute()}
    for member in odd:
        passed.add(file / member.lstrip("/"), HIDDEN)
    return [Entry(file, member) for member in members if member not in odd]


def _check_finished(parent: str | Path, folders: Iterable[str]) -> None:
    if "_temporary" in folders:
        raise PipelineError(
            f"{parent} holds _temporary, so the job that wrote it did not finish. "
            "Write it again, or remove it."
        )

"""Trip files of every format → batches of the needed columns.

A format is a module with `SUFFIXES`, `recognises`, `layout_of` and `batches`, listed in `FORMATS`.
"""

from pathlib import Path
from types import ModuleType

from pipeline.formats import delimited, parquet

FORMATS = (parquet, delimited)  # text has no mark of its own, so it comes last
SUFFIXES = tuple(suffix for each in FORMATS for suffix in each.SUFFIXES)


def format_of(path: Path, name: str) -> ModuleType:
    return next(each for each in FORMATS if each.recognises(path, name))

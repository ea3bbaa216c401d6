"""A tensor's file, in the format that its name ends in.

A format is a module with `write`, `read` and `is_ours`, listed in `FORMATS` and imported on use.
"""

from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from pipeline.files import archives, atomic
from pipeline.files.arrays import ANY_ARRAY, Limit
from pipeline.runtime import UsageError, require


class Format(NamedTuple):
    module: str
    other_suffixes: tuple[str, ...] = ()  # read, and never written
    packages: tuple[str, ...] = ()  # that are optional
    limit: Limit = ANY_ARRAY

    @property
    def code(self) -> ModuleType:
        return import_module(f"{__name__}.{self.module}")


FORMATS = {
    ".npz": Format("npz"),
    ".parquet": Format("parquet", (".parq", ".pq")),
    ".csv": Format("csv", (".tsv", ".txt", *archives.COMPRESSED_SUFFIXES)),
    ".nc": Format("netcdf", (".nc4",), packages=("xarray", "h5netcdf", "h5py")),
    # MATLAB opens no variable of 2 GB in this format.
    ".mat": Format("matlab", limit=Limit(500_000_000, " in a .mat file", ", or an .npz or .nc")),
}


def writer_of(path: Path) -> Format:
    """Refuses all that can be known to fail before there is a tensor."""
    atomic.check_target(path)
    if not (chosen := FORMATS.get(path.suffix.lower())):
        raise UsageError(
            f"--out {path} does not end in one of {', '.join(FORMATS)}. "
            "Name the tensor like nights.npz."
        )
    require(chosen.packages, f"a {path.suffix} file")
    return chosen


def reader_of(path: Path) -> Format:
    suffix = path.suffix.lower()
    named = (each for own, each in FORMATS.items() if suffix in (own, *each.other_suffixes))
    return next(named, FORMATS[".npz"])

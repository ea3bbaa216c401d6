"""A tensor's file, in the format that its name ends in.

A format is a module here with `write`, `read` and `is_tensor`. It is listed in `FORMATS`, and
imported only when it is used.
"""

from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from pipeline.files import archives, atomic
from pipeline.files.arrays import ANY_ARRAY, Limit
from pipeline.runtime import UsageError, require


class TensorFormat(NamedTuple):
    name: str  # of its module
    other_suffixes: tuple[str, ...] = ()  # that are read, but never written
    packages: tuple[str, ...] = ()  # optional ones that it needs
    limit: Limit = ANY_ARRAY

    @property
    def module(self) -> ModuleType:
        return import_module(f"{__name__}.{self.name}")


FORMATS = {
    ".npz": TensorFormat("npz"),
    ".parquet": TensorFormat("parquet", (".parq", ".pq")),
    ".csv": TensorFormat("csv", (".tsv", ".txt", *archives.COMPRESSED_SUFFIXES)),
    ".nc": TensorFormat("netcdf", (".nc4",), packages=("xarray", "h5netcdf", "h5py")),
    # MATLAB opens no variable of 2 GB in this format.
    ".mat": TensorFormat(
        "matlab", limit=Limit(500_000_000, " in a .mat file", ", or an .npz or .nc")
    ),
}


def format_to_write(path: Path) -> TensorFormat:
    """The format that the suffix names. A write that is sure to fail is refused here, early."""
    atomic.check_target(path)
    if not (chosen := FORMATS.get(path.suffix.lower())):
        raise UsageError(
            f"{path} does not end in one of {', '.join(FORMATS)}. Name the tensor like nights.npz."
        )
    require(chosen.packages, f"a {path.suffix} file")
    return chosen


def format_to_read(path: Path) -> TensorFormat:
    """The format that the suffix names, or .npz for an unknown one."""
    suffix = path.suffix.lower()
    named = (each for own, each in FORMATS.items() if suffix in (own, *each.other_suffixes))
    return next(named, FORMATS[".npz"])

"""Arrays in files: the limit on their size, NumPy and NetCDF, and the marks of a saved tensor.

NumPy's files are read without pickle.
"""

import math
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any, NamedTuple

from numpy.lib import format as npy
from numpy.typing import NDArray

from pipeline.files.archives import ZIP_ERRORS
from pipeline.runtime import Option, PipelineError, UnreadableError

MAX_CELLS = 1_000_000_000
# An .npz is a zip. NumPy raises the other errors when it parses a damaged header.
_READ_ERRORS = (*ZIP_ERRORS, TokenError, SyntaxError, ValueError)

# A tensor saved as a long table keeps its metadata under this key in a Parquet footer. A text file
# has no footer, so its metadata goes in a file beside it, whose name has this ending.
TENSOR_KEY = b"tensor_meta"
META_ENDING = ".meta.json"


class Limit(NamedTuple):
    """The most cells that a tensor may have."""

    cells: int
    where: str = ""  # follows "the limit" in the error, as in " in a .mat file"
    other_remedy: str = ""  # follows the usual advice in the error

    def check(self, shape: Sequence[int]) -> None:
        """Refuse a shape that has too many cells, before its memory is taken."""
        if (cells := math.prod(shape)) > self.cells:
            raise PipelineError(
                f"a tensor of {' × '.join(map(str, shape))} would have {cells:,} cells; the limit"
                f"{self.where} is {self.cells:,}. Choose fewer months, hours or zones"
                f"{self.other_remedy}. A build with ",
                Option("zones", "top:100"),
                " keeps the 100 busiest.",
            )


ANY_ARRAY = Limit(MAX_CELLS)


def array_names(path: Path) -> set[str]:
    """List the arrays in an .npz file without reading them. Any other file gives no names."""
    with suppress(*_READ_ERRORS), zipfile.ZipFile(path) as archive:
        return {name.removesuffix(".npy") for name in archive.namelist()}
    return set()


def read_arrays(path: Path) -> dict[str, NDArray]:
    """Read the arrays of an .npz file by name, or that of an .npy file under the file's stem."""
    try:
        with path.open("rb") as file:
            if file.read(len(npy.MAGIC_PREFIX)) == npy.MAGIC_PREFIX:
                return {path.stem: _read_array(file, path)}
            with zipfile.ZipFile(file) as archive:
                return {
                    name.removesuffix(".npy"): _read_member(archive.open(name), path)
                    for name in archive.namelist()
                }
    except _READ_ERRORS as error:
        raise UnreadableError(
            f"{path} is not a whole NumPy file of plain arrays ({error}). Build or save it again."
        ) from error


def _read_member(member: IO[bytes], path: Path) -> NDArray:
    """Read one array of an .npz file, and verify its checksum."""
    array = _read_array(member, path)
    # A damaged header can end the array early, and zipfile compares the checksum only at the end.
    while member.read(1 << 20):
        pass
    return array


def _read_array(file: IO[bytes], path: Path) -> NDArray:
    """Read one array, after checking the size that its header declares."""
    file.seek(0)
    old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    if math.prod(shape) * max(dtype.itemsize / 8, 1) > MAX_CELLS:
        raise PipelineError(
            f"{path} holds an array of shape {shape}; the limit is {MAX_CELLS:,} cells. "
            "Use a part of it."
        )
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def netcdf_options(path: Path) -> dict[str, Any]:
    """Give the keywords with which xarray opens a NetCDF file of this version."""
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == b"CDF\x05":
        raise UnreadableError(
            f"{path} is in NetCDF's CDF-5 (64-bit data) format, which is not supported. Convert "
            "it to NetCDF 4 with `nccopy -k nc4 OLD.nc NEW.nc`, or save it as that."
        )
    if magic.startswith(b"CDF"):
        return {"engine": "scipy"}
    return {"engine": "h5netcdf", "phony_dims": "sort"}


def meta_beside(table: Path) -> Path:
    """Give the path of the metadata file that belongs to a tensor saved as text."""
    return table.with_name(table.name + META_ENDING)


def is_long_tensor(path: Path) -> bool:
    """Whether a file is a tensor that was saved as a long table, and not a file of trips."""
    from pipeline.files import parquet  # Arrow is slow to import.

    if path.suffix.lower() not in parquet.SUFFIXES:
        return meta_beside(path).is_file()
    with suppress(UnreadableError), parquet.open_parquet(path, path.name) as file:
        return TENSOR_KEY in (file.metadata.metadata or {})
    return False

"""NumPy's own files, opened without pickle."""

import math
import zipfile
import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from tokenize import TokenError
from typing import IO, NamedTuple

from numpy.lib import format as npy
from numpy.typing import NDArray

from pipeline.runtime import PipelineError, UnreadableError

MAX_CELLS = 1_000_000_000
# zipfile gives a RuntimeError for a password, or for a version or method that it does not know.
DAMAGE = zipfile.BadZipFile, zlib.error, TokenError, EOFError, RuntimeError, SyntaxError, ValueError


class Limit(NamedTuple):
    cells: int
    where: str = ""
    other_remedy: str = ""

    def check(self, shape: Sequence[int]) -> None:
        if (cells := math.prod(shape)) > self.cells:
            raise PipelineError(
                f"a tensor of {' × '.join(map(str, shape))} would have {cells:,} cells; the limit"
                f"{self.where} is {self.cells:,}. Choose fewer months, hours or zones"
                f"{self.other_remedy}. A build with --zones top:100 keeps the 100 busiest."
            )


ANY_ARRAY = Limit(MAX_CELLS)


def array_names(path: Path) -> set[str]:
    """The names in an .npz file, with no array read. Any other file has none."""
    with suppress(*DAMAGE), zipfile.ZipFile(path) as archive:
        return {name.removesuffix(".npy") for name in archive.namelist()}
    return set()


def read_arrays(path: Path) -> dict[str, NDArray]:
    """The arrays in an .npz or .npy file, each one's size checked before it is loaded."""
    try:
        with path.open("rb") as file:
            if file.read(len(npy.MAGIC_PREFIX)) == npy.MAGIC_PREFIX:
                return {path.stem: _read_array(file, path)}
            with zipfile.ZipFile(file) as archive:
                return {
                    name.removesuffix(".npy"): _read_member(archive.open(name), path)
                    for name in archive.namelist()
                }
    except DAMAGE as error:
        raise UnreadableError(
            f"{path} is not a whole NumPy file of plain arrays ({error}). Build or save it again."
        ) from error


def _read_member(member: IO[bytes], path: Path) -> NDArray:
    array = _read_array(member, path)
    # A damaged header can end the array early, and zipfile compares the checksum only at the end.
    while member.read(1 << 20):
        pass
    return array


def _read_array(file: IO[bytes], path: Path) -> NDArray:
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

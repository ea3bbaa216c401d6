"""Which reader a file needs. Each is imported on use, as its library may be slow or absent."""

import re
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from analysis.panels.records import Array, Table
from analysis.panels.rows import Block
from pipeline import PipelineError

Item = Block | Table | Array
Found = tuple[str, Item]  # with its title


class Format(NamedTuple):
    start: bytes  # a pattern for its first bytes
    reader: str  # a function in this package, from a path and a name to items
    extra: str | None = None  # of the project, which installs its library


NUMPY = Format(rb"\x93NUMPY", "numpy_files.read")
EXCEL = Format(rb"\xd0\xcf\x11\xe0", "excel.read")
FORMATS = (
    NUMPY,
    EXCEL,
    Format(rb"PAR1", "frames.read_parquet"),
    Format(rb"ARROW1", "frames.read_feather"),
    Format(rb"<stata_dta>|[h-s][\x01\x02]\x01\x00", "frames.read_stata"),
    Format(rb"MATLAB 7", "matlab.read_hdf5", "hdf5"),
    Format(rb"MATLAB 5|\x00{4}...\x00...\x00\x00{4}", "matlab.read"),  # or version 4
    Format(rb"RD[XA][23]\n|X\n\x00\x00\x00|A\n[23]\n\d{6}", "r.read", "r"),
    Format(rb"CDF[\x01\x02\x05]|\x89HDF", "netcdf.read", "netcdf"),
    Format(rb"", "text.read"),
)


def format_of(head: bytes, members: list[str]) -> Format | None:
    """None for an archive of other files. Workbooks and .npz files are zips too."""
    if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(members):
        return EXCEL
    if members:
        return NUMPY if all(member.endswith(".npy") for member in members) else None
    return next(form for form in FORMATS if re.match(form.start, head, re.DOTALL))


def read_as(form: Format, path: Path, name: str) -> list[Found]:
    module, function = form.reader.split(".")
    try:
        items = getattr(import_module(f"{__package__}.{module}"), function)(path, name)
    except ImportError as error:
        if form.extra is None:
            raise
        raise PipelineError(
            f"reading {name} needs {error.name or 'a library'}, which is not installed. In the "
            f"project's folder, run: pip install '.[{form.extra}]'"
        ) from error
    return [(item.title, item) for item in items]

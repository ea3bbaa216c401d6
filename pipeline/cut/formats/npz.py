"""An .npz that plain numpy.load opens without pickle."""

import json
import zipfile
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from pipeline.cut.formats import contents
from pipeline.cut.formats.contents import ARRAYS, TensorContents, checked, parse_meta, require_parts
from pipeline.files import atomic
from pipeline.files.arrays import array_names, read_arrays

# A tensor with more cells would take several times as long to load if it were compressed.
MAX_COMPRESSED = 100_000_000


def is_tensor(path: Path) -> bool:
    return array_names(path) >= set(ARRAYS)


def write(tensor: TensorContents, path: Path) -> None:
    arrays = {name: getattr(tensor, name) for name in ARRAYS}
    arrays["meta"] = np.array(json.dumps(tensor.meta))
    arrays |= {name: np.array(mark) for name, mark in contents.marks_of(tensor).items()}
    # numpy.savez_compressed has no fast setting, and would take longer than the cut itself.
    method = zipfile.ZIP_DEFLATED if tensor.counts.size <= MAX_COMPRESSED else zipfile.ZIP_STORED
    with (
        atomic.replacing(path) as file,
        zipfile.ZipFile(file, "w", method, compresslevel=1) as archive,
    ):
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array(member, array, allow_pickle=False)


def read(path: Path) -> TensorContents:
    arrays = read_arrays(path)
    require_parts(path, arrays, ARRAYS)
    meta = parse_meta(str(arrays.get("meta", "")), path)
    texts = {name: str(a) for name, a in arrays.items() if a.dtype.kind == "U" and not a.ndim}
    meta = contents.with_marks(meta, {name: texts.get(name) for name in contents.MARKS})
    counts = arrays["counts"]
    # With no meta to say what they are, fractions and negative numbers are at least not trips.
    if not meta and counts.dtype.kind == "f" and ((counts < 0) | (counts % 1 > 0)).any():
        meta = contents.with_marks(meta, {"weight": contents.UNKNOWN_WEIGHT})
    return checked(path, counts, arrays["dates"], arrays["zone_ids"], meta)

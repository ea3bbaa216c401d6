"""A .mat file of MATLAB's version 7, which Octave and R's R.matlab open too."""

import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np
import scipy.io
from numpy.typing import NDArray

from pipeline.cut.formats import contents
from pipeline.cut.formats.contents import TensorContents
from pipeline.files import atomic
from pipeline.files.arrays import ANY_ARRAY
from pipeline.runtime import PipelineError, UnreadableError

OTHERS = ("zone_names", "hours", "synthetic", "meta", *contents.MARKS)


def is_tensor(path: Path) -> bool:
    with _opened(path) as file:
        return {name for name, *_ in scipy.io.whosmat(file)} >= {*contents.ARRAYS, "meta"}


def write(tensor: TensorContents, path: Path) -> None:
    if tensor.counts.nbytes >= 2**31:
        raise PipelineError("a .mat file cannot hold counts of 2 GB. Choose an .npz or .nc.")
    ids = tensor.zone_ids
    variables = {
        "counts": tensor.counts,
        "dates": tensor.dates.astype(str).astype(object),  # Objects become cell arrays.
        "zone_ids": ids.astype(object) if ids.dtype.kind == "U" else ids,
        "zone_names": np.array(tensor.zone_names, object),
        "hours": np.array(tensor.hours, np.int64),
        "synthetic": tensor.synthetic,
        "meta": json.dumps(tensor.meta),
        **contents.marks_of(tensor),
    }
    with atomic.replacing(path) as file:
        scipy.io.savemat(file, variables, do_compression=True, oned_as="column")


def read(path: Path) -> TensorContents:
    with _opened(path) as file:
        shapes = {name: shape for name, shape, _ in scipy.io.whosmat(file)}
        contents.require_parts(path, shapes, contents.ARRAYS)
        for shape in shapes.values():
            ANY_ARRAY.check(shape)
        held = scipy.io.loadmat(file, variable_names=(*contents.ARRAYS, *OTHERS))
    meta = contents.parse_meta("".join(_texts(held.get("meta"))), path)
    marks = [name for name in contents.MARKS if name in held and held[name].dtype.kind == "U"]
    meta = contents.with_marks(meta, {name: "".join(_texts(held[name])) for name in marks})
    counts = contents.as_counts(held["counts"], meta, path)
    ids = held["zone_ids"].ravel()
    ids = contents.as_zone_ids(np.array(_texts(ids)) if ids.dtype.kind in "OU" else ids, path)
    names, hours = _texts(held.get("zone_names")), np.ravel(held.get("hours", [])).astype(int)
    meta = contents.relabelled(
        meta,
        names if len(names) == len(ids) else None,
        hours.tolist() if counts.shape[3:] == hours.shape else None,
    )
    meta |= {"synthetic": True} if np.any(held.get("synthetic")) else {}
    return contents.checked(path, counts, _texts(held["dates"]), ids, meta)


def _texts(variable: NDArray | None) -> list[str]:
    """The texts in a cell array, or in a matrix of characters."""
    cells = np.ravel([] if variable is None else variable)
    return ["".join(map(str, np.ravel(cell))).strip() for cell in cells]


@contextmanager
def _opened(path: Path) -> Iterator[BinaryIO]:
    with path.open("rb") as file:
        try:
            yield file
        except NotImplementedError as error:
            raise UnreadableError(f"{path} is of version 7.3. Save it with -v7.") from error
        except (
            scipy.io.matlab.MatReadError, OSError, ValueError, TypeError, IndexError, zlib.error,
        ) as error:  # fmt: skip
            raise UnreadableError(f"{path} is not a whole .mat file. Build it again.") from error

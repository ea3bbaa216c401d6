"""Numbers as people write them. One file has one decimal mark, which is never guessed."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.runtime import PipelineError

MARKS = {"point": (".", ","), "comma": (",", ".")}  # decimal, and between thousands


def _spelling(mark: str) -> str:
    decimal, group = MARKS[mark]
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{group}'’\s]\d{{3}})+|\d+)"
    return rf"^[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?$"


def _tidied(cells: list[str]) -> pl.Series:
    text = pl.Series(cells, dtype=pl.String).str.strip_chars(" '\"=").str.replace("−", "-")
    text = text.str.replace(r"^([-(]?)[$€£¥]\s?|\s?[$€£¥]$", "$1")
    return text.str.replace(r"^\((.+)\)$|^([\d.,]+)-$", "-$1$2")  # accountants' negatives


def are_numbers(cells: list[str]) -> NDArray[np.bool_]:
    return _tidied(cells).str.contains("|".join(map(_spelling, MARKS))).to_numpy()


def parse_numbers(
    cells: list[str], mark: str | None, usual: str | None, file: str
) -> NDArray[np.float64]:
    """The values, with NaN for what is no number under the mark that most cells show.

    `usual` is the mark to take where every cell could have either.
    """
    text = _tidied(cells)
    fits = {name: text.str.contains(_spelling(name)) for name in MARKS}
    if mark is None:
        mark = max(MARKS, key=lambda name: fits[name].sum())
        if fits["point"].sum() == fits["comma"].sum():
            doubtful = text.filter(fits["point"] & text.str.contains("[.,]"))
            if len(doubtful) and not usual:
                raise PipelineError(
                    f"{file} has numbers such as {doubtful[0]}, whose mark could be decimal or "
                    "group thousands. Give --decimal point or --decimal comma."
                )
            mark = usual or "point"
    decimal, group = MARKS[mark]
    plain = text.str.replace_all(rf"[{group}'’\s]", "").str.replace(decimal, ".", literal=True)
    return np.where(fits[mark].to_numpy(), plain.cast(pl.Float64, strict=False).to_numpy(), np.nan)

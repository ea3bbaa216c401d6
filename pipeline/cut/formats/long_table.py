"""A tensor as a long table, with a row for each cell that has trips. Parquet and CSV share this.

A day that a table does not list is left out of its tensor, and never becomes zeros.
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike, NDArray

from pipeline.cut.formats import contents
from pipeline.cut.formats.contents import DIMS, TensorContents, hour_labels, place_name
from pipeline.files import dates, text
from pipeline.files.arrays import ANY_ARRAY
from pipeline.files.columns import as_weights, from_numpy, parse_numbers, raw_values
from pipeline.places.zones import QUOTED, WHOLE, id_key, normalize_id, unquoted
from pipeline.runtime import PipelineError

CELLS_AT_ONCE = 1 << 21
NEEDED = (*DIMS[:3], "trips")
SUM = "sum"  # A weighted tensor has this column in place of trips.
COLUMNS = (*DIMS, "trips", "place", "synthetic", "group")
WEIGHTED_COLUMNS = (*DIMS, SUM, "place", "synthetic", *contents.MARKS)
MIDNIGHT = re.compile(r"(?i)[T\s]\s*(0?0:00(:00(\.0+)?)?|12:00(:00)?\s*AM)\s*(Z|UTC|\+00:?00)?$")


def described(tensor: TensorContents) -> dict[str, Any]:
    """The meta to keep with the table. It pairs names with ids, as someone may drop rows."""
    return tensor.meta | {"zone_ids": tensor.zone_ids.tolist(), "zone_names": tensor.zone_names}


def tables(tensor: TensorContents, as_text: Callable[[str], str] = str) -> Iterator[pa.Table]:
    """The long table, some days at a time. A day, zone or hour with no trips gets one row of 0."""
    counts, dims = tensor.counts, DIMS[: tensor.counts.ndim]
    zones = _labels(tensor.zone_ids, as_text)
    days, hours = _labels(tensor.dates.astype("M8[D]").astype(int)), _labels(hour_labels(tensor))
    labels = [days.view(pa.date32()), zones, zones, hours]
    step = max(CELLS_AT_ONCE // math.prod(counts.shape[1:]), 1)
    for start in range(0, len(counts), step):
        part = counts[start : start + step]
        shown = np.ascontiguousarray(part != 0)
        if not start:
            _show_unused(shown[0], np.asarray(counts.any(axis=0)))
        by_day = shown.reshape(len(part), -1)
        by_day[:, 0] |= ~by_day.any(axis=1)
        day, *others = np.nonzero(shown)
        columns = {
            name: values.take(from_numpy(at))
            for name, values, at in zip(dims, labels, (start + day, *others), strict=False)
        }
        if tensor.weight:
            columns[SUM] = from_numpy(part[shown].astype(np.float64))
        else:
            columns["trips"] = from_numpy(part[shown])
        # The rest are columns, because the meta is lost when another program saves the table.
        for name, mark in contents.marks_of(tensor).items():
            columns[name] = pa.repeat(as_text(mark), len(day))
        if place := place_name(tensor):
            columns["place"] = pa.repeat(as_text(place), len(day))
        if tensor.synthetic:
            columns["synthetic"] = from_numpy(np.ones(len(day), np.int8)).cast(pa.bool_())
        yield pa.table(columns)


def escaped(label: str) -> str:
    """An id or name as a CSV holds it, so that it is no formula and is read back as it was.

    >>> [escaped(label) for label in ("A", "B'", "=A", "'=A", "'007")]
    ['A', "B'", "'=A", "''=A", "''007"]
    """
    return f"'{label}" if _needs_escape(label) else label


def _needs_escape(label: str) -> bool:
    """Whether a label is a formula or looks quoted, after any number of apostrophes."""
    bare = label.lstrip("'")
    return text.escape_formula(bare) != bare or bool(re.fullmatch(f"'*(?:{QUOTED.pattern})", label))


def _unescaped(cell: str) -> str:
    """Undo `escaped`, or else the quoting of another program."""
    return cell[1:] if cell.startswith("'") and _needs_escape(cell[1:]) else unquoted(cell)


def _labels(given: ArrayLike, as_text: Callable[[str], str] = str) -> pa.Array:
    if (values := np.asarray(given)).dtype.kind in "OU":
        return pa.array([*map(as_text, values.tolist())])
    return from_numpy(values.astype(np.int32 if values.max() < 2**31 else np.int64))


def _show_unused(first_day: NDArray[np.bool_], used: NDArray[np.bool_]) -> None:
    """Mark one cell of the first day for each zone or hour that has no trip on any day."""
    for axis in range(used.ndim):
        unused = ~np.moveaxis(used, axis, 0).reshape(used.shape[axis], -1).any(axis=1)
        np.moveaxis(first_day, axis, 0)[(unused, *[0] * (used.ndim - 1))] = True


class CodedColumn(NamedTuple):
    """A column as its distinct texts and a code for each row, so that each text is parsed once."""

    texts: list[str]
    codes: NDArray[np.int32]  # each row's position in `texts`

    @classmethod
    def of(cls, chunks: Iterable[pa.Array]) -> "CodedColumn":
        places: dict[str, int] = {}
        codes = [np.zeros(0, np.int32)]
        for chunk in chunks:
            plain = chunk.dictionary_decode() if pa.types.is_dictionary(chunk.type) else chunk
            coded = plain.dictionary_encode(null_encoding="encode")
            values = coded.dictionary.cast(pa.large_string()).to_pylist()
            texts = ((value or "").strip(text.PADDING) for value in values)
            known = np.array([places.setdefault(t, len(places)) for t in texts], np.int32)
            codes.append(known[raw_values(coded.indices, "i4")])
        return cls(list(places), np.concatenate(codes))

    def bare(self) -> "CodedColumn":
        """The column with no quotes or = around its texts, as suits dates and numbers."""
        return self._replace(texts=[t.strip(text.PADDING + "\"'=") for t in self.texts])

    def among(self, *words: str) -> NDArray[np.bool_]:
        return np.array([text.column_key(t) in words for t in self.texts], bool)[self.codes]

    def where(self, keep: NDArray[np.bool_]) -> "CodedColumn":
        used, codes = np.unique(self.codes[keep], return_inverse=True)
        return CodedColumn([self.texts[i] for i in used], codes.astype(np.int32))


def column_positions(header: Sequence[str], meta: dict[str, Any], path: Path) -> dict[str, int]:
    """The position of each column that a tensor has. Others, as R's row names, are ignored."""
    names = [text.column_key(name) for name in header]
    weighted = contents.is_weighted(meta) or (SUM in names and "trips" not in names)
    known, needed = (WEIGHTED_COLUMNS, (*DIMS[:3], SUM)) if weighted else (COLUMNS, NEEDED)
    held = [key if key in known else name for key, name in zip(names, header, strict=True)]
    contents.require_parts(path, held, needed)
    if twice := [name for name in known if names.count(name) > 1 and name not in contents.MARKS]:
        raise PipelineError(f"{path} has two columns called {twice[0]}. Remove one.")
    return {name: names.index(name) for name in known if name in names}


def pivot(
    columns: dict[str, CodedColumn], meta: dict[str, Any], path: Path, delimiter: str | None = None
) -> TensorContents:
    """The tensor in a long table's columns. `delimiter` is that of a text file."""
    value = SUM if SUM in columns else "trips"
    no_data = np.logical_and.reduce([columns[name].among("", name) for name in DIMS[:3]])
    if no_data.any():  # Sums have too many distinct texts to look through without need.
        no_data &= columns[value].among("", value)
    if no_data.all():
        raise PipelineError(f"{path} has no rows. Build or save it again.")
    if no_data.any():  # blank rows and repeated headers
        columns = {name: column.where(~no_data) for name, column in columns.items()}
    meta = _with_labels(meta, columns, is_text=bool(delimiter))
    text_ids = _text_ids(columns, meta, path, delimiter)
    columns = {name: column.bare() for name, column in columns.items()}
    values = {"date": _days(columns["date"].texts, path)} | text_ids
    for name in [name for name in (*DIMS, "trips") if name in columns and name not in values]:
        values[name] = _numbers(columns[name].texts, name, path, delimiter)
    if value == SUM:
        values[SUM] = _sums(columns[SUM].texts, path, delimiter)
    ids = np.union1d(values["pickup"], values["dropoff"])
    axes = {"date": np.unique(values["date"]), "pickup": ids, "dropoff": ids}
    if "hour" in columns:
        axes["hour"] = _in_window_order(np.unique(values["hour"]), path)
    shape = tuple(map(len, axes.values()))
    ANY_ARRAY.check(shape)

    cells = np.zeros(len(columns["date"].codes), np.int32)  # That limit is below 2³¹.
    for name, axis in axes.items():
        order = np.argsort(axis).astype(np.int32)
        cells *= len(axis)
        cells += order[np.searchsorted(axis[order], values[name])][columns[name].codes]
    _refuse_repeats(cells, axes, path)
    narrow = value == "trips" and values[value].max() < 2**31
    counts = np.zeros(shape, np.int32 if narrow else values[value].dtype)
    counts.reshape(-1)[cells] = values[value].astype(counts.dtype)[columns[value].codes]

    known = dict(zip(meta.get("zone_ids", []), meta.get("zone_names", []), strict=False))
    names = [known[i] for i in ids.tolist()] if known.keys() >= {*ids.tolist()} else None
    meta = {key: value for key, value in meta.items() if key != "zone_ids"}
    meta = contents.relabelled(meta, names, axes["hour"].tolist() if "hour" in axes else None)
    if "synthetic" in columns and not columns["synthetic"].among("", "false", "0", "no").all():
        meta["synthetic"] = True
    return TensorContents(counts, axes["date"], ids, meta)


def _with_labels(
    meta: dict[str, Any], columns: dict[str, CodedColumn], is_text: bool
) -> dict[str, Any]:
    """The meta with the place, weight and grouping that the table's own columns give."""

    def label(name: str) -> str:
        first = next(filter(None, columns[name].texts if name in columns else ()), "")
        return _unescaped(first) if is_text else first

    if place := label("place"):
        meta = {"place": {"name": place}} | meta
    weight = (label("weight") or contents.UNKNOWN_WEIGHT) if SUM in columns else None
    # In a user's own table, a column called group may sort the rows into kinds.
    is_mark = "group" in columns and len(columns["group"].texts) == 1
    return contents.with_marks(meta, {"weight": weight, "group": label("group") * is_mark})


def _text_ids(
    columns: dict[str, CodedColumn], meta: dict[str, Any], path: Path, delimiter: str | None
) -> dict[str, NDArray]:
    """The pickups and drop-offs as text, spelled as in the meta. Empty if the ids are numbers."""
    spelled = {i for i in meta.get("zone_ids", []) if isinstance(i, str)}
    known = {id_key(i): i for i in sorted(spelled)}
    cells = {cell for end in DIMS[1:3] for cell in columns[end].texts}
    read = _read_ids(cells, spelled, is_text=bool(delimiter))
    # A group's name is never a number or a gap, so 01, 1.0 and NA stay as they are. If the meta
    # does not know a name, another program has read it as a number, and it is matched below.
    names = {*read.values()}
    if contents.is_grouped(meta) and "" not in names and names <= (spelled or names):
        return {end: np.array([read[t] for t in columns[end].texts]) for end in DIMS[1:3]}
    ends = {end: [normalize_id(read[t]) or "" for t in columns[end].texts] for end in DIMS[1:3]}
    every = [*chain(*ends.values())]
    if not (known or ("place" in meta and not all(map(WHOLE.fullmatch, every)))):
        return {}
    if not all(every):
        raise PipelineError(f"{path} has a zone's id that is empty or rounded. Build it again.")
    return {end: np.array([known.get(id_key(i), i) for i in ids]) for end, ids in ends.items()}


def _read_ids(cells: set[str], known: set[str], is_text: bool) -> dict[str, str]:
    """The id in each cell. `known` holds the ids in the meta, if there is any."""
    if not is_text:
        return {cell: cell for cell in cells}
    # A formula among the ids shows that the table was saved by a program that escapes nothing.
    is_escaped = all(text.escape_formula(cell) == cell or QUOTED.fullmatch(cell) for cell in cells)
    read = {cell: _unescaped(cell) if is_escaped else unquoted(cell) for cell in cells}
    # A CSV may also have only its formulas escaped. The meta then shows which quotes are an id's.
    return read | {cell: cell for cell in cells & known if read[cell] not in known}


def _numbers(texts: list[str], name: str, path: Path, delimiter: str | None) -> NDArray[np.int64]:
    if all(re.fullmatch(r"[0-9]{1,18}", value) for value in texts):
        return np.array(texts).astype(np.int64)
    numbers, faulty = as_weights(pa.array(texts), delimiter, str(path))
    if faulty.any():
        raise PipelineError(
            f"{path} has {texts[faulty.argmax()][:60]!r} in the column {name}, which takes whole "
            "numbers from 0 up. Mend or remove that row."
        )
    return numbers


def _sums(texts: list[str], path: Path, delimiter: str | None) -> NDArray[np.float64]:
    usual = "point" if delimiter in (None, ",") else None
    try:
        numbers = parse_numbers(texts, None, usual, str(path))
    except PipelineError as error:  # Its advice names an option that `load_tensor` lacks.
        raise PipelineError(
            f"{path} has sums such as 1.234, whose mark could be decimal or group thousands. "
            "Save it with commas between the columns, or as Parquet."
        ) from error
    if (faulty := ~np.isfinite(numbers)).any():
        raise PipelineError(
            f"{path} has {texts[faulty.argmax()][:60]!r} in the column {SUM}, which takes "
            "numbers. Mend or remove that row."
        )
    return numbers


def _days(texts: list[str], path: Path) -> NDArray[np.datetime64]:
    days = [MIDNIGHT.sub("", value).strip(" ,") for value in texts]
    for day in days:
        if not any(dates.parse_both_orders(day)):
            raise PipelineError(
                f"{path} has {day[:60]!r} in the column date, which takes days. Write them as "
                "YYYY-MM-DD, with any hour in a column called hour, or remove that row."
            )
    return np.array(dates.parse_dates(days, str(path)), "M8[D]")


def _in_window_order(hours: NDArray[np.int64], path: Path) -> NDArray[np.int64]:
    """Ascending hours in the order of their window, which may cross midnight: 22, 23, 0, 1."""
    if hours[-1] > 23:
        raise PipelineError(f"{path} has the hour {hours[-1]}. Write hours from 0 to 23.")
    gaps = np.flatnonzero(np.diff(hours) > 1) + 1
    return np.roll(hours, -gaps[0]) if len(gaps) == 1 and np.ptp(hours) == 23 else hours


def _refuse_repeats(cells: NDArray[np.int32], axes: dict[str, NDArray], path: Path) -> None:
    ordered = np.sort(cells)
    if len(twice := ordered[1:][ordered[1:] == ordered[:-1]]):
        at = np.unravel_index(twice[0], [len(axis) for axis in axes.values()])
        cell = ", ".join(f"{name} {axes[name][i]}" for name, i in zip(axes, at, strict=True))
        raise PipelineError(
            f"{path} has more than one row for {cell}. Sum such rows if their trips differ, "
            "or else keep one."
        )

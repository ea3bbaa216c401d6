"""Evaluate `where` and `weight` with DuckDB, on one batch of a file's rows at a time.

DuckDB's own parser first shows that each is one expression, whose value depends on a row alone.
It then runs in a database that can open no file and no connection.

A text file has no types. Each of its columns takes the first kind of value that all its values fit
and that the expressions accept. If a later batch does not fit, the input is read again.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, lru_cache
from itertools import islice, product
from typing import TYPE_CHECKING, Any, NamedTuple

import duckdb
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pipeline.count.timestamps import TimestampParser
from pipeline.files import dates
from pipeline.files.columns import Mask, from_numpy, parse_numbers, raw_values, trimmed
from pipeline.files.dates import DATE_ORDERS, DAY_FIRST, MONTH_FIRST
from pipeline.options import Measure, ReadOptions
from pipeline.plan.column_roles import ExpressionError, NamedColumns
from pipeline.read import Batch
from pipeline.runtime import Option, UsageError, joined

if TYPE_CHECKING:
    import polars as pl

LOCKED_DOWN: dict[str, Any] = {
    "enable_external_access": False,
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,
    "threads": 1,  # Inputs are already counted side by side.
}
# These are classes of node in DuckDB's syntax tree.
FORBIDDEN = {
    "SUBQUERY": "a subquery",
    "STAR": "a star",
    "WINDOW": "a window function",
    "PARAMETER": "a parameter",
    "POSITIONAL_REFERENCE": "a column's number",
}
FUNCTIONS = """
SELECT DISTINCT lower(function_name), function_type, stability, macro_definition,
       if(function_type = 'macro', parameters, [])
FROM duckdb_functions()
"""
# DuckDB calls these consistent, but with so many arguments they read the clock.
CLOCKS = (("current_localtime", 0), ("current_localtimestamp", 0), ("age", 1))
NUMERIC_TYPE = re.compile(r"u?(tiny|small|big|huge)int|u?integer|float|double|decimal|boolean")

# The kinds of value that text may hold. Those of times are the two `DATE_ORDERS`.
INTEGER, BOOLEAN, TIME_OF_DAY, TEXT = "integers", "true or false", "times of day", "text"
POINT, COMMA, GROUPED_POINT, GROUPED_COMMA = "1234.5", "1234,5", "1,234.5", "1.234,5"
NUMBERS = (POINT, COMMA, GROUPED_POINT, GROUPED_COMMA)
# A column with no values yet can stand in as any of these.
BLANK_TYPES = (pa.float64(), pa.string(), pa.timestamp("us"), pa.bool_())
FLOATS = {pa.float32(): "f4", pa.float64(): "f8"}
MAX_TRIES = 256  # combinations of the columns' types


class Expressions(NamedTuple):
    """A measure's expressions as checked SQL, and the columns that they name."""

    where: str | None
    weight: str | None
    columns: NamedColumns


@lru_cache(maxsize=16)
def parse(measure: Measure) -> Expressions:
    """Check a measure's expressions without running them.

    Raises:
        UsageError: If either is not one expression, or depends on more than a row's own values.
    """
    if not measure:
        return Expressions(None, None, NamedColumns())
    with _database("UTC") as database:
        where, weight = measure.where, measure.weight
        if weight and re.fullmatch(r"[\w ]+", weight) and isinstance(_tree(database, weight), str):
            weight = f'"{weight}"'  # It can only be a column's name with spaces in it.
        in_where = _check(database, Option("where", where), where) if where else []
        in_weight = _check(database, Option("weight", measure.weight), weight) if weight else []
    distinct = {name.lower(): name for name in in_where + in_weight}
    columns = NamedColumns(tuple(distinct.values()), tuple(in_weight))
    return Expressions(where and f"({where}\n)", weight and f"({weight}\n)", columns)


def _database(zone: str) -> duckdb.DuckDBPyConnection:
    database = duckdb.connect(config=LOCKED_DOWN)
    database.execute("SET TimeZone = $zone", {"zone": zone}).fetchall()
    database.execute("SET Calendar = 'gregorian'; SET lock_configuration = true").fetchall()
    return database


def _check(database: duckdb.DuckDBPyConnection, option: Option, text: str) -> list[str]:
    """Refuse anything but an expression over one row, and return the columns that it names."""
    if isinstance(tree := _tree(database, text), str):
        raise UsageError(
            option, f" is not one expression: {tree}. Put text in 'single quotes', and a column's "
            'name in "double quotes" if it has spaces or signs.',
        )  # fmt: skip
    if fault := _forbidden_part(database, tree):
        raise UsageError(option, f" has {fault}. It may depend only on a row's own columns.")
    return [*_columns_in(tree, frozenset())]


def _tree(database: duckdb.DuckDBPyConnection, text: str) -> dict[str, Any] | str:
    """Return an expression's syntax tree, or else the reason that the text is not one."""

    def parsed(selected: str) -> dict[str, Any]:
        query = f"SELECT {selected}".encode(errors="replace").decode()
        return json.loads(
            database.execute("SELECT json_serialize_sql(?)", [query]).fetchall()[0][0]
        )

    # Whatever parses both with and without brackets around it cannot close them early.
    bare, bracketed = parsed(text), parsed(f"({text}\n)")
    if bare["error"] and bare["error_type"] == "parser":
        return bare["error_message"].partition("\n")[0]
    if not (bare["error"] or bracketed["error"]) and len(bare["statements"]) == 1:
        first, *others = bare["statements"][0]["node"].get("select_list", [None])
        if first and not others and not first["alias"]:
            return bracketed["statements"][0]["node"]["select_list"][0]
    return "it goes on after the first"


def _nodes(tree: Any) -> Iterator[dict[str, Any]]:
    """Yield the outermost expressions in a part of a syntax tree."""
    for child in tree.values() if isinstance(tree, dict) else tree:
        if isinstance(child, dict) and "class" in child:
            yield child
        elif isinstance(child, dict | list):
            yield from _nodes(child)


def _forbidden_part(database: duckdb.DuckDBPyConnection, node: dict[str, Any]) -> str | None:
    """Name the first part of an expression that looks beyond its row, if there is one."""
    if node["class"] in FORBIDDEN:
        return FORBIDDEN[node["class"]]
    if node["class"] == "FUNCTION" and not node["is_operator"]:
        name = node["function_name"].lower()
        overloads = _functions().get(name, [])
        if not overloads:
            return f"{name}(), which is no function of DuckDB's"
        if any(kind == "aggregate" for kind, *_ in overloads):
            return f"the aggregate {name}()"
        reads_clock = (name, len([*_nodes(node)]) + bool(_receiver(node))) in CLOCKS
        if reads_clock or not any(_is_pure(database, *each) for each in overloads):
            return f"{name}(), which is not a function of its arguments alone"
    return next(filter(None, (_forbidden_part(database, child) for child in _nodes(node))), None)


@cache
def _functions() -> dict[str, list[list[Any]]]:
    """List each of DuckDB's functions by name, with the forms that it has."""
    found = defaultdict(list)
    with _database("UTC") as database:
        for name, *overload in database.execute(FUNCTIONS).fetchall():
            found[name].append(overload)
    return found


def _is_pure(
    database: duckdb.DuckDBPyConnection, kind: str, stability: str, body: str, parameters: list[str]
) -> bool:
    """Whether one form of a function depends only on its arguments. A macro's body decides."""
    if kind != "macro":
        return (kind, stability) == ("scalar", "CONSISTENT")
    if isinstance(tree := _tree(database, body), str):
        return False
    others = [*_columns_in(tree, frozenset(map(str.lower, parameters)))]  # as current_date is
    return not (others or _forbidden_part(database, tree))


def _receiver(node: dict[str, Any]) -> str | None:
    """The column in a call that is written as `column.function()`."""
    name = node.get("catalog") or node.get("schema")
    return name if node["class"] == "FUNCTION" and name not in ("main", "system") else None


def _columns_in(node: dict[str, Any], parameters: frozenset[str]) -> Iterator[str]:
    """Yield the names of an expression's columns, which the `parameters` of lambdas are not."""
    name = node["column_names"][0] if node["class"] == "COLUMN_REF" else _receiver(node)
    if name and name.lower() not in parameters:
        yield name
    if node["class"] == "LAMBDA" and node.get("syntax_type") == "LAMBDA_KEYWORD":
        parameters |= {each.lower() for each in _columns_in(node["lhs"], frozenset())}
    for child in _nodes(node):
        yield from _columns_in(child, parameters)


class Retyped(Exception):
    """A column's values no longer fit its kind, so the input must be read again."""

    def __init__(self, columns: Mapping[str, "TextColumn"]) -> None:
        self.columns = columns


@dataclass
class TextColumn:
    """What the values of one column of text have shown so far.

    Attributes:
        misfits: For each kind that is ruled out, a value that does not fit it.
        kind: The kind that it is read as, once it has had a value.
        last_type: The type that DuckDB last took it as, which a batch of blanks tries first.
        is_forced: Whether it is text only because the expressions refuse it as anything else.
        mostly: A kind that it would have, but for a few of its values.
        doubtful: A number such as 1.234, whose mark may be decimal or group thousands.
        shows_mark: Whether any other number settles that.
        day_texts: Its distinct dates as written.
    """

    misfits: dict[str, str] = field(default_factory=dict)
    kind: str | None = None
    last_type: pa.DataType | None = None
    is_forced: bool = False
    mostly: str | None = None
    doubtful: str | None = None
    shows_mark: bool = False
    day_texts: set[str] = field(default_factory=set)


class Evaluator:
    """Evaluates a measure on the batches of one input.

    `times` is the parser of the input's pickup times, whose clock and conventions the other times
    follow. `columns` is what an earlier reading of the input showed of its text.
    """

    def __init__(
        self, measure: Measure, times: TimestampParser, columns: Mapping[str, TextColumn]
    ) -> None:
        self._measure, self._parsed, self._times = measure, parse(measure), times
        self._database = _database(times.local.zone)
        self.columns = defaultdict(TextColumn, columns)
        self._saw_utc = False
        self._accepted = pa.schema([])  # The results of this schema have the right types.

    def check(self, schema: pa.Schema) -> list[str]:
        """Check the expressions against a Parquet file's schema, and list the columns needed."""
        found = self._parsed.columns.among(schema.names, self._times.file)
        empty = {name: pa.nulls(0, schema.field(own).type) for name, own in found.items()}
        self._run(empty, 0, None, None)
        return [*found.values()]

    def evaluate(self, batch: Batch, usable: Mask) -> tuple[Mask, NDArray[np.float64] | None]:
        """Return which `usable` rows meet the filter, and each one's weight, or NaN for none."""
        if not usable.any():
            return usable, np.zeros(batch.rows) if self._parsed.weight else None
        result = self._run(batch.named, batch.rows, batch, usable)
        meets = raw_values(result["meets"].combine_chunks(), "bool") & usable
        if not self._parsed.weight:
            return meets, None
        return meets, raw_values(result["weight"].combine_chunks(), "f8")

    def conventions(self, date_order: str | None) -> dict[str, str]:
        """Return the date order and the rule for UTC, where the results depend on them.

        `date_order` is the one that was given, or that the pickup times showed.
        """
        used = {"utc": self._times.rule_for_other_times} if self._saw_utc else {}
        for name, column in self.columns.items():
            both = [*map(dates.parse_both_orders, column.day_texts)]
            if column.kind in DATE_ORDERS and all(map(all, both)) and any(a != b for a, b in both):
                if not date_order:
                    orders = joined(" or ", (Option("date_order", each) for each in DATE_ORDERS))
                    cause = f"its dates in {name} could be month-first or day-first"
                    raise ExpressionError(f"{self._times.file}: {cause}. Give ", orders, ".")
                used["date_order"] = date_order
        return used

    def notes(self) -> list[str]:
        """Note the columns of text whose kind was a guess that may be wrong."""
        notes = []
        for name, column in self.columns.items():
            if column.kind == TEXT and column.is_forced:
                notes.append(
                    f"{name} looks like numbers or times, but the expression takes it as text"
                )
            elif column.kind == TEXT and column.mostly:
                notes.append(f"{self._why_text(name)}; TRY_CAST would read the rest")
            elif column.kind in NUMBERS and column.doubtful and not column.shows_mark:
                mark = "a decimal mark" if column.kind in (POINT, COMMA) else "grouping thousands"
                notes.append(f"the sign in {column.doubtful}, in {name}, was read as {mark}")
        return notes

    def _run(
        self, columns: Mapping[str, pa.Array], rows: int, batch: Batch | None, usable: Mask | None
    ) -> pa.Table:
        """Run the expressions under the first types of the columns that they accept."""
        choices = [self._readings(name, c, batch, usable) for name, c in columns.items()]
        # Other readings are parsed only if the likeliest are refused.
        firsts = [next(each) for each in choices]

        def combinations() -> Iterator[Any]:
            yield firsts
            every = ([first, *rest] for first, rest in zip(firsts, choices, strict=True))
            yield from islice(product(*every), 1, MAX_TRIES)

        errors = []
        for chosen in combinations():
            table = {name: values for name, (_, values) in zip(columns, chosen, strict=True)}
            try:
                result = self._query(pa.table(table or {"row": pa.nulls(rows)}))
            except duckdb.Error as error:
                errors.append(error)
                continue
            for name, (kind, values), first in zip(columns, chosen, firsts, strict=True):
                column = self.columns[name]
                column.kind, column.last_type = kind or column.kind, values.type
                column.is_forced |= kind == TEXT != first[0]
            return result
        raise self._failure(errors[0], dict(zip(columns, firsts, strict=True)))

    def _query(self, table: pa.Table) -> pa.Table:
        where, weight = self._parsed.where or "true", self._parsed.weight
        self._database.register("rows", table)
        if table.schema != self._accepted:
            both = ", ".join(filter(None, [where, weight]))
            condition, *number = self._database.sql(f"SELECT {both} FROM rows").types
            if condition.id != "boolean":
                raise duckdb.TypeMismatchException(f"the filter is {condition}, not true or false")
            if number and not NUMERIC_TYPE.fullmatch(number[0].id):
                raise duckdb.TypeMismatchException(f"the weight is {number[0]}, not a number")
            self._accepted = table.schema
        selected = f"({where} IS TRUE)::UTINYINT AS meets"
        if weight:  # The filter may be what keeps the weight from failing.
            selected += f", coalesce(CASE WHEN {where} THEN {weight}::DOUBLE END, 'NaN') AS weight"
        return self._database.sql(f"SELECT {selected} FROM rows").to_arrow_table()

    def _failure(
        self, error: duckdb.Error, readings: Mapping[str, tuple[str | None, pa.Array]]
    ) -> ExpressionError:
        given = joined(" with ", (Option(*pair) for pair in self._measure.described().items()))
        cause = str(error).partition("\n")[0].split("Error: ", 1)[-1].partition(". You might")[0]
        kinds = [
            self._why_text(name)
            if kind == TEXT and self.columns[name].mostly
            else f"{name} is {self._database.from_arrow(pa.table({name: values})).types[0]}"
            for name, (kind, values) in readings.items()
        ]
        hint = f" Here {', and '.join(kinds)}. TRY_CAST(x AS DOUBLE) reads x as a number or NULL."
        return ExpressionError(
            f"{self._times.file}: ",
            given,
            f" fails: {cause[:200].rstrip('.')}.",
            hint * bool(kinds),
        )

    def _why_text(self, name: str) -> str:
        column = self.columns[name]
        return f"{name} was read as text, as it has {column.misfits[column.mostly or ''][:40]!r}"

    def _readings(
        self, name: str, values: pa.Array, batch: Batch | None, usable: Mask | None
    ) -> Iterator[tuple[str | None, pa.Array]]:
        """Yield each way to read a column, likeliest first, with its kind if it is text."""
        if pa.types.is_dictionary(values.type):
            values = values.dictionary_decode()
        is_text = not pa.types.is_nested(values.type) and "string" in str(values.type)
        if not (is_text or pa.types.is_null(values.type)):
            yield None, self._typed(name, values, batch)
            return
        if batch and is_text and usable is not None:
            import polars as pl

            # A row that is not counted, such as a line of totals, has no say in a column's kind.
            is_typed = batch.delimiter is None and name not in batch.from_folders
            given = pl.Series(values) if is_typed else trimmed(values)
            given = given.set(pl.Series(~usable), None)
            if given.null_count() < len(given):
                yield from self._text_readings(name, given, batch, is_typed)
                return
        types = dict.fromkeys([self.columns[name].last_type, *BLANK_TYPES])
        yield from ((None, pa.nulls(len(values), kind)) for kind in types if kind is not None)

    def _typed(self, name: str, values: pa.Array, batch: Batch | None) -> pa.Array:
        """Make a Parquet column act as it would in text: on the wall clock, and with no NaN."""
        kind = values.type
        if pa.types.is_timestamp(kind):
            values, in_utc = self._times.wall_clock(values, name, bool(batch and batch.from_int96))
            self._saw_utc |= in_utc
        elif pa.types.is_integer(kind) and kind.bit_width < 64:
            values = values.cast(pa.int64())  # Arithmetic on narrow integers overflows.
        elif kind in FLOATS and len(values) and np.isnan(raw_values(values, FLOATS[kind])).any():
            import polars as pl

            values = pl.Series(values).fill_nan(None).to_arrow()
        return values

    def _text_readings(
        self, name: str, given: "pl.Series", batch: Batch, is_typed: bool
    ) -> Iterator[tuple[str, pa.Array]]:
        column = self.columns[name]
        numbers = (
            (POINT, GROUPED_POINT, COMMA, GROUPED_COMMA) if batch.delimiter == "," else NUMBERS
        )
        orders = [MONTH_FIRST, DAY_FIRST][:: -1 if self._times.date_order == DAY_FIRST else 1]
        kinds = [INTEGER, *numbers, BOOLEAN, TIME_OF_DAY, *orders]
        # A code such as 007 is likelier text than a number, as is whatever Parquet calls text.
        is_code = not column.kind and (is_typed or given.str.contains(r"^0\d+$").any())
        for kind in [column.kind] if column.kind else [TEXT, *kinds] if is_code else [*kinds, TEXT]:
            if kind in column.misfits:
                continue
            values = self._parsed_as(kind, given, name)
            if len(misfits := given.filter(given.is_not_null() & values.is_null())):
                column.misfits[kind] = misfits[0]
                if 2 * len(misfits) < given.count() or column.kind:
                    column.mostly = kind if column.mostly in (None, INTEGER) else column.mostly
                continue
            if kind in NUMBERS and (kind != POINT or batch.delimiter not in (",", None)):
                _note_marks(column, given)
            yield kind, values.to_arrow()
        if column.kind in column.misfits:
            column.kind = None
            raise Retyped(self.columns)

    def _parsed_as(self, kind: str, given: "pl.Series", name: str) -> "pl.Series":
        """Parse text as one kind of value, with null for each value that does not fit."""
        import polars as pl

        if kind == INTEGER:
            return given.cast(pl.Int64, strict=False)
        if kind == POINT:
            return given.str.replace("−", "-").cast(pl.Float64, strict=False)
        if kind == COMMA:
            swapped = given.str.replace_many([",", ".", "−"], [".", ",", "-"])
            return swapped.cast(pl.Float64, strict=False)
        if kind in NUMBERS:
            distinct = given.drop_nulls().unique()
            mark = "point" if kind == GROUPED_POINT else "comma"
            numbers = pl.Series(from_numpy(parse_numbers(distinct.to_list(), mark, None, name)))
            return given.replace_strict(distinct, numbers.fill_nan(None), default=None)
        if kind == BOOLEAN:
            truths = {"true": True, "false": False}
            return given.str.to_lowercase().replace_strict(truths, default=None)
        if kind == TIME_OF_DAY:
            with_seconds = given.str.replace(r"^(\d\d?:\d\d)$", "${1}:00")
            return with_seconds.str.to_time("%T%.f", strict=False)
        if kind in DATE_ORDERS:
            times, day_texts, in_utc = self._times.wall_clock_of_text(given, name, kind)
            self.columns[name].day_texts |= day_texts
            self._saw_utc |= in_utc
            return times
        return given


def columns_to_fetch(file: str, options: ReadOptions, schema: pa.Schema) -> list[str]:
    """List the columns that the expressions need, having tried them on a Parquet file's schema."""
    if not options.measure:
        return []
    times = TimestampParser(file, options.place.time, options.date_order, options.utc)
    return Evaluator(options.measure, times, {}).check(schema)


def _note_marks(column: TextColumn, given: "pl.Series") -> None:
    """Note whether these numbers show what their points and commas mean."""
    marked = given.filter(given.str.contains("[.,]"))
    doubtful = marked.filter(marked.str.contains(r"^-?[1-9]\d{0,2}[.,]\d{3}$"))
    column.shows_mark |= len(doubtful) < len(marked)
    column.doubtful = column.doubtful or next(iter(doubtful), None)

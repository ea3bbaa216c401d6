"""A user's own SQL on the stored trips, and its answer as text or a file."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.cut.cut import measured
from pipeline.cut.origin import Origin
from pipeline.cut.rebuild import require_origin, stored_source
from pipeline.cut.reconcile import Reconciled
from pipeline.cut.stations import stations_of
from pipeline.cut.tensor import Tensor, load_tensor
from pipeline.files import SYNTHETIC_KEY, atomic, escape_formula
from pipeline.files.arrays import ANY_ARRAY
from pipeline.options import Cut
from pipeline.places import DayChoice, ZoneFolder, ZoneId, id_key
from pipeline.places.zones import ascending
from pipeline.runtime import DATA_DIR, TENSOR_NAME, aligned, expanded, plural, say
from pipeline.store.queries import Queries

if TYPE_CHECKING:  # Importing Polars sets an environment variable, so it waits until it is used.
    import polars as pl

MAX_ROWS_SHOWN = 100


def sql(
    query: str, tensor: Tensor | str | Path | None = None, *, data_dir: str | Path = DATA_DIR
) -> pl.DataFrame:
    """Run a DuckDB query on the stored trips that a tensor was cut from.

    The query sees two views. They cover every day, hour and zone of the tensor's inputs, and not
    only those that it kept. Each trip is in them once, however the inputs overlap.

        trips(time, pickup, dropoff, trips)   one row for each hour and pair of zones with trips
        zones(id, name, borough, longitude, latitude)

    If the tensor was built with `where`, `trips` has only the trips that meet it. With `weight` it
    has a column `weight` too, and with `group`, `zones` has a column `"group"`. Counts by day
    stand at their day's midnight.

    Args:
        query: DuckDB's SQL.
        tensor: A tensor that `build_tensor` made, or its file. The default is tensor.npz in
            `data_dir`.
        data_dir: The data folder. The store is also looked for as in `cut_again`.

    Returns:
        The query's rows, as a Polars frame. If the trips are synthetic, a line on stderr says so.

    Raises:
        PipelineError: If DuckDB refuses the query, or the tensor's counts are no longer stored.

    Example:
        >>> import pathlib, tempfile, pipeline
        >>> folder = pathlib.Path(tempfile.mkdtemp())
        >>> _ = (folder / "trips.csv").write_text(
        ...     "pickup_datetime,PULocationID,DOLocationID\\n"
        ...     "2019-06-01 08:15:00,132,79\\n"
        ...     "2019-06-01 23:40:00,79,148\\n"
        ... )
        >>> nights = pipeline.build_tensor(folder / "trips.csv", data_dir=folder)
        >>> query = "SELECT name, hour(time) FROM trips JOIN zones ON id = pickup ORDER BY time"
        >>> sql(query, nights).rows()
        [('JFK Airport', 8), ('East Village', 23)]
    """
    if not isinstance(tensor, Tensor):
        tensor = load_tensor(tensor or expanded(data_dir) / TENSOR_NAME)
    origin = require_origin(tensor, data_dir)
    own = Cut.from_meta(tensor.meta, tensor.zone_ids.tolist(), origin.place, ANY_ARRAY)
    cut = replace(own, days=DayChoice(), hours=range(24))
    source = stored_source(tensor, origin, cut)
    inputs = measured(origin.store, source.inputs, cut.measure)
    columns = ["trips", "weight"] if cut.measure.weight else ["trips"]
    with Queries(origin.store, source.aliases) as queries:
        frame = queries.answer(query, inputs, _zones(tensor, origin, source, cut), columns)
    if tensor.synthetic:
        say("These trips are SYNTHETIC.")
    return frame


def _zones(tensor: Tensor, origin: Origin, source: Reconciled, cut: Cut) -> pl.DataFrame:
    """New York's zones, or those in another place's inputs."""
    import polars as pl

    place = origin.place
    table = place.zones if place.about is None else stations_of(source)
    ids: Iterable[ZoneId] = ascending(table.builtin())
    names = table.names(ids, ZoneFolder(origin.data_dir, place).names())
    # The names and centres of polygons are known only for the zones that the tensor kept.
    kept = dict(zip(map(id_key, tensor.zone_ids.tolist()), tensor.zone_names, strict=True))
    rows = []
    for zone_id, name in zip(ids, names, strict=True):
        zone = place.zones.find(zone_id) or table.find(zone_id)
        borough, centre = (zone.borough, zone.centre) if zone else (None, None)
        name = name if cut.group else kept.get(id_key(zone_id), name)
        rows.append((zone_id, name, borough or None, *(centre or (None, None))))
    schema = {"id": None, "name": str, "borough": str, "longitude": float, "latitude": float}
    frame = pl.DataFrame(rows, schema, orient="row")
    groups = pl.Series("group", [*map(cut.groups.get, ids)], pl.String)
    return frame.with_columns(groups) if cut.group else frame


def as_text(frame: pl.DataFrame, synthetic: bool) -> str:
    """The first rows as an aligned table."""
    rows = [["" if v is None else str(v) for v in row] for row in frame.head(MAX_ROWS_SHOWN).rows()]
    lines = [aligned([frame.columns, *rows], lambda at: not frame.dtypes[at].is_numeric())]
    if len(frame) > MAX_ROWS_SHOWN:
        rest = plural(len(frame) - MAX_ROWS_SHOWN, "more row")
        lines.append(f"… and {rest}. --format csv prints them all.")
    return "\n".join(["SYNTHETIC trips"] * synthetic + lines) + "\n"


def as_csv(frame: pl.DataFrame, synthetic: bool) -> str:
    """All rows as CSV, with nothing that a spreadsheet would run."""
    import polars as pl

    def as_cells(column: pl.Series) -> pl.Series:
        if not (column.dtype.is_numeric() or column.dtype in (pl.Date, pl.Datetime, pl.Boolean)):
            cells = [
                None if value is None else escape_formula(str(value)) for value in column.to_list()
            ]
            column = pl.Series(column.name, cells, pl.String)
        return column.alias(escape_formula(column.name))

    frame = pl.DataFrame([*map(as_cells, frame)])
    if synthetic:
        frame = frame.with_columns(pl.lit("synthetic").alias("data_" * ("data" in frame) + "data"))
    return frame.write_csv(datetime_format="%F %T")


def save(frame: pl.DataFrame, path: Path, synthetic: bool) -> None:
    """Write the rows as Parquet or CSV, as the suffix says."""
    if path.suffix.lower() == ".csv":
        atomic.write(path, as_csv(frame, synthetic))
        return
    with atomic.replacing(path) as file:
        frame.write_parquet(file, metadata={SYNTHETIC_KEY.decode(): "true"} if synthetic else None)

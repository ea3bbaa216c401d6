"""Another tensor like a given one, from the store alone."""

from dataclasses import replace
from pathlib import Path

from pipeline.cut.cut import cut_store
from pipeline.cut.metadata import labelled
from pipeline.cut.origin import Origin, holds_the_same, origin_of
from pipeline.cut.reconcile import Reconciled, reconcile
from pipeline.cut.tensor import Tensor
from pipeline.files.arrays import ANY_ARRAY
from pipeline.options import Cut, parse_hours
from pipeline.places import DayChoice, ZoneFolder, months
from pipeline.places.calendars import Day, Excluded
from pipeline.records import Gathered
from pipeline.runtime import Option, PipelineError, some
from pipeline.store.overlap import OverlapError
from pipeline.store.reuse import absent, months_of


def cut_again(
    tensor: Tensor,
    data_dir: str | Path | None = None,
    *,
    first: Day | None = None,
    last: Day | None = None,
    hours: str | None = None,
    days: str | None = None,
    exclude: Excluded = None,
    by_hour: bool | None = None,
) -> Tensor:
    """Cut other months, hours or days from the stored counts of a tensor's inputs.

    This needs neither the network nor the trip files. It writes and prints nothing: any warnings
    are in the result's `meta["notes"]`. The service, calendar, zones, groups, filter and weight
    stay as in `tensor`, and so does each option that is not given.

    Args:
        tensor: A tensor that `build_tensor` made.
        data_dir: The folder of its store. The store is also looked for where the build had it,
            beside the tensor's file, and in `data`.
        first: The first month or day, such as "2019-01" or "2019-01-15".
        last: The last one. Months that none of the tensor's inputs hold are left out.
        hours: The window of pickup times, such as "7-10" or "22-2".
        days: Which days to keep, as in `build_tensor`: "business", "all", "fri,sat" and so on.
        exclude: Days to leave out, as in `build_tensor`, in place of the tensor's. [] is none.
        by_hour: Whether to keep the window's hours apart, on a last axis.

    Returns:
        A new tensor, which has no file until you `save` it.

    Raises:
        EmptySelectionError: If the inputs cover none of those days, or have no trip in them.
        PipelineError: For any other expected fault, such as counts that are no longer stored.

    Example:
        >>> import pathlib, tempfile, pipeline
        >>> folder = pathlib.Path(tempfile.mkdtemp())
        >>> _ = (folder / "trips.csv").write_text(
        ...     "pickup_datetime,PULocationID,DOLocationID\\n"
        ...     "2019-06-01 08:15:00,148,79\\n"
        ...     "2019-06-01 23:40:00,79,148\\n"
        ... )
        >>> nights = pipeline.build_tensor(folder / "trips.csv", zones="79,148", data_dir=folder)
        >>> cut_again(nights, hours="7-10").counts.tolist()
        [[[0, 0], [1, 0]]]
    """
    origin = require_origin(tensor, data_dir)
    cut = Cut.from_meta(tensor.meta, tensor.zone_ids.tolist(), origin.place, ANY_ARRAY)
    own = cut.days
    cut = replace(
        cut,
        hours=cut.hours if hours is None else parse_hours(hours),
        days=DayChoice.parse(
            days or own.kinds,
            first or own.first,
            last or own.last,
            own.excluded if exclude is None else exclude,
        ),
        by_hour=cut.by_hour if by_hour is None else by_hour,
    )
    store, source = origin.store, stored_source(tensor, origin, cut)
    kept, flags = ZoneFolder(origin.data_dir, origin.place), tensor.meta.get("flags", {})
    again = labelled(cut_store(store, source, cut), source, store, kept, flags)
    return replace(again, meta=again.meta | {"zone_names": tensor.zone_names})


def require_origin(tensor: Tensor, data_dir: str | Path | None) -> Origin:
    """The tensor's data folder and records, which must all be stored as they were."""
    if not (tensor.meta.get("inputs") and tensor.meta.get("options")):
        raise PipelineError(
            "this tensor does not record its inputs, so no other can be cut like it. "
            "Use one that `build` wrote."
        )
    origin = origin_of(tensor, data_dir)
    _check_records(tensor, origin)
    return origin


def stored_source(tensor: Tensor, origin: Origin, cut: Cut) -> Reconciled:
    """Judge the tensor's inputs together for this cut, as its build would have."""
    flags = tensor.meta.get("flags", {})
    add_overlaps = flags.get("add_overlaps", False)
    if not flags:  # Then overlaps were added if the tensor's own build could not do without.
        own = Cut.from_meta(tensor.meta, tensor.zone_ids.tolist(), origin.place, ANY_ARRAY)
        try:
            _reconciled(tensor, origin, own, add_overlaps=False)
        except OverlapError:
            add_overlaps = True
    return _reconciled(tensor, origin, cut, add_overlaps)


def _reconciled(tensor: Tensor, origin: Origin, cut: Cut, add_overlaps: bool) -> Reconciled:
    pairs = [(item, r) for item, r in zip(tensor.meta["inputs"], origin.records, strict=True) if r]
    held = months_of(record for _, record in pairs)
    first, last = (cut.days.first or min(held))[:7], (cut.days.last or max(held))[:7]
    span = months.between(first, last)
    needed = {*span, months.shifted(last, cut.crosses_midnight)}
    # The range's first and last day are judged by their neighbours, which may lie outside it.
    near = {*span, months.shifted(first, -1), months.shifted(last, 1)}
    records = {r: item for item, r in pairs if r.checksums.keys() & (needed if r.month else near)}
    deleted = frozenset(record for record, item in records.items() if item.get("deleted"))
    service = tensor.meta["options"]["service"]
    gathered = Gathered(service, first, last, list(records), absent(span, records), deleted)
    return reconcile(origin.store, gathered, cut, add_overlaps, tensor.meta.get("aliases", {}))


def _check_records(tensor: Tensor, origin: Origin) -> None:
    pairs = list(zip(tensor.meta["inputs"], origin.records, strict=True))
    if lacking := [item["name"] for item, record in pairs if not record]:
        raise PipelineError(
            f"the store in {origin.data_dir} has no counts of {some(lacking, 3)}, which this "
            "tensor was cut from. Give the ",
            Option("data_dir"),
            f" that it was built with, or count them:\n{tensor.build_command(origin.data_dir)}",
        )
    if changed := [item["name"] for item, r in pairs if r and not holds_the_same(item, r)]:
        raise PipelineError(
            f"the store's counts of {some(changed, 3)} have changed since this tensor was cut. "
            f"Build it again:\n{tensor.build_command(origin.data_dir)}"
        )

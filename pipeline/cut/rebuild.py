"""Another tensor like a given one, from the store alone."""

from dataclasses import replace
from pathlib import Path

from pipeline.cut.cut import cut_store
from pipeline.cut.metadata import labelled
from pipeline.cut.origin import Origin, holds_the_same, origin_of
from pipeline.cut.reconcile import Reconciled, reconcile
from pipeline.cut.tensor import Tensor
from pipeline.files.arrays import ANY_ARRAY
from pipeline.options import Cut, MonthRange
from pipeline.places import ZoneFolder, months
from pipeline.records import Gathered, Record
from pipeline.runtime import Option, PipelineError, some
from pipeline.store.overlap import OverlapError
from pipeline.store.reuse import absent
from pipeline.store.store import Store


def cut_again(
    tensor: Tensor,
    data_dir: str | Path | None = None,
    *,
    first: str | None = None,
    last: str | None = None,
    hours: str | None = None,
    days: str | None = None,
    by_hour: bool | None = None,
) -> Tensor:
    """Cut other months, hours or days from the stored counts of a tensor's inputs.

    This needs neither the network nor the trip files. It writes and prints nothing: any warnings
    are in the result's `meta["notes"]`. The service, calendar and zones stay as in `tensor`, and
    so does each option that is not given.

    Args:
        tensor: A tensor that `build_tensor` made.
        data_dir: The folder of its store. The store is also looked for where the build had it,
            beside the tensor's file, and in `data`.
        first: The first month, such as "2019-01".
        last: The last month. Months that none of the tensor's inputs hold are left out.
        hours: The window of pickup times, such as "7-10" or "22-2".
        days: Which days to keep: "non-business", "business" or "all".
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
    if not (tensor.meta.get("inputs") and (options := tensor.meta.get("options"))):
        raise PipelineError(
            "this tensor does not record its inputs, so no other can be cut like it. "
            "Use one that `build` wrote."
        )
    origin = origin_of(tensor, data_dir)
    place = origin.place
    first, last = first or options["from"], last or options["to"]
    MonthRange(None, first, last, allow_missing=True).check(place.publisher)
    own = Cut.from_meta(options, tensor.zone_ids.tolist(), place, ANY_ARRAY)
    changes = {"hours": hours, "days": days, "by_hour": by_hour}
    options = options | {key: value for key, value in changes.items() if value is not None}
    cut = Cut.from_meta(options, own.selection.ids, place, ANY_ARRAY)

    store, stored = Store(place.home(origin.data_dir)), _records(tensor, origin)
    pairs = zip(tensor.meta["inputs"], origin.records, strict=True)
    deleted = {record for item, record in pairs if item.get("deleted")}

    def reconciled(cut: Cut, first: str, last: str, add_overlaps: bool) -> Reconciled:
        # The range's first and last day are judged by their neighbours, which may lie outside it.
        near = set(months.between(months.shifted(first, -1), months.shifted(last, 1)))
        span = months.between(first, last)
        needed = {*span, months.shifted(last, cut.crosses_midnight)}
        records = [r for r in stored if r.checksums.keys() & (needed if r.month else near)]
        gone = frozenset(record for record in records if record in deleted)
        gathered = Gathered(options["service"], first, last, records, absent(span, records), gone)
        return reconcile(store, gathered, cut, add_overlaps, tensor.meta.get("aliases", {}))

    flags = tensor.meta.get("flags", {})
    add_overlaps = flags.get("add_overlaps", False)
    if not flags:  # Then overlaps were added if the tensor's own build could not do without.
        try:
            reconciled(own, options["from"], options["to"], add_overlaps=False)
        except OverlapError:
            add_overlaps = True
    source = reconciled(cut, first, last, add_overlaps)
    result = cut_store(store, source, cut)
    again = labelled(result, source, cut, ZoneFolder(origin.data_dir, place), flags)
    meta = again.meta | {"zone_names": tensor.zone_names}
    return replace(again, meta=meta)


def _records(tensor: Tensor, origin: Origin) -> list[Record]:
    """The records of the tensor's inputs, which must all be stored as they were."""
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
    return list(dict.fromkeys(filter(None, origin.records)))

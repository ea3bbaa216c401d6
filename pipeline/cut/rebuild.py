"""Another tensor like a given one, from the store alone."""

from dataclasses import replace
from pathlib import Path

from pipeline.cut.cut import cut_store, days_touched
from pipeline.cut.metadata import described
from pipeline.cut.origin import Origin, holds_the_same, origin_of
from pipeline.cut.tensor import Tensor
from pipeline.options import Cut, MonthRange
from pipeline.places import KeptZones, months
from pipeline.records import Gathered, Record
from pipeline.runtime import PipelineError, some
from pipeline.store.overlap import OverlapError, share_out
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

    What is not given stays as in `tensor`, as do the service, calendar and zones. This needs
    neither the network nor the trip files, and writes and prints nothing: see `meta["notes"]`.
    It seeks the store in `data_dir`, where the build had it, beside the tensor, and in `data`.

    Raises:
        EmptySelectionError: If the inputs cover none of those days, or have no trip in them.
        PipelineError: For any other expected fault, such as counts that are no longer stored.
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
    own = Cut.recorded(options, tensor.zone_ids.tolist(), place)
    changes = {"hours": hours, "days": days, "by_hour": by_hour}
    options = options | {key: value for key, value in changes.items() if value is not None}
    cut = Cut.recorded(options, own.selection.ids, place)

    store, records = Store(place.home(origin.data_dir)), _records(tensor, origin)
    flags = tensor.meta.get("flags", {})
    add = flags["add_overlaps"] if flags else _overlaps_were_added(tensor, own, records, store)
    span = months.between(first, last)
    reach = {*span, months.shifted(last, cut.crosses_midnight)}
    records = [record for record in records if record.checksums.keys() & reach]
    gathered = Gathered(options["service"], first, last, records, absent(span, records))
    result = cut_store(store, gathered, cut, add)
    again = described(result, gathered, cut, KeptZones(origin.data_dir, place), flags)
    meta = again.meta | {"zone_names": tensor.zone_names}
    return replace(again, meta=meta)


def _records(tensor: Tensor, origin: Origin) -> list[Record]:
    pairs = list(zip(tensor.meta["inputs"], origin.records, strict=True))
    if lacking := [item["name"] for item, record in pairs if not record]:
        raise PipelineError(
            f"the store in {origin.data_dir} has no counts of {some(lacking, 3)}, which this "
            "tensor was cut from. Give the --data-dir that it was built with, or count them:\n"
            f"{tensor.build_command(origin.data_dir)}"
        )
    if changed := [item["name"] for item, r in pairs if r and not holds_the_same(item, r)]:
        raise PipelineError(
            f"the store's counts of {some(changed, 3)} have changed since this tensor was cut. "
            f"Build it again:\n{tensor.build_command(origin.data_dir)}"
        )
    return list(dict.fromkeys(filter(None, origin.records)))


def _overlaps_were_added(tensor: Tensor, cut: Cut, records: list[Record], store: Store) -> bool:
    """The releases did not record --add-overlaps. It was given if their build needed it."""
    days = {day for span in days_touched(tensor.dates, cut) for day in span}
    try:
        share_out(records, days, store, add=False)
    except OverlapError:
        return True
    return False

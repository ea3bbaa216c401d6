"""`prune`: list, ask, remove."""

import sys
from contextlib import suppress
from pathlib import Path

from pipeline.cut.origin import holds_the_same
from pipeline.cut.tensor import is_tensor, load_tensor
from pipeline.files import locations
from pipeline.places import new_york
from pipeline.runtime import PipelineError, plural, say, size_text, some
from pipeline.store.maintenance import Replaced, replaced
from pipeline.store.store import Store


def prune(data_dir: Path, yes: bool) -> None:
    stores = [store for store in Store.of_every_place(data_dir) if store.root.is_dir()]
    if not stores:
        raise PipelineError(f"there is no store in {data_dir}. Name its folder with --data-dir.")
    for store in stores:
        _prune(store, data_dir, yes)


def _prune(store: Store, data_dir: Path, yes: bool) -> None:
    publisher = new_york().publisher
    with store.locked():
        found = replaced(store, publisher)
        if not all(each.same_counts for each in found):
            found = replaced(store, publisher, _in_tensors(data_dir, store))
        if not found:
            print(f"No input in {store.root} was replaced by a later one.")
            return
        print("\n".join(map(_line, found)), flush=True)
        size = size_text(sum(store.size(each.record) for each in found))
        what = f"the counts of {plural(len(found), 'input')} ({size})"
        if not (yes or _agrees(f"Remove {what}?")):
            say(f"Nothing was removed. Give --yes to remove {what}.")
            return
        for each in found:
            store.remove(each.record)
        print(f"Removed {what}.")


def _in_tensors(data_dir: Path, store: Store) -> set[str]:
    """The digests of the counts that the folder's tensors were cut from."""
    inputs = []
    for path in filter(is_tensor, data_dir.iterdir()):
        with suppress(PipelineError):
            inputs += load_tensor(path).meta.get("inputs", [])
    return {r.digest for r in store.records() if any(holds_the_same(item, r) for item in inputs)}


def _line(each: Replaced) -> str:
    counts = "the same counts" if each.same_counts else "other counts of its days"
    later = some((locations.of(record.location) for record in each.by), 2)
    return f"{locations.of(each.record.location)}\n  replaced by {later}, with {counts}"


def _agrees(question: str) -> bool:
    if not (sys.stdin and sys.stdin.isatty()):
        return False
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")

"""`python -m pipeline`: its commands, and the text that they print.

The modules that do the work are imported when a command runs, so that --help is instant.
"""

import json
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.files import locations
from pipeline.options import add_build_flags
from pipeline.places import months, new_york
from pipeline.runtime import (
    DATA_DIR,
    TENSOR_NAME,
    Option,
    Parser,
    PipelineError,
    UsageError,
    add_data_dir,
    aligned,
    flags_of,
    plural,
    program,
    run,
    say,
    size_text,
    some,
)  # fmt: skip

if TYPE_CHECKING:
    from pipeline.cut.tensor import Tensor
    from pipeline.store.maintenance import Replaced
    from pipeline.store.store import Store

# This package may not import `analysis`, so those of its flags that people give here are listed.
MIXED_UP = {
    "table5": "--tensor --rank --method --standardize --noise --sensitivity --format",
    "maps": "--open",
    "rolling": "--window --step",
}
LEDGER_COLUMNS = {
    "rows": "rows read",
    "counted": "counted",
    "outside_month": "outside month",
    "unusable": "no time or zone",
    "filtered_out": "filtered out",
    "without_weight": "no weight",
    "trips_in_tensor": "trips in tensor",
}


def main(argv: Sequence[str] | None = None) -> int:
    return run(parser(), argv)


def parser() -> Parser:
    about = "Turn New York's taxi trips, or any city's, into a tensor."
    root = Parser(program("pipeline"), about, _analysis_flags)
    commands = root.add_subparsers(required=True, metavar="COMMAND")

    about = "count trips into the store and cut a tensor; with no flags, the paper's"
    command = commands.add_parser("build", help=about, description=about)
    command.set_defaults(run=build)
    add_build_flags(command)

    about = "query the stored trips of a tensor's inputs, with DuckDB's SQL"
    command = commands.add_parser("sql", help=about, description=about)
    command.set_defaults(run=sql)
    flag = flags_of(command)
    flag("query QUERY", "on trips(time, pickup, dropoff, trips) and zones(id, name, borough, ...)")
    flag("--tensor FILE", f"default: {TENSOR_NAME} in the data folder", type=Path)
    add_data_dir(flag)
    flag("--format", "what to print", choices=["text", "csv"], default="text", dest="form")
    flag("--out FILE", "write a .parquet or .csv file instead", type=Path)

    about = "show the store's coverage, gaps, ledgers and suspicious days"
    command = commands.add_parser("status", help=about, description=about)
    command.set_defaults(run=status)
    add_data_dir(flag := flags_of(command))
    flag("--json", "print JSON", action="store_true", dest="as_json")

    about = "list the stored inputs whose counts others hold too, and then remove them"
    command = commands.add_parser("prune", help=about, description=about)
    command.set_defaults(run=prune)
    add_data_dir(flag := flags_of(command))
    about = "do not ask; with no terminal to ask on, nothing is removed without it"
    flag("--yes", about, action="store_true")
    return root


def _analysis_flags() -> dict[str, list[str]]:
    return {f"{program('analysis')} {name}": flags.split() for name, flags in MIXED_UP.items()}


def build(**options: Any) -> None:
    from pipeline.build import build_tensor

    tensor, data_dir = build_tensor(**options), options["data_dir"]
    print(_build_report(tensor, options["out"] or data_dir / TENSOR_NAME, data_dir))


def _build_report(tensor: "Tensor", out: Path, data_dir: Path) -> str:
    flags = (
        "" if data_dir == Path(DATA_DIR) else f" {Option('data_dir', data_dir.as_posix()).shell}"
    )
    if out != data_dir / TENSOR_NAME:
        flags += f" {Option('tensor', out.as_posix()).shell}"
    summed = f"{tensor.weight} summing to {tensor.counts.sum():,.2f} over " if tensor.weight else ""
    study = "hours" if tensor.counts.ndim == 4 else "table5"
    trips = sum(item["trips_in_tensor"] for item in tensor.meta["inputs"])
    return "\n".join(
        [
            _ledger(tensor.meta["inputs"]),
            "",
            *(f"Source: {source}" for source in tensor.meta["sources"]),
            f"Wrote {out}: {' × '.join(map(str, tensor.counts.shape))}, "
            f"{summed}{trips:,} {'SYNTHETIC ' if tensor.synthetic else ''}trips, "
            f"{tensor.dates[0]} to {tensor.dates[-1]}.",
            f"Next: {program('analysis')} {study}{flags}",
            f"      {program('analysis')} maps{flags}",
        ]
    )


def _ledger(inputs: list[dict[str, Any]]) -> str:
    """A table of what became of each input's rows."""
    entries = [item | item["ledger"] for item in inputs]
    keys = [key for key in LEDGER_COLUMNS if key in entries[0]]
    total: dict[str, Any] = {key: sum(entry[key] for entry in entries) for key in keys}
    total["name"] = "total"
    rows = [[entry["name"], *(f"{entry[key]:,}" for key in keys)] for entry in [*entries, total]]
    return aligned([["input", *(LEDGER_COLUMNS[key] for key in keys)], *rows])


def sql(query: str, tensor: Path | None, data_dir: Path, form: str, out: Path | None) -> None:
    from pipeline import load_tensor
    from pipeline.cut import sql

    if out and out.suffix.lower() not in (".parquet", ".csv"):
        raise UsageError(Option("out", out), " must end in .parquet or .csv.")
    opened = load_tensor(tensor or data_dir / TENSOR_NAME)
    if out and opened.path and out.exists() and out.samefile(opened.path):
        raise UsageError(Option("out", out), " is the tensor itself. Choose another name.")
    frame = sql.sql(query, opened, data_dir=data_dir)
    if out:
        sql.save(frame, out, opened.synthetic)
        say(f"Wrote {out}: {plural(len(frame), 'row')}.")
    else:
        print((sql.as_csv if form == "csv" else sql.as_text)(frame, opened.synthetic), end="")


def status(data_dir: Path, as_json: bool) -> None:
    from pipeline.store.maintenance import store_status

    state = store_status(data_dir, new_york().publisher)
    print(json.dumps(state, indent=2) if as_json else _status_report(state))


def _status_report(state: dict[str, Any]) -> str:
    if not state["sources"] and not state["damaged_records"]:
        return f"The store at {state['store']} is empty. See `{program('pipeline')} build --help`."
    sections = [f"The store at {state['store']} takes {size_text(state['bytes'])}."]
    sections += [_source_report(source) for source in state["sources"]]
    sections += [
        f"DAMAGED: the record of {name}; the next build counts it again."
        for name in state["damaged_records"]
    ]
    return "\n\n".join(sections)


def _source_report(source: dict[str, Any]) -> str:
    label = "SYNTHETIC " if source["synthetic"] else ""
    lines = [
        f"{label}{source.get('place', source['service'])} from {source['source']}",
        f"Covers {plural(len(source['months']), 'month')}: {months.spans(source['months'])}",
        f"Gaps: {months.spans(source['gaps']) or 'none'}",
    ]
    if source["partial_months"]:
        lines.append(f"Covered only in part: {months.spans(source['partial_months'])}")
    if source["damaged_months"]:
        lines.append(
            f"DAMAGED: {months.spans(source['damaged_months'])}; the next build counts them again."
        )
    for measure in source["measures"]:
        flags = " ".join(Option(k, measure[k]).shell for k in ("where", "weight") if measure[k])
        lines.append(f"Also stored under {flags}: {months.spans(measure['months'])}")
    lines.append(_ledger(source["inputs"]))
    lines += [f"Note: {item['name']}: {n}." for item in source["inputs"] for n in item["notes"]]
    lines += [
        f"Known to be short: TLC's Parquet for {month} has {share} fewer rows than its old CSV."
        for month, share in source["known_short_months"].items()
    ]
    lines += [
        f"Low day: {day['date']} has {day['trips']:,} trips; its neighbours have {day['usual']:,}."
        for day in source["low_days"]
    ]
    return "\n".join(lines)


def prune(data_dir: Path, yes: bool) -> None:
    from pipeline.store.store import Store

    stores = [store for store in Store.of_every_place(data_dir) if store.root.is_dir()]
    if not stores:
        raise PipelineError(f"there is no store in {data_dir}. Name its folder with --data-dir.")
    for store in stores:
        with store.locked():
            _prune_store(store, data_dir, yes)


def _prune_store(store: "Store", data_dir: Path, yes: bool) -> None:
    from pipeline.store.maintenance import replaced

    publisher = new_york().publisher
    found = replaced(store, publisher)
    if not all(each.is_copy for each in found):
        found = replaced(store, publisher, _digests_in_tensors(data_dir, store))
    if not found:
        print(f"No input in {store.root} was replaced by a later one.")
        return
    print("\n".join(map(_replacement_report, found)), flush=True)
    size = size_text(sum(store.size(each.record) for each in found))
    what = f"the counts of {plural(len(found), 'input')} ({size})"
    if not (yes or _user_agrees(f"Remove {what}?")):
        say(f"Nothing was removed. Give --yes to remove {what}.")
        return
    for each in found:
        store.remove(each.record)
    print(f"Removed {what}.")


def _digests_in_tensors(data_dir: Path, store: "Store") -> set[str]:
    """The digests of the counts that the data folder's tensors were cut from."""
    from pipeline.cut.origin import holds_the_same
    from pipeline.cut.tensor import is_tensor, load_tensor

    inputs = []
    for path in filter(is_tensor, data_dir.iterdir()):
        with suppress(PipelineError):
            inputs += load_tensor(path).meta.get("inputs", [])
    return {r.digest for r in store.records() if any(holds_the_same(item, r) for item in inputs)}


def _replacement_report(each: "Replaced") -> str:
    later = some((locations.location_of(record.location) for record in each.by), 2)
    gone = locations.location_of(each.record.location)
    return f"{gone}\n  replaced by {later}, with the same counts"


def _user_agrees(question: str) -> bool:
    """Ask on the terminal. With no terminal, the answer is no."""
    if not (sys.stdin and sys.stdin.isatty()):
        return False
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")

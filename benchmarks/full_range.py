"""python -m benchmarks.full_range [DIR]: new cuts of 132 stored months, beside the first release.

DIR holds the yellow months of 2011 to 2021. Without it, the store is synthetic.
"""

import sys
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path

from benchmarks.measure import ROOT, python, release_tree, show

ROUNDS = 10  # on a virtual machine, fresh memory can add seconds to any one run
FIRST, LAST = "2011-01", "2021-12"
TRIPS_IN_A_MONTH = 10_000_000
CUTS = {
    "the paper's nights": (),
    "business mornings": ("--hours", "7-10", "--days", "business"),
    "by hour": ("--by-hour",),
}


def write_store(source: Path, data: Path) -> None:
    """Small files in TLC's layout, with the counts of full-size ones in the store.

    A cut only looks at the files, so this costs it what the real 18 GB would.
    """
    import numpy as np

    from benchmarks import trips
    from pipeline import build_tensor
    from pipeline.places import between, months
    from pipeline.records import Counted, checksum, encode
    from pipeline.store.store import Store

    trips.write_months(source, between(FIRST, LAST), 5000)
    build_tensor(source, data_dir=data)
    shape = (31 * 24, 266, 266)
    drawn = np.ravel_multi_index(trips.draw(FIRST, TRIPS_IN_A_MONTH), shape)
    keys, counts = np.unique(drawn, return_counts=True)
    hour, *zones = (column.astype(np.int32) for column in np.unravel_index(keys, shape))
    by_day = np.bincount(hour // 24, counts).astype(int).tolist()
    for record in (store := Store(data)).records():
        days = dict(zip(months.days_of(record.month), by_day, strict=False))
        rows = np.searchsorted(hour, 24 * len(days))
        content = encode(*(column[:rows] for column in (hour, *zones, counts)))
        full = replace(record, days=days, checksums={record.month: checksum(content)})
        store.put(Counted(full, {record.month: content}))


def checksum_of_counts(tensor: Path) -> int:
    with zipfile.ZipFile(tensor) as archive:
        return archive.getinfo("counts.npy").CRC


def main(given: Path | None) -> None:
    with tempfile.TemporaryDirectory() as scratch, release_tree() as release:
        source, data = given or Path(scratch, "trips"), Path(scratch, "data")
        build = "-m", "pipeline", "build", "--source", source, "--data-dir", data
        build += "--from", FIRST, "--to", LAST
        if given:
            first = python(*build)
            show(
                "The first build", [["seconds", "peak MB"], [first.seconds, round(first.megabytes)]]
            )
        else:
            python("-m", "benchmarks.full_range", "--write", source, data)
        rows = []
        for name, flags in CUTS.items():
            costs, answers = {ROOT: [], release: []}, set()
            for tree in [ROOT, release] * ROUNDS:
                costs[tree].append(python(*build, *flags, tree=tree))
                answers.add(checksum_of_counts(data / "tensor.npz"))
                (data / "tensor.npz").unlink()
            if len(answers) != 1:
                raise SystemExit(f"the counts differ for {name}")
            now, then = min(costs[ROOT]), min(costs[release])
            shape = now.output.partition(".npz: ")[2].partition(",")[0]
            seconds = now.seconds, then.seconds, then.seconds / now.seconds
            rows.append([name, shape, *seconds, round(now.megabytes), round(then.megabytes)])
        stored = sum(path.stat().st_size for path in data.glob("store/*/*")) / 1e6
    header = ["", "tensor", "seconds", "release", "× faster", "peak MB", "release"]
    label = "" if given else "synthetic "
    show(f"132 {label}months in a store of {stored:.0f} MB, best of {ROUNDS}", [header, *rows])


if __name__ == "__main__":
    if sys.argv[1:2] == ["--write"]:  # in a process of its own, to keep this one small
        write_store(*map(Path, sys.argv[2:]))
    else:
        main(Path(sys.argv[1]) if sys.argv[1:] else None)

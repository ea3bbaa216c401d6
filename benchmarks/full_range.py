"""python -m benchmarks.full_range DIR: all 132 yellow months, then new cuts of their store."""

import sys
import tempfile
from pathlib import Path

from benchmarks.measure import python, show

RUNS = {
    "largest month": ("small", "--from", "2012-03", "--to", "2012-03"),
    "12 months": ("year", "--from", "2011-01", "--to", "2011-12"),
    "first build": ("all",),
    "the same cut again": ("all",),
    "business mornings": ("all", "--hours", "7-10", "--days", "business"),
    "by hour": ("all", "--by-hour"),
}


def main(source: Path) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for name, (store, *flags) in RUNS.items():
            data = Path(scratch, store)
            cost = python("-m", "pipeline", "build", "--source", source, "--data-dir", data, *flags)
            shape = cost.output.partition(".npz: ")[2].partition(",")[0]
            stored = sum(path.stat().st_size for path in data.glob("store/*/*"))
            rows.append([name, shape, cost.seconds, round(cost.megabytes), round(stored / 1e6)])
    shares = [[*row, f"{row[2] / rows[2][2]:.3f}"] for row in rows]
    show("2011 to 2021", [["", "tensor", "seconds", "peak MB", "store MB", "÷ first"], *shares])


if __name__ == "__main__":
    main(Path(sys.argv[1]))

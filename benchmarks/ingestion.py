"""python -m benchmarks.ingestion DIR: the 12 yellow months of 2019, beside hand-written queries."""

import sys
import tempfile
from pathlib import Path

from benchmarks.measure import Cost, python, show
from benchmarks.peers import PEERS
from pipeline import load_tensor
from pipeline.places import Calendar, new_york

ROUNDS = 5


def build(source: Path) -> Cost:
    with tempfile.TemporaryDirectory() as data:
        flags = "--source", source, "--from", "2019-01", "--to", "2019-12", "--data-dir", data
        cost = python("-m", "pipeline", "build", *flags)
        return cost._replace(output=str(load_tensor(Path(data, "tensor.npz")).counts.sum()))


def main(source: Path) -> None:
    files = sorted(source.glob("trip-data/yellow_tripdata_2019-*.parquet"))
    place = new_york()
    days, zones = (
        Calendar("paper", place.calendars).holidays([2019]),
        place.zones.select("manhattan"),
    )
    lists = " ".join(map(str, days)), " ".join(map(str, zones))
    rounds = [
        {"build": build(source)}
        | {name: python("-m", "benchmarks.peers", name, *lists, *files) for name in PEERS}
        for _ in range(ROUNDS)
    ]
    best = {name: min(costs[name] for costs in rounds) for name in rounds[0]}
    if len({int(cost.output) for name, cost in best.items() if name != "decode"}) != 1:
        raise SystemExit(f"the answers differ: {best}")
    rows = [
        [name, cost.seconds, best["build"].seconds / cost.seconds, round(cost.megabytes)]
        for name, cost in best.items()
    ]
    title = f"{len(files)} months, {int(best['decode'].output):,} rows, best of {ROUNDS}"
    show(title, [["", "seconds", "build ÷ this", "peak MB"], *rows])


if __name__ == "__main__":
    main(Path(sys.argv[1]))

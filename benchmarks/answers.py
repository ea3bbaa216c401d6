"""python -m benchmarks.answers [TENSOR.npz]: the commands beside a script that does the same.

It also times them while every core is busy. Without a tensor, a synthetic one is written.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.measure import python, show
from pipeline.runtime import cores

REPEATS = 5
COMMANDS = ["table5", "table5 --sensitivity", "rolling"]
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1"}
FIT = """
import json, sys, timeit, tracemalloc, warnings
import numpy, factor_strength
warnings.simplefilter("ignore")
X = numpy.load(sys.argv[1])["counts"]
seconds = min(timeit.repeat(lambda: factor_strength.fit(X, (3, 3)), number=1, repeat=20))
tracemalloc.start()
strengths = numpy.hstack(factor_strength.fit(X, (3, 3)).strengths).tolist()
memory = tracemalloc.get_traced_memory()[1] / X.nbytes
print(json.dumps({"seconds": seconds, "memory": memory, "strengths": strengths}))
"""
# What a user of the library would write for table5, or for rolling's windows. It draws no figure.
BY_HAND = """
import sys, warnings
import numpy, factor_strength as fs
warnings.simplefilter("ignore")
X = numpy.load(sys.argv[1])["counts"]
for part in [X[t : t + 40] for t in range(0, len(X) - 39, 10)] if sys.argv[2] == "rolling" else [X]:
    result = fs.fit(part, (3, 3))
    fs.confidence_intervals(part, result), fs.diagnose(part, result), fs.estimate_rank(part)
if sys.argv[2] == "table5":
    fs.loading_significance(X, result)
"""


def write_tensor(path: Path) -> None:
    """Counts like a night's: uneven zones, one factor of volume, and weaker ones about it."""
    from analysis.studies import paper

    rng, dates, ids = np.random.default_rng(0), paper.nights("2011-01", "2021-12"), paper.zone_ids()
    rows, columns = (np.c_[np.ones(len(ids)), rng.normal(0, 0.3, (len(ids), 2))] for _ in "rc")
    sizes = np.outer(*rng.gamma(1.5, 1.5, (2, len(ids))))
    rates = sizes * np.exp(rows @ rng.normal(0, 0.3, (len(dates), 3, 3)) @ columns.T)
    counts, meta = rng.poisson(rates).astype(np.int32), json.dumps({"synthetic": True})
    np.savez_compressed(path, counts=counts, dates=dates, zone_ids=ids, meta=meta)


@contextmanager
def busy() -> Iterator[None]:
    others = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(cores())]
    try:
        yield
    finally:
        for process in others:
            process.kill()
            process.wait()


def best_seconds(command: str, tensor: Path, folder: Path, ways: Sequence[dict]) -> list[float]:
    """The ways take turns, so that a drift in the machine's speed touches them alike."""
    flags = *command.split(), "--tensor", tensor, "--data-dir", folder

    rounds = [[python("-m", "analysis", *flags, **way) for way in ways] for _ in range(REPEATS)]
    return [min(costs).seconds for costs in zip(*rounds, strict=True)]


def beside_a_script(tensor: Path, folder: Path) -> None:
    rows = []
    for command in ("table5", "rolling"):
        (ours,) = best_seconds(command, tensor, folder, [{}])
        script = min(python("-c", BY_HAND, tensor, command) for _ in range(REPEATS)).seconds
        rows.append([command, ours, script, ours / script])
    show(f"Seconds, best of {REPEATS}", [["", "command", "script", "command ÷ script"], *rows])
    halves = "-m", "analysis", "compare", tensor, "--split", "2016-07"
    seconds = min(python(*halves) for _ in range(REPEATS)).seconds
    print(f"compare takes {seconds:.2f} s, which is {seconds / rows[0][1]:.2f} times table5.")
    maps = "-m", "analysis", "maps", tensor, "--data-dir", folder
    started, seconds = time.time(), python(*maps).seconds
    page = (folder / "maps.html").stat().st_mtime - started
    print(
        f"maps takes {seconds / rows[0][1]:.1f} times table5, and its page {page / rows[0][1]:.1f}."
    )
    memory = json.loads(python("-c", FIT, tensor).output)["memory"]
    print(f"fit's extra memory is {memory:.2f} times its input.")


def when_busy(tensor: Path, folder: Path) -> None:
    ways = [{}, {"env": ONE_THREAD}]
    with busy():
        # Whether a process gets a core to itself is luck, so each way has several goes.
        goes = [[python("-c", FIT, tensor, **way) for way in ways] for _ in range(REPEATS)]
        fits = [[json.loads(cost.output)["seconds"] for cost in go] for go in goes]
        pairs = {"fit, in Python": np.min(fits, axis=0).tolist()}
        pairs |= {c: best_seconds(c, tensor, folder, ways) for c in ("table5", "rolling")}
    rows = [[name, usual, one, usual / one] for name, (usual, one) in pairs.items()]
    show("Seconds, with every core busy", [["", "as it comes", "one BLAS thread", "ratio"], *rows])


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        tensor = Path(sys.argv[1]).resolve() if sys.argv[1:] else folder / "synthetic.npz"
        if not sys.argv[1:]:
            write_tensor(tensor)
        beside_a_script(tensor, folder)
        when_busy(tensor, folder)


if __name__ == "__main__":
    main()

"""python -m benchmarks.answers [TENSOR.npz]: fits and commands beside the first release's.

Also the same on a machine whose cores are busy. Without a tensor, a synthetic one is written.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import ROOT, python, release_tree, show
from pipeline.runtime import cores

REPEATS = 5
COMMANDS = ["table5", "table5 --sensitivity", "rolling"]
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1"}
SAME_WORK = "import benchmarks.same_work, analysis.cli as c; raise SystemExit(c.main())"
# Run by both trees, so it uses only what the release had.
FIT = """
import json, sys, timeit, tracemalloc, warnings
import numpy, factor_strength
warnings.simplefilter("ignore")
X = numpy.load(sys.argv[1])["counts"]
seconds = min(timeit.repeat(lambda: factor_strength.fit(X, (3, 3)), number=1, repeat=5))
tracemalloc.start()
strengths = numpy.hstack(factor_strength.fit(X, (3, 3)).strengths).tolist()
print(json.dumps([seconds, tracemalloc.get_traced_memory()[1] / X.nbytes, strengths]))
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

    def seconds(program: Sequence[str] = ("-m", "analysis"), **how: Any) -> float:
        return python(*program, *flags, **how).seconds

    return np.min([[seconds(**way) for way in ways] for _ in range(REPEATS)], axis=0).tolist()


def beside_release(tensor: Path, folder: Path, release: Path) -> None:
    ways = [{"tree": release}, {"tree": ROOT}]
    then, now = (json.loads(python("-c", FIT, tensor, **way).output) for way in ways)
    np.testing.assert_allclose(now[2], then[2], atol=1e-6, rtol=0)
    pairs = {"fit, in Python": [then[0], now[0]]}
    for command in COMMANDS:
        less = {"program": ("-c", SAME_WORK)}
        old, new, same = best_seconds(command, tensor, folder, [*ways, less])
        pairs |= {command: [old, new], f"{command}, on the same work": [old, same]}
    pairs["fit's extra memory ÷ its input"] = [then[1], now[1]]
    rows = [[name, old, new, old / new] for name, (old, new) in pairs.items()]
    show("Seconds, beside the first release", [["", "release", "now", "release ÷ now"], *rows])


def when_busy(tensor: Path, folder: Path) -> None:
    ways = [{}, {"env": ONE_THREAD}]
    with busy():
        # Whether a process gets a core to itself is luck, so each way has several goes.
        goes = [[python("-c", FIT, tensor, **way) for way in ways] for _ in range(REPEATS)]
        fits = [[json.loads(cost.output)[0] for cost in go] for go in goes]
        pairs = {"fit, in Python": np.min(fits, axis=0).tolist()}
        pairs |= {c: best_seconds(c, tensor, folder, ways) for c in ("table5", "rolling")}
    rows = [[name, usual, one, usual / one] for name, (usual, one) in pairs.items()]
    show("Seconds, with every core busy", [["", "as it comes", "one BLAS thread", "ratio"], *rows])


def main() -> None:
    with tempfile.TemporaryDirectory() as name, release_tree() as release:
        folder = Path(name)
        tensor = Path(sys.argv[1]).resolve() if sys.argv[1:] else folder / "synthetic.npz"
        if not sys.argv[1:]:
            write_tensor(tensor)
        beside_release(tensor, folder, release)
        when_busy(tensor, folder)


if __name__ == "__main__":
    main()

"""Time and peak memory, of a call or of a whole process."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from pipeline.runtime import aligned

ROOT = Path(__file__).resolve().parents[1]


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def best_of(repeats: int, call: Callable[[], object]) -> float:
    def once() -> float:
        start = time.perf_counter()
        call()
        return time.perf_counter() - start

    return min(once() for _ in range(repeats))


def python(*arguments: object, tree: Path = ROOT, env: Mapping[str, str] | None = None) -> Cost:
    """Run Python afresh on the packages of `tree`.

    Its peak memory is at least this process's, so keep this one small.
    """
    path = {"PYTHONPATH": os.pathsep.join(map(str, [tree, tree / "src", ROOT]))}
    start = time.perf_counter()
    command = [sys.executable, "-P", *map(str, arguments)]
    environment = {**os.environ, **path, **(env or {})}
    process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment)
    output = process.stdout.read() if process.stdout else ""
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed")
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return Cost(time.perf_counter() - start, usage.ru_maxrss * bytes_per_unit / 1e6, output)


def show(title: str, rows: Sequence[Sequence[object]]) -> None:
    cells = [[f"{c:.2f}" if isinstance(c, float) else str(c) for c in row] for row in rows]
    print(f"\n{title}\n{aligned(cells)}", flush=True)

"""The paper's Tables 1 to 4. Each repetition has its own seed, so workers change nothing."""

import json
import multiprocessing
import os
import random
import signal
import threading
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np
import threadpoolctl

import factor_strength
from analysis import paper
from analysis.tables import Cell, Table
from pipeline import atomic, workers
from pipeline.console import Progress, plural, say

SETTINGS = {"I": (1.0, 0.6), "II": (0.8, 0.6)}
TABLES = {1: ("vector", "I"), 2: ("vector", "II"), 3: ("matrix", "I"), 4: ("matrix", "II")}
PAPER_REPETITIONS = {"vector": 500, "matrix": 100}
REPETITIONS_PER_JOB = 20
TOLERANCE, STANDARD_ERRORS = 0.03, 3


class Design(NamedTuple):
    table: int
    shape: tuple[int, ...]

    @property
    def paper_repetitions(self) -> int:
        return PAPER_REPETITIONS[TABLES[self.table][0]]

    def draw(self, seed: int, repetition: int) -> factor_strength.Simulation:
        strengths, entropy = SETTINGS[TABLES[self.table][1]], [seed, self.table, repetition]
        return factor_strength.simulate(self.shape, strengths, seed=[*entropy, *self.shape])


class Job(NamedTuple):
    design: Design
    seed: int
    repetitions: range

    @property
    def file_name(self) -> str:
        table, shape = self.design
        span = f"{self.repetitions.start}-{self.repetitions.stop}"
        return f"seed{self.seed}-table{table}-{'x'.join(map(str, shape))}-{span}.json"


@dataclass(frozen=True)
class Result:
    """One cell of a table."""

    table: int
    sizes: tuple[int, ...]
    T: int
    mode: int
    factor: int
    reps: int
    mean: float
    sd: float | None
    paper_mean: float
    paper_sd: float
    agrees: bool


def designs(tables: Sequence[int]) -> list[Design]:
    return [
        Design(table, (length, *sizes))
        for table in tables
        for sizes in paper.simulated_sizes(table)
        for length in paper.SIMULATED_LENGTHS
    ]


def run(
    wanted: Sequence[Design],
    folder: Path,
    reps: int | None = None,
    seed: int = 0,
    processes: int | None = None,
    scheduler: str | None = None,
) -> list[Result]:
    """Every cell of the designs. Finished jobs are kept in `folder` and not run again."""
    folder = folder / version("taxi-factor-strength")
    jobs = [
        Job(design, seed, range(total)[start : start + REPETITIONS_PER_JOB])
        for design in wanted
        for total in [reps or design.paper_repetitions]
        for start in range(0, total, REPETITIONS_PER_JOB)
    ]
    done = {job: kept for job in jobs if (kept := _load(folder / job.file_name))}
    if done:
        say(f"Found {len(done):,} of {plural(len(jobs), 'job')} finished in {folder}.")
    if todo := [job for job in jobs if job not in done]:
        # Mixing large and small jobs makes the estimate of the time left a fair one.
        random.Random(0).shuffle(todo)
        with (
            executor(processes, scheduler) as pool,
            Progress(len(todo), "job", len(todo)) as progress,
        ):
            futures = {pool.submit(_estimates, job): job for job in todo}
            for future in as_completed(futures):
                job = futures[future]
                done[job] = future.result()
                atomic.write(folder / job.file_name, json.dumps(done[job]))
                progress.advance(1, items=1)
    return [
        result
        for design in wanted
        for result in _summarise(design, [done[job] for job in jobs if job.design == design])
    ]


@contextmanager
def executor(processes: int | None, scheduler: str | None = None) -> Iterator[Executor]:
    if scheduler:
        with workers.cluster(scheduler) as client:
            yield client.get_executor(pure=False)
        return
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(processes or workers.cores(), context, _follow_parent)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def prepare_worker() -> None:
    # The number of BLAS threads changes the last bits, and the workers fill the cores anyway.
    threadpoolctl.threadpool_limits(1)
    warnings.simplefilter("ignore", factor_strength.FactorStrengthWarning)


def _estimates(job: Job) -> list:
    prepare_worker()
    draws = (job.design.draw(job.seed, repetition) for repetition in job.repetitions)
    fits = (factor_strength.fit(draw.data, rank=2, center=False) for draw in draws)
    return [[strengths.tolist() for strengths in fit.strengths] for fit in fits]


def _load(path: Path) -> list | None:
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return None


def _summarise(design: Design, batches: list[list]) -> Iterator[Result]:
    estimates, (length, *sizes) = np.concatenate(batches), design.shape
    for mode, factor in np.ndindex(estimates.shape[1:]):
        values = estimates[:, mode, factor]
        mean, sd = float(values.mean()), float(values.std(ddof=1)) if len(values) > 1 else None
        their_mean, their_sd = paper.simulated(*design, mode + 1, factor + 1)
        error = (
            (sd or their_sd) ** 2 / len(values) + their_sd**2 / design.paper_repetitions
        ) ** 0.5
        agrees = abs(mean - their_mean) <= max(TOLERANCE, STANDARD_ERRORS * error)
        yield Result(
            design.table, tuple(sizes), length, mode + 1, factor + 1, len(values),
            mean, sd, their_mean, their_sd, agrees,
        )  # fmt: skip


def as_table(table: int, results: Sequence[Result]) -> Table:
    cells = [result for result in results if result.table == table]
    rows: dict[tuple, list[Cell]] = {}
    for cell in sorted(cells, key=lambda c: (c.mode, c.factor)):
        spread = "" if cell.sd is None else f" ({cell.sd:.2f})"
        label: list[Cell] = [cell.mode, cell.factor, " × ".join(map(str, cell.sizes))]
        rows.setdefault(tuple(label), label).append(
            f"{cell.mean:.2f}{spread} | {cell.paper_mean:.2f} ({cell.paper_sd:.2f})"
            + ("" if cell.agrees else "*")
        )
    model, setting = TABLES[table]
    worst = max(cells, key=lambda cell: abs(cell.mean - cell.paper_mean))
    return Table(
        f"Table {table}: synthetic {model} series, setting {setting}, true strengths "
        f"{SETTINGS[setting]}, {plural(cells[0].reps, 'repetition')}",
        ["mode", "factor", "d", *(f"T = {length}" for length in paper.SIMULATED_LENGTHS)],
        list(rows.values()),
        [
            "Each cell is our mean (standard deviation) | the paper's.",
            f"{sum(cell.agrees for cell in cells)} of {len(cells)} means are within {TOLERANCE} or "
            f"{STANDARD_ERRORS} combined standard errors of the paper's; * marks any other. The "
            f"largest gap is {worst.mean - worst.paper_mean:+.3f}, at d = "
            f"{' × '.join(map(str, worst.sizes))}, T = {worst.T}, mode {worst.mode}, "
            f"factor {worst.factor}.",
        ],
    )

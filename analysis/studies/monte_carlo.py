"""The paper's Tables 1 to 4, by Monte Carlo.

The repetitions run as jobs on many workers, and each job is kept in a file once it is finished.
Every repetition has its own seed, so neither the workers nor an interruption change the result.
"""

import json
import random
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np

import factor_strength
from analysis.defaults import PAPER_REPETITIONS, SIMULATION_TABLES
from analysis.studies import paper
from analysis.studies.study import one_blas_thread
from factor_strength.defaults import METHOD, SEED
from pipeline.files import write
from pipeline.runtime import cluster, cores, plural, process_pool, result_of, say, with_progress

SETTINGS = {"I": (1.0, 0.6), "II": (0.8, 0.6)}  # the true strengths
# A mean agrees with the paper's if it is within either of these distances.
TOLERANCE, STANDARD_ERRORS = 0.03, 3

REPETITIONS_PER_JOB = 20


class Design(NamedTuple):
    """One of the paper's tables, at one shape of the data: (T, d) or (T, d₁, d₂)."""

    table: int
    shape: tuple[int, ...]

    @property
    def paper_repetitions(self) -> int:
        return PAPER_REPETITIONS[SIMULATION_TABLES[self.table][0]]

    def draw(self, seed: int, repetition: int) -> factor_strength.Simulation:
        """Simulate the data of one repetition."""
        strengths, entropy = (
            SETTINGS[SIMULATION_TABLES[self.table][1]],
            [seed, self.table, repetition],
        )
        return factor_strength.simulate(self.shape, strengths, seed=[*entropy, *self.shape])


@dataclass(frozen=True)
class SimulatedCell:
    """One cell of a table: our mean and standard deviation beside the paper's."""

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


class SimulationJob(NamedTuple):
    """A run of repetitions of one design, which one worker does and one file keeps."""

    design: Design
    seed: int
    repetitions: range
    method: str

    @property
    def file_name(self) -> str:
        table, shape = self.design
        span = f"{self.repetitions.start}-{self.repetitions.stop}"
        return f"{self.method}-seed{self.seed}-table{table}-{'x'.join(map(str, shape))}-{span}.json"


def designs(tables: Sequence[int]) -> list[Design]:
    """List every design of these tables."""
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
    seed: int = SEED,
    processes: int | None = None,
    scheduler: str | None = None,
    method: str = METHOD,
) -> list[SimulatedCell]:
    """Return every cell of the designs. Jobs that are finished in `folder` are not run again."""
    # Another version may give other numbers, so it keeps its jobs apart.
    folder = folder / version("taxi-factor-strength")
    jobs = [
        SimulationJob(design, seed, range(total)[start : start + REPETITIONS_PER_JOB], method)
        for design in wanted
        for total in [reps or design.paper_repetitions]
        for start in range(0, total, REPETITIONS_PER_JOB)
    ]
    done = {job: kept for job in jobs if (kept := _load_job(folder / job.file_name))}
    if done:
        say(f"Found {len(done):,} of {plural(len(jobs), 'job')} finished in {folder}.")
    if todo := [job for job in jobs if job not in done]:
        # Mixing large and small jobs makes the estimate of the time left a fair one.
        random.Random(0).shuffle(todo)
        with executor(processes, scheduler) as pool:
            futures = [(job, pool.submit(_run_job, job)) for job in todo]
            for job, future in with_progress(futures, len(todo), "job"):
                done[job] = result_of(future)
                write(folder / job.file_name, json.dumps(done[job]))
    return [
        result
        for design in wanted
        for result in summarise(design, [done[job] for job in jobs if job.design == design])
    ]


@contextmanager
def executor(processes: int | None, scheduler: str | None = None) -> Iterator[Executor]:
    """Open a pool of workers: the Dask cluster at `scheduler`, or else local processes."""
    if scheduler:
        with cluster(scheduler) as client:
            yield client.get_executor(pure=False)
        return
    with process_pool(processes or cores()) as pool:
        yield pool


def prepare_worker() -> None:
    """Set up a worker's process for many fits."""
    # The number of BLAS threads changes the last bits, and the workers fill the cores anyway.
    one_blas_thread()
    warnings.simplefilter("ignore", factor_strength.FactorStrengthWarning)


def _run_job(job: SimulationJob) -> list:
    prepare_worker()
    return estimates(*job)


def estimates(design: Design, seed: int, repetitions: range, method: str) -> list:
    """Fit each repetition as the paper does. Returns strengths by repetition, mode and factor."""
    draws = (design.draw(seed, repetition) for repetition in repetitions)
    fits = (factor_strength.fit(draw.data, rank=2, center=False, method=method) for draw in draws)
    return [[strengths.tolist() for strengths in fit.strengths] for fit in fits]


def summarise(design: Design, batches: list[list]) -> Iterator[SimulatedCell]:
    """Pool the jobs of one design into its cells, one for each mode and factor."""
    pooled, (length, *sizes) = np.concatenate(batches), design.shape
    for mode, factor in np.ndindex(pooled.shape[1:]):
        values = pooled[:, mode, factor]
        mean, sd = float(values.mean()), float(values.std(ddof=1)) if len(values) > 1 else None
        their_mean, their_sd = paper.simulated(*design, mode + 1, factor + 1)
        error = (
            (sd or their_sd) ** 2 / len(values) + their_sd**2 / design.paper_repetitions
        ) ** 0.5
        agrees = abs(mean - their_mean) <= max(TOLERANCE, STANDARD_ERRORS * error)
        yield SimulatedCell(
            design.table, tuple(sizes), length, mode + 1, factor + 1, len(values),
            mean, sd, their_mean, their_sd, agrees,
        )  # fmt: skip


def _load_job(path: Path) -> list | None:
    """Return a finished job's estimates, or None if its file is missing or damaged."""
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return None

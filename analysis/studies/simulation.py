"""The paper's Tables 1 to 4. Each repetition has its own seed, so workers change nothing."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import factor_strength
from analysis.studies import paper

SETTINGS = {"I": (1.0, 0.6), "II": (0.8, 0.6)}
TABLES = {1: ("vector", "I"), 2: ("vector", "II"), 3: ("matrix", "I"), 4: ("matrix", "II")}
PAPER_REPETITIONS = {"vector": 500, "matrix": 100}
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


def estimates(design: Design, seed: int, repetitions: range, method: str) -> list:
    draws = (design.draw(seed, repetition) for repetition in repetitions)
    fits = (factor_strength.fit(draw.data, rank=2, center=False, method=method) for draw in draws)
    return [[strengths.tolist() for strengths in fit.strengths] for fit in fits]


def summarise(design: Design, batches: list[list]) -> Iterator[Result]:
    pooled, (length, *sizes) = np.concatenate(batches), design.shape
    for mode, factor in np.ndindex(pooled.shape[1:]):
        values = pooled[:, mode, factor]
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

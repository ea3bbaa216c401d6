"""Fitting: the options, one fit with its intervals and doubts, and many fits side by side."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

import factor_strength
from analysis.studies.regressors import Regressors
from factor_strength import (
    Doubt,
    Fit,
    Names,
    ObservedStrengths,
    Prepared,
    RankEstimate,
    Significance,
    defaults,
)
from pipeline import PipelineError
from pipeline.runtime import Message, Option, cores, process_pool, result_of

# The modes of a tensor of trips: their keys in JSON, and their names in text.
MODES = {"pickup": "pickup", "dropoff": "drop-off"}

# A long study passes its steps, their number and their noun through such a function, and iterates
# over what it returns. That lets a caller show progress.
ProgressHook = Callable[[Iterable[Any], int, str], Iterable[Any]]

NO_NAMES = Names()

T = TypeVar("T")
R = TypeVar("R")

# More threads than this would only wait for Python's global lock.
MAX_THREADS = 4
# A process takes about as long to start as five windows take to fit.
ITEMS_PER_PROCESS = 15


@dataclass(frozen=True)
class Choices:
    """The options of one fit, as `factor_strength.fit` takes them, and any observed factors."""

    rank: Sequence[int] | int | None = None
    center: bool = defaults.CENTER
    seed: int = defaults.SEED
    max_iter: int = defaults.MAX_ITER
    method: str = defaults.METHOD
    standardize: bool = defaults.STANDARDIZE
    noise: str | None = None
    sampled: float | None = None
    rotate: str | None = None
    controls: Regressors | None = None
    observed: Regressors | None = None

    def keywords(self, names: Names) -> dict[str, Any]:
        """Return the keywords of `factor_strength.fit`, for data that have these names."""
        keywords = vars(self) | {"controls": self.controls and self.controls.at(names.times)}
        del keywords["observed"]
        return keywords


@dataclass(frozen=True)
class Study:
    """A fit with its intervals, estimated rank and doubts, from which reports are made."""

    fit: Fit
    intervals: tuple[NDArray[np.float64], ...]
    rank_estimate: RankEstimate
    doubts: list[Doubt]
    choices: Choices
    significance: Significance
    observed: ObservedStrengths | None
    # By the kind of a doubt, a command that follows its advice.
    commands: Mapping[str, Message] = field(default_factory=dict)

    def factors(self) -> Iterator[tuple[int, int]]:
        """Yield every (mode, factor), each counted from 0."""
        return ((mode, j) for mode, rank in enumerate(self.fit.rank) for j in range(rank))

    def heaviest(self, mode: int, factor: int) -> list[int]:
        """Return the positions of the series, from the largest absolute loading down."""
        return np.argsort(-np.abs(self.fit.directions[mode][:, factor]), kind="stable").tolist()

    def band(self, mode: int, factor: int) -> list[float]:
        """Return a factor's strength, and the lower and upper ends of its interval."""
        return [float(self.fit.strengths[mode][factor]), *self.intervals[mode][factor].tolist()]

    def figures(self, mode: int, factor: int) -> list[float]:
        """Return a factor's strength, the two ends of its interval, and its locality."""
        return [*self.band(mode, factor), float(self.fit.locality[mode][factor])]

    def scale_free(self, mode: int, factor: int) -> float:
        return float(self.fit.scale_free_strengths[mode][factor])


def no_progress(items: Iterable[Any], total: int, noun: str) -> Iterable[Any]:
    """Pass the steps on, and show nothing. This is the default `ProgressHook`."""
    return items


def prepared(data: Any, names: Names | None = None) -> Prepared:
    """Check the data once, so that several fits of them can share their work."""
    with as_pipeline_error("fit these data"):
        return data if isinstance(data, Prepared) else Prepared(data, names)


def fitted(data: NDArray | Prepared, choices: Choices, names: Names = NO_NAMES) -> Fit:
    """Fit the data. Doubts stay in the result and are not raised as warnings.

    `names` are those of an array, whose times say which rows of any controls to use.
    """
    options = Option("noise", choices.noise), Option("sampled", choices.sampled)
    keywords = choices.keywords(data.names if isinstance(data, Prepared) else names)
    with as_pipeline_error("fit these data", *options), doubt_warnings_off():
        return factor_strength.fit(data, **keywords)


def estimated_rank(data: Prepared, choices: Choices) -> RankEstimate:
    keywords = choices.keywords(data.names)
    with as_pipeline_error("estimate the rank"):
        return factor_strength.estimate_rank(
            data, choices.seed, standardize=choices.standardize, controls=keywords["controls"]
        )


def study(data: Any, choices: Choices, names: Names | None = None, fit: Fit | None = None) -> Study:
    """Fit the data unless their `fit` is given, and add all that the reports say of it."""
    data = prepared(data, names)
    fit = fit or fitted(data, choices)
    estimate = fit.rank_estimate or estimated_rank(data, choices)
    with as_pipeline_error("use this fit"), doubt_warnings_off():
        # Passing the estimate makes the doubts quote the rank that the table shows.
        doubts = [*factor_strength.diagnose(data, replace(fit, rank_estimate=estimate))]
        intervals = factor_strength.confidence_intervals(data, fit, seed=choices.seed)
        significance = factor_strength.loading_significance(data, fit, seed=choices.seed)
    if observed := observed_strengths(data, choices):
        doubts = sorted([*doubts, *observed.doubts], key=lambda doubt: not doubt.grave)
    return Study(fit, intervals, estimate, doubts, choices, significance, observed)


def observed_strengths(data: Prepared, choices: Choices) -> ObservedStrengths | None:
    """Measure the observed factors that vary over the data's times, if there are any."""
    if not choices.observed:
        return None
    factors, controls = (
        choices.observed.at(data.names.times),
        choices.keywords(data.names)["controls"],
    )
    # A window may lack a kind of day. If none varies, the estimator says so.
    kept = varying if (varying := np.ptp(factors, axis=0) > 0).any() else ~varying
    with as_pipeline_error("measure the observed factors"), doubt_warnings_off():
        found = factor_strength.observed_strengths(data, factors[:, kept], controls=controls)
    return replace(found, labels=tuple(compress(choices.observed.columns, kept)))


def with_common_rank(data: NDArray, choices: Choices, names: Names) -> Choices:
    """Estimate a missing rank from the whole data, so that fits of its parts can be compared."""
    if choices.rank is not None:
        return choices
    estimate = estimated_rank(prepared(data, names), choices)
    return replace(choices, rank=[max(rank, 1) for rank in estimate.rank])


def doubt_warnings_off() -> AbstractContextManager[object]:
    """Silence the estimator's warnings, which a result reports as its doubts.

    Threads share one warning filter, so code that starts threads must enter this first.
    """
    return warnings.catch_warnings(action="ignore", category=factor_strength.FactorStrengthWarning)


@contextmanager
def as_pipeline_error(task: str, *options: Option) -> Iterator[None]:
    """Turn the estimator's ValueError into a PipelineError that says which task failed.

    The estimator's errors are plain text. Where one opens with one of `options`, that opening is
    kept as an option, so that a command prints it as a flag.
    """
    try:
        yield
    except ValueError as error:
        cause = str(error)
        for option in options:
            if cause.startswith(option.python):
                cause = Message(option, cause[len(option.python) :])
        raise PipelineError(f"cannot {task}: ", cause) from error


def one_blas_thread() -> AbstractContextManager[object]:
    """Hold BLAS to one thread from now on, or until the end of a `with` block."""
    import threadpoolctl  # It sets an environment variable, which importing ours must not do.

    return threadpoolctl.threadpool_limits(1)


def map_in_threads(work: Callable[[T], R], items: Iterable[T], threads: int = 0) -> Iterator[R]:
    """Like `map`, on a thread per core by default.

    Each fit keeps to one BLAS thread, so running fits side by side is how the cores are used.
    """
    with (
        doubt_warnings_off(),
        one_blas_thread(),
        ThreadPoolExecutor(threads or min(cores(), MAX_THREADS)) as pool,
    ):
        yield from pool.map(work, items)


def map_in_processes(work: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """Like `map`, in several processes if there are enough items to repay starting them.

    Small fits spend their time in the interpreter, where threads would wait for each other.
    """
    if (count := min(cores(), len(items) // ITEMS_PER_PROCESS)) < 2:
        yield from map_in_threads(work, items)
        return
    with process_pool(count) as pool:
        done = 0
        with suppress(BrokenExecutor):
            for future in [pool.submit(work, item) for item in items]:
                yield result_of(future)
                done += 1
    # If a process died, as one may for lack of memory, the rest is done here.
    yield from map_in_threads(work, items[done:])

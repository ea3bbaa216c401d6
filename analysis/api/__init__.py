"""The public functions. Each opens its input, runs a study, and returns it ready to show.

This module interprets the arguments that they share.
"""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, TypedDict

from analysis.api.regressors import with_regressors
from analysis.defaults import AUTO_RANK
from analysis.results import PathLike
from analysis.show.request import Request
from analysis.studies.paper import usual_rank
from analysis.studies.remedies import OnDays, remedy
from analysis.studies.study import Choices, Study
from analysis.studies.trips import place, refuse_counts_by_day
from pipeline import PipelineError, Tensor, load_tensor
from pipeline.places import ZoneFolder
from pipeline.runtime import TENSOR_NAME, Option, expanded

Rank = int | Sequence[int] | str | None
Days = str | Iterable[str] | None


class FitKeywords(TypedDict, total=False):
    """The keywords that are passed on to `factor_strength.fit`."""

    center: bool
    seed: int
    max_iter: int
    method: str
    standardize: bool
    noise: str | None
    sampled: float | None
    rotate: str | None
    controls: Any
    observed: Any


def open_tensor(tensor: Tensor | PathLike | None, data_dir: PathLike) -> Tensor:
    """Return the tensor itself, the one in the named file, or else the data folder's."""
    if tensor is None:
        tensor = expanded(data_dir) / TENSOR_NAME
    if isinstance(tensor, str | os.PathLike):
        tensor = load_tensor(expanded(tensor))
    if not isinstance(tensor, Tensor):
        raise PipelineError(
            f"expected a tensor of trips or its file, not {type(tensor).__name__}. "
            "For other data, use `analysis.fit`."
        )
    if len(tensor.zone_ids) < 2:
        raise PipelineError(
            "the tensor has one zone; a strength needs two. Build with more ", Option("zones"), "."
        )
    return tensor


def with_commands(found: Study, request: Request, on_days: OnDays) -> Study:
    """Add to a study the command that follows each doubt's advice, where there is one."""
    if not request.command():
        return found
    changes = {doubt.kind: remedy(doubt, found, on_days) for doubt in found.doubts}
    commands = {kind: request.changed(**new).command() for kind, new in changes.items() if new}
    return replace(found, commands={kind: each for kind, each in commands.items() if each})


def require_trips(tensor: Tensor, data_dir: PathLike, model: str, **changes: Any) -> None:
    """Refuse a weighted tensor, and give the command that builds its trips with these `changes`."""
    if tensor.weight:
        raise PipelineError(
            f"{model} assumes counts of trips, and this tensor holds sums of {tensor.weight}. "
            "Count the trips with this command, and name its file:\n"
            + tensor.build_command(expanded(data_dir), weight=None, **changes)
        )


def require_hours(tensor: Tensor, data_dir: PathLike, question: str, **changes: Any) -> None:
    """Refuse a tensor with no hours, and give the command that builds one with these `changes`."""
    if tensor.counts.ndim != 4:
        refuse_counts_by_day(tensor, question)
        raise PipelineError(
            f"{question} needs a tensor that keeps its hours apart. "
            "Cut one with this command, and name its file:\n"
            + tensor.build_command(expanded(data_dir), by_hour=True, **changes)
        )


def fit_choices(rank: Rank, options: FitKeywords, tensor: Tensor | None = None) -> Choices:
    """Check a fit's keywords, and gather them.

    With no rank, a tensor of trips gets the paper's, and other data have theirs estimated. Without
    a tensor, any controls and observed factors are left for the caller to pass to
    `with_regressors`.
    """
    if unknown := sorted(options.keys() - FitKeywords.__optional_keys__):
        raise TypeError(
            f"unexpected keyword {unknown[0]!r}; those of a fit are rank, "
            f"{', '.join(FitKeywords.__annotations__)}."
        )
    if rank is None and tensor is not None:
        rank = usual_rank(tensor)
    if isinstance(rank, str) and rank != AUTO_RANK:
        raise PipelineError(f'rank is {rank!r}; give a number, one per mode, or "{AUTO_RANK}".')
    choices = Choices(None if isinstance(rank, str) else rank, **options)
    if tensor is None:
        return choices
    return with_regressors(choices, tensor.dates.tolist(), len(tensor.dates), tensor.dates, tensor)


def zone_files(tensor: Tensor, data_dir: PathLike) -> ZoneFolder:
    """Find the zones' shapes in the data folder, in the tensor's own, or beside its file."""
    folders = expanded(data_dir), tensor.data_dir, tensor.path and tensor.path.parent
    return ZoneFolder.first_with_shapes([*filter(None, folders)], place(tensor))

"""The function `compare`, and how it gets two sides from files, from memory, or from a split."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np

from analysis.api import Days, FitKeywords, Rank, fit_choices, open_tensor, zone_files
from analysis.api.files import panel_names, take_hints
from analysis.api.regressors import with_regressors
from analysis.defaults import AUTO_NOISE, NO_NOISE
from analysis.results import PathLike, Result, geography_of
from analysis.show.compare import compare_report
from analysis.show.request import Request
from analysis.show.wording import describe
from analysis.studies import compare as comparing
from analysis.studies.compare import Compared, Sample
from analysis.studies.paper import usual_rank
from analysis.studies.study import prepared
from analysis.studies.trips import matrices, trip_names
from factor_strength.defaults import COMPARE_METHOD
from pipeline import EmptySelectionError, Tensor, is_tensor
from pipeline.places import Day, DayChoice, Excluded
from pipeline.runtime import DATA_DIR, Option, UsageError, expanded

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def compare(
    a: Any = None,
    b: Any = None,
    *,
    split: str | date | None = None,
    paired: bool = False,
    rank: Rank = None,
    method: str = COMPARE_METHOD,
    noise: str | None = AUTO_NOISE,
    first: Day | None = None,
    last: Day | None = None,
    days: Days = None,
    exclude: Excluded = None,
    verbose: bool = False,
    data_dir: PathLike = DATA_DIR,
    **options: Any,
) -> Result:
    """Test whether two periods, kinds of day, services or cities differ, and say how.

    This is `factor_strength.compare`, with a verdict that allows for the number of tests. For
    counts it takes counting noise out, and leads with the differences at equal volume, since fewer
    trips alone lower every strength. A difference is B's less A's. docs/comparing.md has more.

    Args:
        a: Side A: a tensor of trips, or anything that `analysis.fit` takes. By default, tensor.npz
            in `data_dir`. A tensor's hours are summed.
        b: Side B, unless `split` is given.
        split: Make both sides of `a`. With a date, such as "2020-03-08", or one of the data's own
            times, B starts there. With a kind of day, such as "sat,sun", B is those days.
        paired: Keep only the times that the sides share, and resample them together. Sides that
            have just the same times are paired anyway, and sides with no times go row by row.
        rank: The number of factors, for both sides. By default the paper's (3, 3) for trips, and
            the lower estimate for other data.
        method: How to find the directions: "subspace", "projection", "pca" or "lagged".
        noise: "poisson" takes counting noise out, and None leaves it in. By default it is taken out
            if both sides are counts of events.
        first: The first month or day to use on both sides, such as "2019-03" or "2019-03-15".
        last: The last one, which is included.
        days: "business", "non-business", "holidays", or weekdays such as "fri,sat" or "mon-thu".
        exclude: Days to leave out, as "2019-12-31,2019-07-01..2019-07-07", a list, or a file.
        verbose: Show every column, note and doubt. The frame and the JSON always have them all.
        data_dir: The data folder, in which the zones' shapes are sought first.
        **options: Other options, as for `analysis.fit`. `sampled`, `rotate`, `controls`,
            `observed`, `standardize`, `center`, `max_iter` and `seed` say how to fit. The others
            say how to read files.

    Returns:
        A `Result`, whose frame has a row for each pair of factors. Its figure shows the
        differences, and for trips both sides' loadings and the zones whose share moved most.

    Raises:
        PipelineError: If there are not two sides, if they cannot be read or fitted, or if they have
            different numbers of modes.
        TypeError: If a keyword is unknown.

    Example:
        >>> import analysis, factor_strength
        >>> synthetic = factor_strength.simulate((400, 20, 20)).data
        >>> result = analysis.compare(synthetic[:200], 3 * synthetic[200:], rank=1)
        >>> result.to_dict()["verdict"][:44]
        'Allowing for 2 tests, B is stronger in mode '
    """
    request = Request.of(compare, locals())
    if (b is None) == (split is None):
        raise UsageError("name two sides, or one with ", Option("split"), ".")
    hints = take_hints(options)
    request = request.changed(noise=noise or NO_NOISE, **hints)
    chosen = DayChoice.parse(**request.days)
    whole = [_sample(data, hints, chosen, data_dir) for data in ([a] if b is None else [a, b])]
    x, y = whole if split is None else _split(whole[0], str(split))
    tensors = [side.tensor for side in whole if side.tensor]
    if rank is None and len(tensors) == len(whole):
        rank = np.min([*map(usual_rank, tensors)], axis=0).tolist()
    noise = None if noise == NO_NOISE else noise
    choices = fit_choices(rank, FitKeywords(method=method, noise=noise, **options))  # type: ignore[typeddict-item]
    # The two sides of a split share their regressors, so that a trend or a baseline is one.
    own = [with_regressors(choices, w.names.times, len(w.values), w.dates, w.tensor) for w in whole]
    result = comparing.compare(x, y, own[0], own[-1], paired)
    report = compare_report(result, request, verbose).with_keys(request.record(*tensors))
    return Result(report, lambda: _figure(result, data_dir))


def _sample(data: Any, hints: dict[str, Any], chosen: DayChoice, data_dir: PathLike) -> Sample:
    """Open one side, and keep its chosen days."""
    is_file = isinstance(data, str | os.PathLike)
    if data is None or isinstance(data, Tensor) or (is_file and is_tensor(data)):
        ends = {"first": chosen.first, "last": chosen.last}
        whole = open_tensor(data, data_dir)
        return _trips(whole.select(days=chosen.kinds, exclude=chosen.excluded, **ends))
    from analysis.panels import Hints, dates_of, load, on_days  # The readers load slowly.

    if is_file:
        read = load(expanded(data), Hints(**hints), chosen)
        name, values, names = read.name, read.values, panel_names(read)
    else:
        held = prepared(on_days(data, chosen))
        name, values, names = f"the {type(data).__name__}", held.values, held.names
    dates = None if names.times is None else dates_of([*map(str, names.times)])
    return Sample(name + " (SYNTHETIC)" * names.synthetic, values, names, dates)


def _trips(tensor: Tensor) -> Sample:
    return Sample(describe(tensor), matrices(tensor), trip_names(tensor), tensor.dates, tensor)


def _split(whole: Sample, split: str) -> tuple[Sample, Sample]:
    """Make two sides of one: before a time and from it on, or the other days and one kind."""
    labels = [] if whole.names.times is None else [*map(str, whole.names.times)]
    is_date = re.fullmatch(r"\d{4}(-\d\d){0,2}", split)
    if split in labels:
        later = np.arange(len(labels)) >= labels.index(split)
    elif whole.dates is None:
        known = (
            f"name one of its times, such as {labels[len(labels) // 2]}"
            if labels
            else "give two files"
        )
        raise UsageError(
            Option("split", split), f" needs dates, and {whole.name} has none; {known}."
        )
    else:
        with _as_split(split):
            if is_date:
                later = whole.dates >= np.datetime64(split, "D")
            elif whole.tensor:
                later = np.isin(whole.dates, whole.tensor.select(days=split).dates)
            else:
                from analysis.panels import are_chosen

                later = are_chosen([*map(str, whole.dates)], DayChoice.parse(split), whole.name)
    if later.all() or not later.any():
        raise EmptySelectionError(
            Option("split", split), f" leaves one side empty: the times run from {labels[0]} to "
            f"{labels[-1]}, and {'all' if later.any() else 'none'} of them would be in B.",
        )  # fmt: skip
    is_period = bool(is_date) or split in labels
    if whole.tensor and is_period:
        last, first = (
            str(each) for each in (whole.tensor.dates[~later][-1], whole.tensor.dates[later][0])
        )
        return _trips(whole.tensor.select(last=last)), _trips(whole.tensor.select(first=first))
    if whole.tensor:
        kind = _trips(whole.tensor.select(days=split))
        return whole.at(~later, f"the {(~later).sum():,} other days"), kind
    ends = (f"before {split}", f"from {split}") if is_period else ("on other days", f"on {split}")
    return whole.at(~later, f"{whole.name} {ends[0]}"), whole.at(later, f"{whole.name} {ends[1]}")


@contextmanager
def _as_split(split: str) -> Iterator[None]:
    """Turn a fault in reading the split into a message that names it."""
    try:
        yield
    except (ValueError, UsageError) as error:
        raise UsageError(
            Option("split", split), " is neither a date, such as 2020-03-08, nor a kind of day "
            "that these data have, such as sat,sun.",
        ) from error  # fmt: skip


def _figure(result: Compared, data_dir: PathLike) -> "Figure":
    """Draw the differences, with maps if both sides are trips."""
    tensors = [side.tensor for side in result.sides if side.tensor]
    if len(tensors) < len(result.sides):
        return result.found.plot()
    from analysis.show.compare_figure import compare_figure

    shapes = [geography_of(tensor, zone_files(tensor, data_dir)) for tensor in tensors]
    return compare_figure(result, tensors, shapes)

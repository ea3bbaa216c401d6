"""The functions that make pages: `explore`, `maps` and `atlas`."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from analysis.api import (
    Days,
    FitKeywords,
    Rank,
    fit_choices,
    open_tensor,
    require_trips,
    zone_files,
)
from analysis.api.regressors import with_regressors
from analysis.defaults import ATLAS_METHOD, ATLAS_NOISE, MAPS_FILE, NO_NOISE
from analysis.results import Atlas, Explorer, PathLike
from analysis.show.request import Request
from analysis.show.wording import doubt_line
from analysis.studies.atlas import dates_to_cut, fit_every_hour, require_hourly_inputs
from analysis.studies.regressors import Regressors
from analysis.studies.study import Choices, study
from analysis.studies.trips import matrices, trip_names
from factor_strength import Fit
from factor_strength.defaults import METHOD
from pipeline import Tensor
from pipeline.places import Day, DayChoice, Excluded
from pipeline.runtime import DATA_DIR, Option, UsageError, expanded, warn, with_progress


def explore(
    tensor: Tensor | Fit | PathLike | None = None,
    fit: Fit | None = None,
    *,
    rank: Rank = None,
    first: Day | None = None,
    last: Day | None = None,
    days: Days = None,
    exclude: Excluded = None,
    tiles: str | None = None,
    data_dir: PathLike = DATA_DIR,
    **options: Unpack[FitKeywords],
) -> Explorer:
    """Fit a tensor of trips, and make the page that tells what each factor is.

    The page describes each factor in words, on maps and through time. It writes no file until you
    save it.

    Args:
        tensor: A `pipeline.Tensor` or its file. By default, tensor.npz in `data_dir`. A `Fit` of a
            tensor may stand in its place.
        fit: A `factor_strength.Fit` of the tensor, to show in place of a new one. No option of a
            fit can go with it.
        rank: The number of factors: one for both modes, one for each, or "auto" to estimate it.
            By default the paper's (3, 3), or less if the tensor has too few days or busy zones.
        first: The first month or day to use, such as "2019-03" or "2019-03-15".
        last: The last one, which is included.
        days: "business", "non-business", "holidays", or weekdays such as "fri,sat" or "mon-thu".
        exclude: Days to leave out, as "2019-12-31,2019-07-01..2019-07-07", a list, or a file.
        tiles: The address of a street map's tiles, as "https://HOST/{z}/{x}/{y}.png", in place of
            Esri's. The page fetches none until its reader asks for streets.
        data_dir: The data folder, in which the zones' shapes are sought first. Without shapes the
            maps are a schematic, and say so.
        **options: How to fit, as for `factor_strength.fit`.
            `method` finds the directions: "projection" (the paper's), "subspace", "pca", "lagged".
            `noise="poisson"` takes counting noise out of the strengths.
            `sampled=0.001` says that the counts are a random share of all, and scales them up.
            `rotate="varimax"` turns the factors, so that each lies on few series.
            `controls` are taken out first, and `observed` factors get strengths of their own.
            Each is "calendar", "trend", a file, series in memory, or a list of these.
            `standardize=True` divides each series by its standard deviation.
            `center=False` uses uncentred moments.
            `max_iter` limits the rounds of "projection" and "subspace".
            `seed` fixes the random draws.

    Returns:
        An `Explorer`, which a notebook shows inline and `save(path)` writes as one HTML file.

    Raises:
        PipelineError: If the tensor cannot be read, or cannot be fitted with these options.
        TypeError: If a keyword is unknown.

    Example:
        >>> import analysis, numpy as np, pipeline
        >>> counts = np.random.default_rng(0).poisson(20, (84, 6, 6))
        >>> days = np.datetime64("2041-01-01") + np.arange(84)
        >>> tensor = pipeline.Tensor(counts, days, np.arange(1, 7), {"synthetic": True})
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     analysis.explore(tensor, rank=1).save(f"{folder}/trips.html").name
        'trips.html'
    """
    tiles = _checked_tiles(tiles)
    if isinstance(tensor, Fit):
        tensor, fit = tensor.names.source, tensor
    tensor = open_tensor(tensor, data_dir)
    tensor = tensor.select(first=first, last=last, days=days, exclude=exclude)
    if fit and (rank is not None or options):
        raise UsageError(Option(next(iter(options), "rank")), " cannot change a fit that is given.")
    if fit and fit.shape != (shape := tensor.counts.shape[:3]):
        raise UsageError(
            f"the fit has the shape {fit.shape}, and the tensor's days and zones have {shape}. "
            "Give the tensor that was fitted, with any hours summed."
        )
    choices = _choices_of(fit) if fit else fit_choices(rank, options, tensor)
    found = study(matrices(tensor), choices, trip_names(tensor), fit)
    return Explorer(tensor, found, zone_files(tensor, data_dir), tiles)


def _choices_of(fit: Fit) -> Choices:
    """Return the options that give a fit, so that the page can repeat it by other methods."""
    return Choices(
        fit.rank,
        fit.center,
        method=fit.method or METHOD,
        standardize=fit.scale is not None,
        noise=fit.noise,
        sampled=fit.sampled,
        rotate=fit.rotate,
        controls=None if fit.controls is None else Regressors([], fit.controls),
    )


def maps(
    tensor: Tensor | PathLike | None = None,
    *,
    out: PathLike | None = None,
    rank: Rank = None,
    first: Day | None = None,
    last: Day | None = None,
    days: Days = None,
    exclude: Excluded = None,
    tiles: str | None = None,
    data_dir: PathLike = DATA_DIR,
    **options: Unpack[FitKeywords],
) -> list[Path]:
    """Write the page of `explore`, and beside it the paper's Figures 1 and 2 for this tensor.

    The figures map the loadings of the pickup and the drop-off factors. Grave doubts go to stderr.

    Args:
        tensor: A `pipeline.Tensor` or its file. By default, tensor.npz in `data_dir`.
        out: The page's .html or .htm file. By default, maps.html in `data_dir`.
        rank: The number of factors: one for both modes, one for each, or "auto" to estimate it.
            By default the paper's (3, 3), or less if the tensor has too few days or busy zones.
        first: The first month or day to use, such as "2019-03" or "2019-03-15".
        last: The last one, which is included.
        days: "business", "non-business", "holidays", or weekdays such as "fri,sat" or "mon-thu".
        exclude: Days to leave out, as "2019-12-31,2019-07-01..2019-07-07", a list, or a file.
        tiles: The address of a street map's tiles, as "https://HOST/{z}/{x}/{y}.png", in place of
            Esri's. The page fetches none until its reader asks for streets.
        data_dir: The data folder, in which the zones' shapes are sought first. Without shapes the
            maps are a schematic, and say so.
        **options: How to fit, as for `factor_strength.fit`.
            `method` finds the directions: "projection" (the paper's), "subspace", "pca", "lagged".
            `noise="poisson"` takes counting noise out of the strengths.
            `sampled=0.001` says that the counts are a random share of all, and scales them up.
            `rotate="varimax"` turns the factors, so that each lies on few series.
            `controls` are taken out first, and `observed` factors get strengths of their own.
            Each is "calendar", "trend", a file, series in memory, or a list of these.
            `standardize=True` divides each series by its standard deviation.
            `center=False` uses uncentred moments.
            `max_iter` limits the rounds of "projection" and "subspace".
            `seed` fixes the random draws.

    Returns:
        The page's path, and then those of the two figures, each as .png and as .pdf.

    Raises:
        PipelineError: If the tensor cannot be read or fitted, or if `out` has another suffix.
        TypeError: If a keyword is unknown.

    Example:
        >>> import analysis, numpy as np, pipeline
        >>> counts = np.random.default_rng(0).poisson(20, (84, 6, 6))
        >>> days = np.datetime64("2041-01-01") + np.arange(84)
        >>> tensor = pipeline.Tensor(counts, days, np.arange(1, 7), {"synthetic": True})
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     files = analysis.maps(tensor, rank=1, data_dir=folder)
        >>> [file.name for file in files[:3]]
        ['maps.html', 'maps-figure1.png', 'maps-figure1.pdf']
    """
    explorer = explore(
        tensor,
        rank=rank,
        first=first,
        last=last,
        days=days,
        exclude=exclude,
        tiles=tiles,
        data_dir=data_dir,
        **options,
    )
    for doubt in explorer._found.doubts:
        if doubt.grave:
            warn(doubt_line(doubt))
    return explorer.save_with_figures(out or expanded(data_dir) / MAPS_FILE)


def atlas(
    tensor: Tensor | PathLike | None = None,
    *,
    out: PathLike | None = None,
    rank: Rank = None,
    method: str = ATLAS_METHOD,
    noise: str | None = ATLAS_NOISE,
    rotate: str | None = None,
    controls: Any = None,
    first: Day | None = None,
    last: Day | None = None,
    days: Days = None,
    exclude: Excluded = None,
    tiles: str | None = None,
    data_dir: PathLike = DATA_DIR,
) -> Atlas:
    """Fit every hour of business days and of the other days, year by year.

    The tensor gives the service, range of days, excluded days, calendar and zones. All 24 hours of
    both kinds of day are cut again from the store that it was built from, with no network. So the
    tensor's own hours and kind of day do not matter, and `days` chooses among all days: with
    "fri,sat", the business days are Fridays, and the others are Saturdays and Friday holidays.

    Args:
        tensor: A `pipeline.Tensor` that `build` made, or its file. By default, tensor.npz in
            `data_dir`.
        out: A file to save the result in: .html for the page, or a table's suffix. By default,
            nothing is written.
        rank: The number of factors: one for both modes, one for each, or "auto" to estimate it.
            By default the paper's (3, 3), or less if the tensor has too few days or busy zones.
        method: How to find the directions: "projection" (the paper's), "subspace", "pca" or
            "lagged".
        noise: "poisson" takes counting noise out of the strengths, and None leaves it in.
        rotate: "varimax" turns the factors, so that each lies on few zones.
        controls: Series to take out first: "calendar", "trend", a file, or a list of these.
        first: The first month or day to use, such as "2019-03" or "2019-03-15".
        last: The last one, which is included.
        days: "business", "non-business", "holidays", or weekdays such as "fri,sat" or "mon-thu".
        exclude: Days to leave out, as "2019-12-31,2019-07-01..2019-07-07", a list, or a file.
        tiles: The address of a street map's tiles, as "https://HOST/{z}/{x}/{y}.png", in place of
            Esri's. The page fetches none until its reader asks for streets.
        data_dir: The data folder, in which the store and the zones' shapes are sought first.

    Returns:
        An `Atlas`, which is both a page and a table. An hour with no fit has no strengths.

    Raises:
        PipelineError: If the tensor or its store cannot be read, if the tensor has a weight, if the
            store holds counts by day and not by hour, or if no hour can be fitted.

    Example:
        This needs a store, such as the one that `python -m analysis demo` leaves.

        >>> import analysis
        >>> result = analysis.atlas(data_dir="data/demo", out="atlas.html")  # doctest: +SKIP
        >>> result.to_frame().groupby("hour")["strength"].max()  # doctest: +SKIP
    """
    request = Request.of(atlas, locals())
    tensor = open_tensor(tensor, data_dir).select(first=first, last=last, exclude=exclude)
    tiles = _checked_tiles(tiles)
    require_trips(tensor, data_dir, "the atlas's test for too few trips")
    require_hourly_inputs(tensor)
    choices = fit_choices(rank, {"method": method, "noise": noise, "rotate": rotate}, tensor)
    dates = np.union1d(tensor.dates, dates_to_cut(tensor, DayChoice.parse(days)))
    choices = with_regressors(
        replace(choices, controls=controls), dates.tolist(), len(dates), dates, tensor
    )
    found = fit_every_hour(tensor, expanded(data_dir), choices, with_progress, days)
    # The command spells "no noise" as a word.
    record = request.changed(noise=noise or NO_NOISE, out=None, tiles=None).record(tensor)
    result = Atlas(found, zone_files(tensor, data_dir), record, tiles)
    if out:
        result.save(out)
    return result


def _checked_tiles(tiles: str | None) -> str | None:
    """Refuse an address that is not a template of tiles which Leaflet can fill in."""
    if tiles is None:
        return None
    fields = set(re.findall(r"\{([^{}]*)\}", tiles))
    is_web = re.match(r"https?://[^/\s]+/", tiles)
    if is_web and fields - {"s", "r"} in ({"z", "x", "y"}, {"z", "x", "-y"}):
        return tiles
    raise UsageError(
        Option("tiles"), " needs a web address with {z}, {x} and {y}, and no other field but {s} "
        "and {r}, as in ", Option("tiles", "https://tiles.example.org/{z}/{x}/{y}.png"), ".",
    )  # fmt: skip

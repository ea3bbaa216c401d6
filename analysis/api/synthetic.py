"""The functions that check the method on synthetic data: `simulate` and `demo`."""

from analysis.defaults import MAPS_FILE, SIMULATION_TABLES
from analysis.results import Demonstrated, Explorer, PathLike, Simulated
from analysis.show.synthetic import demo_report, simulation_report, simulation_table
from analysis.studies import monte_carlo
from analysis.studies.demo import run_demo
from factor_strength.defaults import METHOD, SEED
from pipeline.places import ZoneFolder, new_york
from pipeline.runtime import DATA_DIR, Option, UsageError, expanded


def simulate(
    table: int | None = None,
    *,
    reps: int | None = None,
    method: str = METHOD,
    seed: int = SEED,
    workers: int | None = None,
    scheduler: str | None = None,
    data_dir: PathLike = DATA_DIR,
) -> Simulated:
    """Repeat the simulations of Chen and Lam (arXiv 2405.07294), beside their Tables 1 to 4.

    Each cell of a table is the mean strength over many synthetic series of one size. The work runs
    in several processes, for which a script needs no `__main__` guard.

    Args:
        table: 1 or 2 for vector series, 3 or 4 for matrix series, or None for all four. The true
            strengths are (1.0, 0.6) in Tables 1 and 3, and (0.8, 0.6) in Tables 2 and 4.
        reps: The repetitions of each cell. By default the paper's: 500 for vectors, and 100 for
            matrices.
        method: How to find the directions: "projection" (the paper's), "subspace", "pca" or
            "lagged".
        seed: Fixes the random draws. The number of workers changes no result.
        workers: The number of processes. By default, one for each core.
        scheduler: The address of a Dask cluster to use instead of processes on this machine.
        data_dir: The data folder. Finished repetitions are kept in its `simulate`, so a run that
            was stopped goes on from there.

    Returns:
        A `Simulated`, with our mean and standard deviation beside the paper's in each cell.

    Raises:
        PipelineError: If there is no such table, or if the cluster does not answer.
        ValueError: If there is no such method.

    Example:
        >>> import analysis
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     cells = analysis.simulate(1, reps=1, workers=1, data_dir=folder).to_frame()
        >>> cells.groupby("factor")["mean"].mean().round(1).tolist()
        [1.0, 0.6]
    """
    if table is not None and table not in SIMULATION_TABLES:
        raise UsageError(Option("table", table), " is not known; choose one of 1, 2, 3 and 4.")
    tables, folder = [table] if table else list(SIMULATION_TABLES), expanded(data_dir) / "simulate"
    designs = monte_carlo.designs(tables)
    cells = monte_carlo.run(designs, folder, reps, seed, workers, scheduler, method)
    laid_out = [simulation_table(number, cells, method) for number in tables]
    return Simulated(simulation_report(cells, method), laid_out)


def demo(*, method: str = METHOD, seed: int = SEED, data_dir: PathLike = DATA_DIR) -> Demonstrated:
    """Run the whole job on synthetic trips with planted strengths, with no network.

    It writes three years of trip files (about 45 MB), builds their tensor, checks it cell for cell,
    fits it, and writes the explorer.

    Args:
        method: How to find the directions: "projection" (the paper's), "subspace", "pca" or
            "lagged".
        seed: Fixes the trips and the fit's random draws.
        data_dir: The data folder. Everything is written in its `demo`.

    Returns:
        A `Demonstrated`, with the estimates of the planted 1.0, 0.8 and 0.6, the `tensor`, and the
        `files` of the explorer.

    Raises:
        PipelineError: If there is no such method, or if other files in the folder make the tensor
            differ from the planted one.

    Example:
        This takes several seconds.

        >>> import analysis
        >>> analysis.demo().strengths[0].round(1)  # doctest: +SKIP
        array([1. , 0.8, 0.6])
    """
    folder = expanded(data_dir) / "demo"
    done = run_demo(folder, seed, method)
    explorer = Explorer(done.tensor, done.study, ZoneFolder(folder.parent, new_york()))
    files = explorer.save_with_figures(folder / MAPS_FILE)
    return Demonstrated(demo_report(done), done.study, done.tensor, files)

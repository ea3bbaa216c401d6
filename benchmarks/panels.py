"""python -m benchmarks.panels: `analysis fit` on large synthetic tables, beside Polars scripts.

Each script knows its file's layout, checks nothing, and ends with the same fit.
"""

import json
import math
import tempfile
from pathlib import Path

from benchmarks.measure import Cost, python, show

TIMES, SERIES = 8000, 500
JOINED_TIMES, JOINED_FILES = 50, (1000, 4000, 16000)
WIDE = 500, 5000
REPEATS = 3

FIT = "import analysis, json\nprint(json.dumps(analysis.fit(X, rank=1).to_dict()))"
PIVOT = 'X = table.pivot("firm", index="date", values="y").sort("date").drop("date").to_numpy()'
SORT = 'X = table.sort("date", "firm")["y"].to_numpy().reshape(table["date"].n_unique(), -1)'
AS_IT_IS = 'X = table.drop("date").to_numpy()'


def write(path: str, times: int, series: int, layout: str) -> None:
    """Write one factor and noise as a "long" or "wide" table, or as a file per series, "joined"."""
    import numpy as np
    import polars as pl

    rng = np.random.default_rng(0)
    values = rng.normal(size=(times, 1)) * rng.normal(size=series)
    values = (values + rng.normal(size=values.shape)).round(4)
    days = pl.Series("date", np.datetime64("2041-01-01") + np.arange(times))
    table = pl.DataFrame(values, [f"F{i:05}" for i in range(series)]).insert_column(0, days)
    if layout != "wide":
        table = table.unpivot(index="date", variable_name="firm", value_name="y")
    if layout == "joined":
        Path(path).write_text("".join(part.write_csv() for part in table.iter_slices(times)))
    elif path.endswith(".parquet"):
        table.write_parquet(path)
    else:
        table.write_csv(path)


def made(path: Path, *arguments: object) -> Path:
    """Write a table in another process, so that this one stays small."""
    python("-c", f"from benchmarks.panels import write; write(*{(str(path), *arguments)!r})")
    return path


def best(*arguments: object) -> Cost:
    return min(python(*arguments) for _ in range(REPEATS))


def beside_scripts(title: str, path: Path, scripts: dict[str, str]) -> None:
    ours = best("-m", "analysis", "fit", path, "--rank", 1, "--json")
    rows = [["analysis fit", ours.seconds, "", ours.megabytes, ""]]
    read = f"import polars as pl\ntable = pl.read_{path.suffix[1:]}({str(path)!r})"
    for name, reshape in scripts.items():
        cost = best("-c", "\n".join([read, reshape, "del table", FIT]))
        strengths = (json.loads(run.output)["strengths"][0][0] for run in (ours, cost))
        if not math.isclose(*strengths, abs_tol=1e-6):
            raise SystemExit(f"{title}: {name} gives another strength")
        time, memory = ours.seconds / cost.seconds, ours.megabytes / cost.megabytes
        rows.append([name, cost.seconds, time, cost.megabytes, memory])
    show(title, [["", "seconds", "ours ×", "peak MB", "ours ×"], *rows])


def joined_files(folder: Path) -> None:
    """Time the reading alone, as the fit's own time does not grow in step with the series."""
    script = (
        "import sys, time, pathlib, analysis.panels as panels; start = time.perf_counter()\n"
        "panels.load(pathlib.Path(sys.argv[1])); print(time.perf_counter() - start)"
    )
    rows = []
    for files in JOINED_FILES:
        path = made(folder / "joined.csv", JOINED_TIMES, files, "joined")
        seconds, count = float(best("-c", script, path).output), files * JOINED_TIMES
        rows.append([f"{files:,}", f"{count:,}", seconds, 1e6 * seconds / count])
    show("Synthetic files joined end to end", [["files", "rows", "seconds", "µs a row"], *rows])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name in ("long.csv", "long.parquet"):
            beside_scripts(
                f"A synthetic {name} of {TIMES * SERIES:,} rows",
                made(Path(scratch, name), TIMES, SERIES, "long"),
                {"Polars, pivot": PIVOT, "Polars, sort and reshape": SORT},
            )
        wide = made(Path(scratch, "wide.csv"), *WIDE, "wide")
        beside_scripts(f"A synthetic wide.csv of {WIDE[1]:,} series", wide, {"Polars": AS_IT_IS})
        joined_files(Path(scratch))

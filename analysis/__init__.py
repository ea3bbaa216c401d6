"""Tables, figures and pages about factor strengths. Each `analysis` command is a function here.

A function's keywords are its command's flags. Its result prints as the command's table, shows as
HTML in a notebook, and gives its data through `to_frame()` and `to_dict()`.

    table5, rolling, hours   strengths of a tensor of trips: as a whole, through time, and by hour
    fit                      strengths of your own series
    compare                  whether two periods, kinds of day, services or cities differ
    explore, maps, atlas     pages that show the factors on a map
    forecast, unusual        the next days' trips, and the days that stand out
    simulate, demo           checks on synthetic data
"""

from typing import TYPE_CHECKING

from pipeline.runtime.lazy import on_first_use

__all__ = [
    "Atlas", "Demonstrated", "Explorer", "NextDays", "Result", "Simulated", "Strengths", "atlas",
    "compare", "demo", "explore", "fit", "forecast", "hours", "maps", "rolling", "simulate",
    "table5", "unusual",
]  # fmt: skip

if TYPE_CHECKING:
    from analysis.api.compare import compare
    from analysis.api.days import forecast, unusual
    from analysis.api.pages import atlas, explore, maps
    from analysis.api.strengths import fit, hours, rolling, table5
    from analysis.api.synthetic import demo, simulate
    from analysis.results import (
        Atlas,
        Demonstrated,
        Explorer,
        NextDays,
        Result,
        Simulated,
        Strengths,
    )
else:
    # Names are imported on first use, so that `--help` does not wait for NumPy.
    _MODULES = "api.strengths", "api.compare", "api.days", "api.pages", "api.synthetic", "results"
    __getattr__ = on_first_use(__name__, __all__, *_MODULES)

    def __dir__():  # noqa: ANN202
        return __all__

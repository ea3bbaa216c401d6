"""Factor strengths of vector, matrix and tensor time series (Chen and Lam, arXiv 2405.07294).

Time is always the first axis. Every other axis is a *mode*, and results hold one entry per mode.

Start with `fit`. `confidence_intervals` and `diagnose` say how far to trust its result, and
`loading_significance` whether a factor is local. `compare` sets two series side by side, and
`observed_strengths` measures factors that are known. `forecast`, `unusualness` and `impute` put
the factors to use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = [
    "Backtest",
    "BacktestStep",
    "Comparison",
    "Doubt",
    "FactorStrengthWarning",
    "Fit",
    "Forecast",
    "Gain",
    "Names",
    "ObservedStrengths",
    "Prepared",
    "RankEstimate",
    "Significance",
    "Simulation",
    "Unusualness",
    "backtest",
    "compare",
    "confidence_intervals",
    "diagnose",
    "estimate_rank",
    "fit",
    "forecast",
    "impute",
    "loading_significance",
    "observed_strengths",
    "simulate",
    "unusualness",
]

if TYPE_CHECKING:
    from factor_strength._anomalies import Unusualness, unusualness
    from factor_strength._bootstrap import confidence_intervals
    from factor_strength._compare import Comparison, compare
    from factor_strength._diagnostics import diagnose
    from factor_strength._fit import fit
    from factor_strength._forecast import Backtest, BacktestStep, Forecast, Gain, backtest, forecast
    from factor_strength._impute import impute
    from factor_strength._labels import Names
    from factor_strength._observed import ObservedStrengths, observed_strengths
    from factor_strength._prepared import Prepared
    from factor_strength._rank import estimate_rank
    from factor_strength._results import Doubt, FactorStrengthWarning, Fit, RankEstimate
    from factor_strength._significance import Significance, loading_significance
    from factor_strength._simulate import Simulation, simulate
else:
    # Each name is imported on first use, so that `factor_strength.defaults` loads no NumPy.
    _NAMES_BY_MODULE = {
        "_anomalies": ["Unusualness", "unusualness"],
        "_bootstrap": ["confidence_intervals"],
        "_compare": ["Comparison", "compare"],
        "_diagnostics": ["diagnose"],
        "_fit": ["fit"],
        "_forecast": ["Backtest", "BacktestStep", "Forecast", "Gain", "backtest", "forecast"],
        "_impute": ["impute"],
        "_labels": ["Names"],
        "_observed": ["ObservedStrengths", "observed_strengths"],
        "_prepared": ["Prepared"],
        "_rank": ["estimate_rank"],
        "_results": ["Doubt", "FactorStrengthWarning", "Fit", "RankEstimate"],
        "_significance": ["Significance", "loading_significance"],
        "_simulate": ["Simulation", "simulate"],
    }

    def __getattr__(name: str) -> Any:
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                globals()[name] = getattr(import_module(f"{__name__}.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__

"""Factor strengths of vector, matrix and tensor time series (Chen and Lam, arXiv 2405.07294).

Time is always the first axis. Every other axis is a *mode*, and results hold one entry per mode.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = [
    "Backtest",
    "Doubt",
    "FactorStrengthWarning",
    "Fit",
    "Forecast",
    "Names",
    "Prepared",
    "RankEstimate",
    "Simulation",
    "backtest",
    "confidence_intervals",
    "diagnose",
    "estimate_rank",
    "fit",
    "forecast",
    "impute",
    "simulate",
    "unusualness",
]

if TYPE_CHECKING:
    from factor_strength._diagnose import diagnose
    from factor_strength._fit import FactorStrengthWarning, estimate_rank, fit
    from factor_strength._forecasting.backtest import Backtest, backtest
    from factor_strength._forecasting.forecast import Forecast, forecast
    from factor_strength._impute import impute
    from factor_strength._intervals import confidence_intervals
    from factor_strength._names import Names
    from factor_strength._results import Doubt, Fit, RankEstimate
    from factor_strength._series import Prepared
    from factor_strength._simulate import Simulation, simulate
    from factor_strength._unusual import unusualness
else:
    # Each name is imported on first use, so that `factor_strength.defaults` loads no NumPy.
    _NAMES_BY_MODULE = {
        "_diagnose": ("diagnose",),
        "_fit": ("FactorStrengthWarning", "estimate_rank", "fit"),
        "_forecasting.backtest": ("Backtest", "backtest"),
        "_forecasting.forecast": ("Forecast", "forecast"),
        "_impute": ("impute",),
        "_intervals": ("confidence_intervals",),
        "_names": ("Names",),
        "_results": ("Doubt", "Fit", "RankEstimate"),
        "_series": ("Prepared",),
        "_simulate": ("Simulation", "simulate"),
        "_unusual": ("unusualness",),
    }

    def __getattr__(name: str) -> Any:
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                globals()[name] = getattr(import_module(f"{__name__}.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__

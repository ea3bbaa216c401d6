"""Once this is imported, the commands leave out what the first release did not do.

It diagnosed nothing, estimated no window's rank, and knew neither other methods nor counting noise.
The quick doubts of `fit` cannot be left out, and stay in.
"""

from typing import Any

import factor_strength
from analysis.studies import study, table5, trends
from pipeline import PipelineError

NOT_ESTIMATED = factor_strength.RankEstimate((1, 1), "none", ({}, {}), (1, 1))
_point = trends._point


def fitted(data: Any, choices: study.Choices) -> factor_strength.Fit:
    if choices.method != "projection" or choices.noise:
        raise PipelineError("the first release had no such choice.")
    return study.fitted(data, choices)


def point(*window: Any) -> trends.Point | str:
    """Being sent this function makes the other processes import this module too."""
    study.estimated_rank = lambda *_: NOT_ESTIMATED
    return _point(*window)


factor_strength.diagnose = lambda *_: ()
table5.fitted, trends._point = fitted, point

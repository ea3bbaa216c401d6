"""The defaults and choices that the library and the commands share, each defined once.

This module imports nothing, so a command's `--help` can read it without loading NumPy.
"""

# Fitting.
METHOD = "projection"  # the paper's
METHODS = (METHOD, "subspace", "pca", "lagged")
NOISES = ("poisson",)  # `noise=None`, the default, takes no noise out
ROTATIONS = ("varimax",)
CENTER = True
STANDARDIZE = False
MAX_ITER = 100
SEED = 0

# Confidence intervals for strengths.
CONFIDENCE_LEVEL = 0.95
BOOTSTRAP_DRAWS = 200

# Among the loadings that are called significant, this share may be zeros.
FALSE_DISCOVERY_RATE = 0.05

# Comparisons need directions that are steady from one sample to the next.
COMPARE_METHOD = "subspace"

# Forecasts. The commands' own number of steps, a week, is not the library's single step.
FORECAST_LEVEL = 0.9
FORECAST_PERIOD = 7
FORECAST_STEPS = 1
MAX_FORECAST_STEPS = 91

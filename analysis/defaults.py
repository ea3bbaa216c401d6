"""The defaults and choices that the functions and their commands share, each defined once.

Those of a fit are in `factor_strength.defaults`. Neither module loads NumPy, so `--help` is quick.
"""

RANK = (3, 3)  # the paper's, for a tensor of trips
AUTO_RANK = "auto"

# The controls and observed factors that need no file.
CALENDAR, TREND = "calendar", "trend"

WINDOW_DAYS, MIN_WINDOW_DAYS = 40, 4
FORECAST_DAYS = 7
TOP_DAYS = 20

# Single hours have few trips, so the atlas takes the steadiest method and removes counting noise.
ATLAS_METHOD, ATLAS_NOISE = "subspace", "poisson"
NO_NOISE = "none"  # the command line's word for `noise=None`

# `compare` takes counting noise out if both sides are counts, and tests at this level.
AUTO_NOISE, TEST_LEVEL = "auto", 0.05

# The paper's simulations: each table's model and setting, and each model's repetitions.
SIMULATION_TABLES = {
    1: ("vector", "I"),
    2: ("vector", "II"),
    3: ("matrix", "I"),
    4: ("matrix", "II"),
}
PAPER_REPETITIONS = {"vector": 500, "matrix": 100}

READING_OPTIONS = (
    "table", "array", "header", "decimal", "encoding", "time", "by", "value", "missing",
    "missing_value", "shape",
)  # fmt: skip
READING_CHOICES = {
    "missing": ("drop-series", "drop-times", "impute", "zero"),
    "header": ("yes", "no"),
    "decimal": ("point", "comma"),
}

# The names of the files that are written.
PICTURE_SUFFIXES = (".png", ".pdf", ".svg")
PAGE_SUFFIXES = (".html", ".htm")
ARRAYS_SUFFIX = ".npz"
FIT_FILES = ("strengths.csv", "loadings.csv", "factors.csv", "errors.csv", "result.json")
MAPS_FILE, ATLAS_FILE, BACKTEST_FILE = "maps.html", "atlas.html", "backtest.png"

"""One synthetic panel, as the frames that the tests write out."""

import numpy as np
import pandas as pd

NAMES = ["Zürich", "T", "ID", "NA", "max", "Oslo"]


def frame_of(seed=0, length=40, names=NAMES):
    rng = np.random.default_rng(seed)
    common = rng.normal(size=(length, 1)) * rng.uniform(0.5, 1.5, len(names))
    values = (1500 * (common + rng.normal(size=(length, len(names))))).round(2)
    days = pd.date_range("2001-01-01", periods=length, freq="MS", name="date")
    return pd.DataFrame(values, days, names)


def melted(frame, key="firm"):
    return frame.reset_index().melt("date", var_name=key, value_name="y")


def with_times(frame, **columns):
    """The frame with other columns in place of its dates."""
    given = pd.DataFrame({name: np.asarray(values) for name, values in columns.items()})
    return pd.concat([given, frame.reset_index(drop=True)], axis=1)


def csv(frame, **options):
    return frame.to_csv(index=False, **options)


FRAME = frame_of()
VALUES, DAYS, CSV = FRAME.to_numpy(), FRAME.index, FRAME.to_csv()
LONG = melted(FRAME)
YEARS = range(1980, 2020)

"""Controls and observed factors: the calendar, a trend, or the user's own series, by time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Regressors:
    """Series with a row for each time of some data, of which a fit may use any part.

    Attributes:
        columns: Their names.
        values: Times × columns.
        times: The label of each row, as the data spell it. It is empty if the data have none.
    """

    columns: Sequence[str]
    values: NDArray[np.float64]
    times: Sequence[str] = ()

    def at(self, times: Sequence[Any] | None) -> NDArray[np.float64]:
        """Return the rows of these times, or all rows for data that have no times."""
        if times is None or not self.times:
            return self.values
        rows = {time: row for row, time in enumerate(self.times)}
        return self.values[[rows[str(time)] for time in times]]

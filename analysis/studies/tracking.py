"""Following factors from one fit to the next by their loadings, since their order can change."""

from collections.abc import Sequence
from dataclasses import dataclass
from string import ascii_uppercase
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# A factor continues a track if its direction has at least this cosine with the track's last one.
# It is over 1 / √2, so no two factors of one fit can both continue the same track.
SAME_FACTOR = 0.8


class Sighting(NamedTuple):
    """A track in one fit: which factor it is there, and its cosine with the sighting before."""

    factor: int
    cosine: float | None


@dataclass(frozen=True)
class Track:
    """One factor, followed through a run of fits.

    Attributes:
        name: A letter. The track that is seen most often is A.
        seen: Its sightings, by the position of the fit.
        heaviest: The position of the series with the largest squared loadings over all of them.
    """

    name: str
    seen: dict[int, Sighting]
    heaviest: int

    def lost_at(self, position: int) -> bool:
        """Tell whether the fit at this position lacks the factor, though the one before had it."""
        return position not in self.seen and position - 1 in self.seen


def follow(directions: Sequence[NDArray]) -> list[Track]:
    """Sort the factors of some fits into tracks, given each fit's series × factors directions.

    A track that is lost can be taken up again later.
    """
    runs: list[dict[int, Sighting]] = []
    last = np.empty((0, len(directions[0])))
    for position, fit in enumerate(directions):
        cosines = np.abs(last @ fit)
        for factor, direction in enumerate(fit.T):
            # Of several tracks that would do, the one seen last goes on, and then the closest.
            near = np.flatnonzero(cosines[:, factor] >= SAME_FACTOR)
            if len(near):
                track = max(near, key=lambda i: (max(runs[i]), cosines[i, factor]))
                runs[track][position] = Sighting(factor, min(float(cosines[track, factor]), 1))
                last[track] = direction
            else:
                runs.append({position: Sighting(factor, None)})
                last = np.vstack([last, direction])

    def heaviest(run: dict[int, Sighting]) -> int:
        squares = (directions[at][:, sighting.factor] ** 2 for at, sighting in run.items())
        return int(np.argmax(sum(squares)))

    runs.sort(key=len, reverse=True)
    return [Track(_letters(i), run, heaviest(run)) for i, run in enumerate(runs)]


def _letters(number: int) -> str:
    """Count A, B, …, Z, AA, AB, from 0."""
    before, last = divmod(number, len(ascii_uppercase))
    return (_letters(before - 1) if before else "") + ascii_uppercase[last]

"""What the checks for doubts look at, and how they word what they find."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from factor_strength._labels import FactorIndex, Names, factor_names
from factor_strength._linalg import Array, kron, ratio, unfolded
from factor_strength._prepared import PreparedSeries
from factor_strength._results import Doubt, Fit, MessagePart
from factor_strength._strengths import projected_moments
from factor_strength._time_series import LevelShift, level_shift

# A step in level is a break from this many standard errors.
BREAK_SCORE = 6.0


@dataclass(frozen=True)
class Evidence:
    """A fit and its data, with the quantities that several checks share.

    Attributes:
        series: The data.
        fit: The fit.
        energy: For each mode, the diagonal of Ŝ_k.
        any_factor: Whether the data passed the test for a factor.
    """

    series: PreparedSeries
    fit: Fit
    energy: Sequence[Array]
    any_factor: bool

    @property
    def names(self) -> Names:
        return self.fit.names

    @cached_property
    def core(self) -> Array:
        """The centred series along each combination of the modes' directions, as columns.

        It is scaled to a largest value of 1, so that no check depends on the units.
        """
        roots = [np.linalg.norm(loading, axis=0) for loading in self.fit.loadings]
        core = self.fit.factors.reshape(len(self.fit.factors), -1) * kron(roots)
        core -= core.mean(axis=0)
        return core / (np.abs(core).max() or 1)

    @property
    def explained_energy(self) -> float:
        """The variance along the fit's directions."""
        core = projected_moments(self.series, self.fit.directions, center=True).core
        return float(np.vdot(core, core)) / len(core)

    @cached_property
    def shift(self) -> LevelShift:
        """The step in level that best fits each column of the core."""
        return level_shift(self.core)

    @cached_property
    def has_shift(self) -> NDArray[np.bool_]:
        """Which columns of the core have a step large enough to be a break."""
        return self.shift.score > BREAK_SCORE

    def by_factor(self, per_column: Array) -> list[Array]:
        """For each mode, add up the values of each factor's columns. The first axis is kept."""
        values = per_column.reshape(-1, *self.fit.rank)
        return [
            unfolded(values, mode).reshape(len(values), -1, rank).sum(axis=1)
            for mode, rank in enumerate(self.fit.rank)
        ]

    def shares(self, part: Array) -> list[Array]:
        """For each mode, return each factor's share of variance in `part`, given by core column."""
        sums = self.by_factor(np.array([part, self.core.var(axis=0)]))
        return [ratio(some, whole) for some, whole in sums]

    def doubt(
        self,
        kind: str,
        factors: Sequence[FactorIndex],
        before: str,
        *after: MessagePart,
        **more: Any,
    ) -> Doubt:
        """Make one doubt about some factors, whose names go between `before` and `after`.

        `more` are other fields of the `Doubt`.
        """
        modes = {mode for mode, _ in factors}
        return make_doubt(
            kind,
            f"{before} {factor_names(self.names, factors, len(self.fit.rank))}",
            *after,
            mode=factors[0][0] if len(modes) == 1 else None,
            factor=factors[0][1] if len(factors) == 1 else None,
            **more,
        )


def make_doubt(kind: str, *parts: MessagePart, **fields: Any) -> Doubt:
    """Build a doubt from text and from (keyword, value) pairs, which are worded for Python."""
    message = "".join(part if isinstance(part, str) else _as_keyword(*part) for part in parts)
    names_option = not all(isinstance(part, str) for part in parts)
    return Doubt(kind, message, parts=parts if names_option else (), **fields)


def _as_keyword(name: str, value: object) -> str:
    return f'{name}="{value}"' if isinstance(value, str) else f"{name}={value}"


def flagged(flags: Iterable[NDArray[np.bool_]]) -> list[FactorIndex]:
    """List the factors whose flags are set, given an array of flags for each mode."""
    return [(mode, int(j)) for mode, row in enumerate(flags) for j in np.flatnonzero(row)]

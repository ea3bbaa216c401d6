"""What the estimators return."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from factor_strength import _display
from factor_strength._algebra import Array, multiply_modes
from factor_strength._checks import as_choice
from factor_strength._names import Names, spell_rank
from factor_strength.defaults import METHOD

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Doubt:
    """A reason not to take a fit at its word.

    Attributes:
        kind: A fixed name, such as "no-factor"; docs/doubts.md lists them.
        message: The cause, the factors concerned, and what to do.
        mode: The position of the mode concerned, from 0; None if it is about several, or the fit.
        factor: Likewise, the position of the factor in that mode.
        parts: The message in pieces, for a program that words the advice in its own way. A pair
            is a keyword of `fit` and the value to try, such as ("noise", "poisson"). Empty if the
            message names no keyword.
    """

    kind: str
    message: str
    mode: int | None = None
    factor: int | None = None
    parts: tuple[str | tuple[str, object], ...] = field(default=(), repr=False, compare=False)

    def __str__(self) -> str:
        return f"{self.kind}: {self.message}"


@dataclass(frozen=True)
class RankEstimate:
    """The estimated number of factors in each mode.

    Attributes:
        rank: One number per mode; all 0 if the series cannot be told from independent noise.
        method: How it was found.
        votes: Per mode, {number of factors: bootstrap samples that gave it}. Empty for vectors.
        eigenvalue_ratio: A second opinion, which tends to count only the strongest factors.
    """

    rank: tuple[int, ...]
    method: str
    votes: tuple[dict[int, int], ...]
    eigenvalue_ratio: tuple[int, ...]

    def __str__(self) -> str:
        lines = [
            f"Estimated rank {spell_rank(self.rank)}, by {self.method}; "
            f"eigenvalue ratios give {spell_rank(self.eigenvalue_ratio)}."
        ]
        for mode, tally in enumerate(self.votes, start=1):
            if tally:
                votes = ", ".join(f"{count} for rank {rank}" for rank, count in tally.items())
                lines.append(f"  mode {mode} votes: {votes}")
        return "\n".join(lines)


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted factor model. Tuples hold one entry per mode, and arrays are read-only.

    Attributes:
        strengths: α̂, in the order of the eigenvalues that gave the directions (not sorted).
        loadings: Â = Q̂ D̂^½, each d_k × r_k.
        directions: Q̂, orthonormal.
        factors: F̂, T × r_1 × … × r_K.
        mean: What was subtracted from each X_t; zeros if `center` was False.
        explained_variance: The share of Σ ‖X_t − mean‖² that the factors account for.
        center: Whether the moments were centred.
        converged: Whether the iteration stopped moving. True where none was needed.
        iterations: Its rounds; 0 for vectors, `pca`, `lagged` and supplied directions.
        directions_supplied: Whether the caller gave the directions.
        rank_estimate: How the rank was chosen, if `fit` chose it.
        method: How the directions were found; None if the caller gave them.
        cycled: Whether the projection swapped between two answers, of which this is the better.
        scale: With `standardize`, what each series was divided by; otherwise None.
        noise: "poisson" if counting noise was taken out of the strengths.
        residual_rms: The root mean square of X − signal(), after any division by `scale`.
        doubts: Those that `fit` warned of. `diagnose` gives them all.
        names: What the data called their modes, series and times.
    """

    strengths: tuple[Array, ...]
    loadings: tuple[Array, ...]
    directions: tuple[Array, ...]
    factors: Array
    mean: Array
    explained_variance: float
    center: bool
    converged: bool
    iterations: int
    directions_supplied: bool
    rank_estimate: RankEstimate | None
    method: str | None = METHOD
    cycled: bool = False
    scale: Array | None = None
    noise: str | None = None
    residual_rms: float = 0.0
    doubts: tuple[Doubt, ...] = ()
    names: Names = field(default_factory=Names)

    def __post_init__(self) -> None:
        for array in (*self.strengths, *self.loadings, *self.directions, self.factors, self.mean):
            array.flags.writeable = False
        if self.scale is not None:
            self.scale.flags.writeable = False

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.factors), *self.mean.shape)

    @property
    def rank(self) -> tuple[int, ...]:
        return self.factors.shape[1:]

    @property
    def labels(self) -> tuple[list[Any], ...]:
        """Per mode, the names of its series, or their positions if the data had none."""
        sizes = enumerate(self.mean.shape)
        return tuple(list(self.names.series.get(mode, range(size))) for mode, size in sizes)

    @property
    def scale_free_strengths(self) -> tuple[Array, ...]:
        """The strengths of X ÷ `residual_rms`, the same in any units; NaN with no residual."""
        shift = 2 * np.log(self.residual_rms or np.nan) / len(self.rank)
        sizes = self.mean.shape
        return tuple(a - shift / np.log(d) for a, d in zip(self.strengths, sizes, strict=True))

    @property
    def locality(self) -> tuple[Array, ...]:
        """1 − log n / log d, where n = 1 / Σ q⁴ is the effective number of series loaded.

        It is 0 for a factor spread evenly over all series, however faintly, and 1 for a factor
        in a single series. Equal loadings on d^α of the series give 1 − α.
        """
        return tuple(
            np.clip(1 + np.log((q**4).sum(axis=0)) / np.log(len(q)), 0, 1) for q in self.directions
        )

    def signal(self) -> Array:
        """The fitted values, mean + Â₁ F̂_t Â₂ᵀ, in the shape and units of X."""
        fitted = multiply_modes(self.factors, [loading.T for loading in self.loadings])
        if self.scale is not None:
            fitted *= self.scale
        fitted += self.mean
        return fitted

    def to_frame(self, part: str = "strengths") -> "pandas.DataFrame":
        """One part of the fit as a pandas frame, with factors counted from 1.

        "strengths" has a row per mode and factor, "loadings" a row per mode and series, and
        "factors" a row per time.
        """
        return _display.frame(self, as_choice("part", part, list(_display.PARTS)))

    def plot(self) -> "Figure":
        """The first factors: each one's strength, heaviest loadings and series."""
        from factor_strength._plot import plot

        return plot(self)

    def __repr__(self) -> str:
        return _display.text(self)

    def _repr_html_(self) -> str:
        return _display.html(self)

"""What the estimators return."""

from dataclasses import dataclass

import numpy as np

from factor_strength._algebra import Array, multiply_modes


@dataclass(frozen=True)
class RankEstimate:
    """The estimated number of factors in each mode.

    Attributes:
        rank: One number per mode, at least 1.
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
            f"Estimated rank {_spell(self.rank)}, by {self.method}; "
            f"eigenvalue ratios give {_spell(self.eigenvalue_ratio)}."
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
        converged: Whether the projection stopped moving. True where none was needed.
        iterations: Rounds of projection; 0 for vectors and for supplied directions.
        directions_supplied: Whether the caller gave the directions.
        rank_estimate: How the rank was chosen, if `fit` chose it.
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

    def __post_init__(self) -> None:
        for array in (*self.strengths, *self.loadings, *self.directions, self.factors, self.mean):
            array.flags.writeable = False

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.factors), *self.mean.shape)

    @property
    def rank(self) -> tuple[int, ...]:
        return self.factors.shape[1:]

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
        """The fitted values, mean + Â₁ F̂_t Â₂ᵀ, in the shape of X."""
        fitted = multiply_modes(self.factors, [loading.T for loading in self.loadings])
        fitted += self.mean
        return fitted

    def __repr__(self) -> str:
        lines = [
            f"Factor strengths of a {' × '.join(map(str, self.shape))} series at rank "
            f"{_spell(self.rank)}, {'centred' if self.center else 'uncentred'}",
            "mode  factor  strength  locality",
        ]
        for mode, pairs in enumerate(zip(self.strengths, self.locality, strict=True), start=1):
            for factor, (strength, locality) in enumerate(zip(*pairs, strict=True), start=1):
                lines.append(f"{mode:4}  {factor:6}  {strength:8.3f}  {locality:8.2f}")
        lines.append(f"The factors explain {self.explained_variance:.1%} of the variance.")
        if self.iterations:
            outcome = "converged" if self.converged else "had NOT converged"
            lines.append(f"The projection {outcome} after {self.iterations} round(s).")
        if self.rank_estimate:
            lines.append(str(self.rank_estimate))
        return "\n".join(lines)


def _spell(rank: tuple[int, ...]) -> str:
    return str(rank[0]) if len(rank) == 1 else str(rank)

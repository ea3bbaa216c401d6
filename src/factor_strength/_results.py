"""What `fit`, `estimate_rank` and `diagnose` return."""

from dataclasses import dataclass, field
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from factor_strength._display import ModeLoadings, factor_figure, table_as_html, table_as_text
from factor_strength._labels import Names, label_text, listed, mode_name, rank_text
from factor_strength._linalg import Array, multiply_modes, ratio, unfolded
from factor_strength._validation import as_choice
from factor_strength.defaults import METHOD

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

MEANING = (
    "A factor has strength α when its squared loadings add up to d^α over the d series. α depends "
    "on the data's units, and does not say how many series the factor moves. Scale-free strengths "
    "take the residual's root mean square as the unit, and so are the same in any units."
)

# A piece of a doubt's message: text, or a keyword of `fit` with the value to try.
MessagePart = str | tuple[str, object]


class FactorStrengthWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it.

    `fit` warns once for each of its result's `doubts`, `confidence_intervals` warns if it has only
    a few blocks to resample, and `impute` warns if its values did not converge. A fit keeps its
    doubts even when the warning is silenced.

    Example:
        >>> import warnings
        >>> from factor_strength import fit, simulate
        >>> with warnings.catch_warnings(action="ignore", category=FactorStrengthWarning):
        ...     result = fit(simulate((400, 30, 30)).data, rank=2, max_iter=1)
        >>> [doubt.kind for doubt in result.doubts]
        ['not-converged']
    """


@dataclass(frozen=True)
class Doubt:
    """A reason not to take a fit at its word. `Fit.doubts` and `diagnose` give them.

    Attributes:
        kind: A fixed name, such as "no-factor". `diagnose` lists them.
        message: The cause, the factors concerned, and what to do.
        mode: The position of the mode concerned, from 0. It is None if the doubt is about several
            modes, or about the whole fit.
        factor: The position of the factor in that mode, from 0, or None if it is not about one.
        parts: The message in pieces, for a program that words the advice in its own way. A pair is
            a keyword of `fit` and the value to try, such as ("noise", "poisson"). It is empty if
            the message names no keyword.
        grave: Whether the figures should not be reported as they stand. Other doubts are notes.
        times: The positions of the time points concerned, from 0: the first after a break, or the
            outliers.

    Example:
        >>> print(Doubt("weak", "Factor 2 is too weak for the theory.", mode=0, factor=1))
        weak: Factor 2 is too weak for the theory.
    """

    kind: str
    message: str
    mode: int | None = None
    factor: int | None = None
    parts: tuple[MessagePart, ...] = field(default=(), repr=False, compare=False)
    grave: bool = False
    times: tuple[int, ...] = ()

    def __str__(self) -> str:
        return f"{self.kind}: {self.message}"


@dataclass(frozen=True)
class RankEstimate:
    """The estimated number of factors in each mode, as `estimate_rank` returns it.

    Attributes:
        rank: One number per mode. All are 0 if the series cannot be told from independent noise.
        method: The estimator that gave it, in words.
        votes: For each mode, how many bootstrap samples gave each rank. The rank is the one with
            the most. There are none for vectors, or where the samples saw no factor.
        eigenvalue_ratio: A second opinion for each mode: the j that maximises λ_j / λ_{j+1}. It
            tends to count only the strongest factors.
        criteria: For vectors, the answers of other rules. "bai_ng" has the ranks by Bai and Ng's
            IC1, IC2 and IC3. It is empty for matrices and tensors.

    Example:
        >>> from factor_strength import estimate_rank, simulate
        >>> estimate = estimate_rank(simulate((400, 40, 40), strengths=(1.0, 0.8)).data)
        >>> estimate.rank, estimate.votes
        ((2, 2), ({2: 50}, {2: 50}))
    """

    rank: tuple[int, ...]
    method: str
    votes: tuple[dict[int, int], ...]
    eigenvalue_ratio: tuple[int, ...]
    criteria: dict[str, tuple[int, ...]] = field(default_factory=dict)

    @property
    def disputed(self) -> bool:
        """Whether all of Bai and Ng's criteria differ from the rank by two factors or more."""
        others = self.criteria.get("bai_ng", ())
        return bool(others) and all(abs(other - self.rank[0]) >= 2 for other in others)

    def __str__(self) -> str:
        lines = [
            f"Estimated rank {rank_text(self.rank)}, by {self.method}; "
            f"eigenvalue ratios give {rank_text(self.eigenvalue_ratio)}."
        ]
        if others := self.criteria.get("bai_ng"):
            lines.append(f"  Bai and Ng's IC1, IC2 and IC3 give {listed(others)}.")
        if self.disputed:
            lines[-1] += " The rules differ much, so compare fits at both ranks."
        for mode, tally in enumerate(self.votes, start=1):
            if tally:
                votes = ", ".join(f"{count} for rank {rank}" for rank, count in tally.items())
                lines.append(f"  mode {mode} votes: {votes}")
        return "\n".join(lines)


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted factor model, as `fit` returns it. Printing it gives a table of the strengths.

    Tuples hold one entry per mode, and arrays are read-only.

    Attributes:
        strengths: α̂, in the order of the eigenvalues that gave the directions (not sorted).
        loadings: Â = Q̂ D̂^½, each d_k × r_k.
        directions: Q̂, each d_k × r_k and orthonormal. Each column's largest entry is positive,
            unless the caller gave them.
        factors: F̂, T × r_1 × … × r_K.
        mean: What was subtracted from each X_t; zeros if `center` was False.
        explained_variance: The share of Σ ‖X_t − mean‖² that the factors account for.
        center: Whether the moments were centred.
        converged: Whether the iteration stopped moving. True where none was needed.
        iterations: The rounds of iteration; 0 for vectors, `pca`, `lagged` and supplied directions.
        directions_supplied: Whether the caller gave the directions.
        rank_estimate: How the rank was chosen, if `fit` chose it; otherwise None.
        method: How the directions were found; None if the caller gave them.
        cycled: Whether the projection swapped between two answers, of which this is the better.
        scale: With `standardize`, what each series was divided by; otherwise None.
        noise: "poisson" if counting noise was taken out of the strengths; otherwise None.
        residual_rms: The root mean square of X − signal(), divided by any `scale` or `sampled`.
        doubts: The doubts that `fit` warned of. `diagnose` gives these and the slower ones.
        names: What the data called their modes, series and times.
        sampled: The share of all events that the counts were said to be, or None.
        controls: The T × k series that were taken out first, or None.
        rotations: For each mode, the orthogonal matrix that turned the method's directions into
            `directions`, or None if they were not rotated.

    Example:
        >>> from factor_strength import fit, simulate
        >>> result = fit(simulate((400, 30, 20)).data, rank=2)
        >>> result.shape, result.rank, result.loadings[0].shape
        ((400, 30, 20), (2, 2), (30, 2))
        >>> result.signal().shape, result.to_frame("loadings").shape
        ((400, 30, 20), (50, 4))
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
    sampled: float | None = None
    controls: Array | None = None
    rotations: tuple[Array, ...] | None = None

    def __post_init__(self) -> None:
        for array in (*self.strengths, *self.loadings, *self.directions, self.factors, self.mean):
            array.flags.writeable = False
        if self.scale is not None:
            self.scale.flags.writeable = False

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the data that were fitted, with time first."""
        return (len(self.factors), *self.mean.shape)

    @property
    def rank(self) -> tuple[int, ...]:
        """The number of factors in each mode."""
        return self.factors.shape[1:]

    @property
    def labels(self) -> tuple[list[Any], ...]:
        """For each mode, the names of its series, or their positions if the data had none."""
        sizes = enumerate(self.mean.shape)
        return tuple(list(self.names.series.get(mode, range(size))) for mode, size in sizes)

    @property
    def scale_free_strengths(self) -> tuple[Array, ...]:
        """The strengths of X ÷ `residual_rms`, which are the same in any units.

        They are NaN where the factors leave no residual.
        """
        shift = 2 * np.log(self.residual_rms or np.nan) / len(self.rank)
        sizes = self.mean.shape
        return tuple(a - shift / np.log(d) for a, d in zip(self.strengths, sizes, strict=True))

    @property
    def rotate(self) -> str | None:
        """How the directions were rotated: "varimax", or None."""
        return None if self.rotations is None else "varimax"

    @property
    def correlations(self) -> tuple[Array, ...]:
        """For each mode, the correlations between its factors, over time and the other modes."""
        roots = [np.diag(np.linalg.norm(loading, axis=0)) for loading in self.loadings]
        core = multiply_modes(self.factors - self.factors.mean(axis=0), roots)
        fibres = (unfolded(core, mode) for mode in range(len(roots)))
        units = (ratio(rows, np.linalg.norm(rows, axis=0)) for rows in fibres)
        return tuple(unit.T @ unit for unit in units)

    @property
    def effective_series(self) -> tuple[Array, ...]:
        """How many series each factor's direction q lies on, from 1 to d: 1 / Σ q⁴."""
        return tuple(1 / (q**4).sum(axis=0) for q in self.directions)

    @property
    def locality(self) -> tuple[Array, ...]:
        """How concentrated each factor is, from 0 (spread evenly) to 1 (in a single series).

        It is 1 − log n / log d, where n = 1 / Σ q⁴ is the effective number of series that the
        direction q loads. Equal loadings on d^α of the series give 1 − α.
        """
        return tuple(
            np.clip(1 + np.log((q**4).sum(axis=0)) / np.log(len(q)), 0, 1) for q in self.directions
        )

    def signal(self) -> Array:
        """Compute the fitted values, mean + Â₁ F̂_t Â₂ᵀ. They leave out any controls' part.

        Returns:
            A new array, in the shape and units of X.
        """
        fitted = multiply_modes(self.factors, [loading.T for loading in self.loadings])
        if self.scale is not None:
            fitted *= self.scale
        elif self.sampled:
            fitted *= self.sampled
        fitted += self.mean
        return fitted

    def to_frame(self, part: str = "strengths") -> "pandas.DataFrame":
        """Make a pandas frame of one part of the fit.

        Args:
            part: "strengths" has a row per mode and factor, "loadings" a row per mode and
                series, and "factors" a row per time.

        Returns:
            The frame, with modes and factors counted from 1. For synthetic data, it has a
            column `data` that says so.

        Raises:
            ValueError: If `part` is none of the three.
        """
        import pandas

        parts = {"strengths": _strength_rows, "loadings": _loading_rows, "factors": _factor_columns}
        table = pandas.DataFrame(parts[as_choice("part", part, list(parts))](self))
        return table.assign(data="synthetic") if self.names.synthetic else table

    def plot(self) -> "Figure":
        """Draw the first four factors: each one's strength, heaviest loadings and time series.

        Returns:
            A matplotlib figure, with a row per factor.
        """
        panels = map(ModeLoadings, self.loadings, self.strengths, self.labels)
        kinds = [doubt.kind for doubt in self.doubts]
        return factor_figure(_title(self), kinds, list(panels), self.factors, self.names)

    def __repr__(self) -> str:
        return table_as_text(_title(self), _table_cells(self), _notes(self), bool(self.names.modes))

    def _repr_html_(self) -> str:
        return table_as_html(_title(self), _table_cells(self), _notes(self))


# The parts of a fit as frames


def _strength_rows(fit: Fit) -> list[dict[str, Any]]:
    free, locality, labels = fit.scale_free_strengths, fit.locality, fit.labels
    return [
        {
            "mode": mode_name(fit.names, mode),
            "factor": j + 1,
            "strength": float(fit.strengths[mode][j]),
            "scale_free": float(free[mode][j]),
            "locality": float(locality[mode][j]),
            "heaviest": labels[mode][int(np.abs(q[:, j]).argmax())],
        }
        for mode, q in enumerate(fit.directions)
        for j in range(q.shape[1])
    ]


def _loading_rows(fit: Fit) -> list[dict[str, Any]]:
    return [
        {"mode": mode_name(fit.names, mode), "series": label}
        | {f"factor_{j}": value for j, value in enumerate(row, start=1)}
        for mode, labels in enumerate(fit.labels)
        for label, row in zip(labels, fit.loadings[mode].tolist(), strict=True)
    ]


def _factor_columns(fit: Fit) -> dict[str, Any]:
    length, times = len(fit.factors), fit.names.times
    numbers = product(*(range(1, rank + 1) for rank in fit.rank))
    names = ["_".join(map(str, ["factor", *number])) for number in numbers]
    columns = zip(names, fit.factors.reshape(length, -1).T, strict=True)
    return {"time": list(range(length) if times is None else times), **dict(columns)}


# What a printed fit says


def _title(fit: Fit) -> str:
    settings = [
        "centred" if fit.center else "uncentred",
        *["standardised"] * (fit.scale is not None),
        *([f"scaled up from a sample of {fit.sampled:g}"] if fit.sampled else []),
        *["less counting noise"] * bool(fit.noise),
        *["less controls"] * (fit.controls is not None),
        f"by {fit.method}" if fit.method else "on given directions",
        *["rotated by varimax"] * bool(fit.rotate),
    ]
    return (
        f"Factor strengths of a {'SYNTHETIC ' * fit.names.synthetic}"
        f"{' × '.join(map(str, fit.shape))} series at rank {rank_text(fit.rank)}, "
        f"{', '.join(settings)}"
    )


def _table_cells(fit: Fit) -> list[list[str]]:
    """Return the header and a row per factor. The heaviest series is shown if it has a name."""

    def figure(value: float, digits: int) -> str:
        return "none" if np.isnan(value) else f"{value:.{digits}f}"

    rows = [["mode", "factor", "strength", "scale-free", "locality", "heaviest"]]
    for mode, factor, strength, free, locality, heaviest in map(dict.values, _strength_rows(fit)):
        figures = figure(strength, 3), figure(free, 3), figure(locality, 2)
        rows.append([str(mode), str(factor), *figures, label_text(heaviest)])
    return rows if fit.names.series else [row[:-1] for row in rows]


def _notes(fit: Fit) -> list[str]:
    notes = [f"The factors explain {fit.explained_variance:.1%} of the variance."]
    if fit.iterations and not fit.cycled:
        outcome = "converged" if fit.converged else "had NOT converged"
        notes.append(f"The directions {outcome} after {fit.iterations} round(s).")
    if fit.rotate:
        notes.append("Rotated factors are correlated, and their strengths are another quantity.")
    notes += [*str(fit.rank_estimate or "").splitlines(), MEANING]
    notes += [f"{'Doubt' if doubt.grave else 'Note'}, {doubt}" for doubt in fit.doubts]
    return [*notes, "diagnose(X, result) makes the slower checks too."]

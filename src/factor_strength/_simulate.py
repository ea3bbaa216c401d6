"""Synthetic series from the model of the paper's simulations."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from math import prod

import numpy as np

from factor_strength._linalg import Array, multiply_modes
from factor_strength._strengths import as_strengths, balanced_traces
from factor_strength._validation import as_count
from factor_strength.defaults import SEED

# The coefficients of the autoregressions behind the factors and the two parts of the noise.
FACTOR_AR = (0.8,)
COMMON_NOISE_AR = (-0.7, -0.3, -0.4, 0.2, 0.1)
OWN_NOISE_AR = (0.8, 0.4, -0.4, 0.2, -0.1)
# The common part of the noise has this rank per mode, and this share of non-zero loadings.
COMMON_NOISE_RANK = 2
COMMON_NOISE_DENSITY = 0.3


@dataclass(frozen=True, eq=False)
class Simulation:
    """Synthetic data and the truth behind them, as `simulate` returns them.

    Attributes:
        data: X, with time first.
        loadings: A_k for each mode, d_k × r.
        factors: F, T × r × … × r.
        strengths: For each mode, the realised strengths log ‖a_kj‖² / log d_k, which α̂ estimates.

    Example:
        >>> truth = simulate((100, 20, 30))
        >>> [loading.shape for loading in truth.loadings], truth.factors.shape
        ([(20, 2), (30, 2)], (100, 2, 2))
    """

    data: Array
    loadings: tuple[Array, ...]
    factors: Array
    strengths: tuple[Array, ...]


def simulate(
    shape: Sequence[int],
    strengths: Sequence[float] = (1.0, 0.6),
    *,
    signal_to_noise: float = 2.0,
    seed: int | Sequence[int] = SEED,
) -> Simulation:
    """Draw a synthetic series from the model of Chen and Lam's section 4.

    In every mode A = B · diag(d^((α − 1) / 2)) with B uniform on ±√3. Factors are AR(1) with
    coefficient 0.8 and unit variance. The noise is correlated over time and across series.

    Data cannot tell (A₁, A₂) from (cA₁, A₂ / c), so the loadings are returned with the scale shared
    between modes as the estimator shares it: equal tr(A_kᵀA_k) / (r_k d_k).

    Args:
        shape: (T, d₁, …), each at least 2.
        strengths: The nominal strength α of each factor, the same in every mode. The paper's
            setting I has (1, 0.6), and its setting II has (0.8, 0.6).
        signal_to_noise: The noise has a mean variance of 1 / signal_to_noise².
        seed: A whole number, or a sequence of them, for `numpy.random.default_rng`.

    Returns:
        A `Simulation`, with the data and the true loadings, factors and realised strengths.

    Raises:
        ValueError: If the shape has no mode, there is no strength, or the ratio is not positive.

    Example:
        >>> simulate((100, 20, 30)).data.shape
        (100, 20, 30)
    """
    if len(shape) < 2 or not len(strengths) or not signal_to_noise > 0:
        raise ValueError(
            f"Got shape {tuple(shape)}, strengths {tuple(strengths)} and signal_to_noise "
            f"{signal_to_noise}; give (T, d, …), at least one strength, and a positive ratio."
        )
    length, *sizes = (as_count("each entry of shape", size, 2) for size in shape)
    rng, ranks = np.random.default_rng(seed), [len(strengths)] * len(sizes)
    drawn = [
        rng.uniform(-(3**0.5), 3**0.5, (size, len(strengths)))
        * size ** ((np.asarray(strengths, dtype=float) - 1) / 2)
        for size in sizes
    ]
    traces = np.array([np.vdot(a, a) for a in drawn])
    balanced = balanced_traces(traces.prod(), ranks, sizes)
    loadings = [a * np.sqrt(new / old) for a, new, old in zip(drawn, balanced, traces, strict=True)]

    factors = autoregression(FACTOR_AR, length, ranks, rng)
    data = _noise(length, sizes, 1 / signal_to_noise, rng)
    data += multiply_modes(factors, [a.T for a in loadings])
    realised = as_strengths([(a**2).sum(axis=0) for a in loadings], sizes)
    return Simulation(data, tuple(loadings), factors, realised)


def _noise(length: int, sizes: list[int], deviation: float, rng: np.random.Generator) -> Array:
    """Draw a sparse low-rank part plus each cell's own noise, of mean variance deviation²."""
    shapes = [(COMMON_NOISE_RANK, size) for size in sizes]
    loadings = [rng.standard_normal(s) * (rng.random(s) < COMMON_NOISE_DENSITY) for s in shapes]
    own_scale = np.abs(rng.standard_normal(sizes))
    variance = prod(np.vdot(a, a) for a in loadings) / prod(sizes) + np.mean(own_scale**2)
    scale = deviation / np.sqrt(variance)

    common = autoregression(COMMON_NOISE_AR, length, [COMMON_NOISE_RANK] * len(sizes), rng)
    noise = autoregression(OWN_NOISE_AR, length, sizes, rng)
    noise *= own_scale * scale
    noise += multiply_modes(common * scale, loadings)
    return noise


def autoregression(
    coefficients: tuple[float, ...], length: int, sizes: Sequence[int], rng: np.random.Generator
) -> Array:
    """Draw independent Gaussian AR series of unit variance, stationary from their first value."""
    order, oldest_first = len(coefficients), np.array(coefficients[::-1])
    root = _stationary_root(coefficients)
    values = rng.standard_normal((order + length, prod(sizes)))
    values[:order] = root @ values[:order]
    for t in range(order, order + length):
        values[t] += oldest_first @ values[t - order : t]
    values /= root[0, 0]
    return values[order:].reshape(length, *sizes)


@cache
def _stationary_root(coefficients: tuple[float, ...]) -> Array:
    """Return the Cholesky factor of the covariance of p successive values, for unit shocks."""
    import scipy.linalg  # It is imported late, as loading it takes longer than a fit.

    order = len(coefficients)
    companion, shock = np.eye(order, k=-1), np.zeros((order, order))
    companion[0], shock[0, 0] = coefficients, 1
    return np.linalg.cholesky(scipy.linalg.solve_discrete_lyapunov(companion, shock))

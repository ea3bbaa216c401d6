"""Synthetic series that break the estimator's assumptions, one at a time."""

from dataclasses import replace

import numpy as np

from factor_strength import simulate
from factor_strength._linalg import kron, multiply_modes
from factor_strength._simulate import autoregression
from factor_strength._strengths import balanced_traces


def _signal(truth, factors):
    return multiply_modes(factors, [loading.T for loading in truth.loadings])


def _with_factors(truth, factors):
    return replace(truth, data=truth.data + _signal(truth, factors - truth.factors))


def _ar(coefficient, shape, rng):
    return autoregression((coefficient,), shape[0], shape[1:], rng)


def counts(mean, swing=0.2):
    """Poisson counts whose rate swings with factors that are half weekly cycle, half AR(1)."""

    def change(truth, rng):
        length, *rank = truth.factors.shape
        # Each factor has its own harmonic or phase, as the model's factors are uncorrelated.
        day, wave = np.ogrid[:length, : np.prod(rank)]
        weekly = np.sin(2 * np.pi * (day * (wave // 2 + 1) / 7 + wave / 4)).reshape(-1, *rank)
        factors = weekly + _ar(0.5, truth.factors.shape, rng) / 2**0.5
        rate = mean * np.maximum(1 + swing * _signal(truth, factors), 0)
        sizes = rate.shape[1:]
        shifts = [2 * np.log(mean * swing) / len(sizes) / np.log(size) for size in sizes]
        strengths = tuple(a + shift for a, shift in zip(truth.strengths, shifts, strict=True))
        return replace(truth, data=rng.poisson(rate), strengths=strengths)

    return change


def slow(coefficient):
    return lambda truth, rng: _with_factors(truth, _ar(coefficient, truth.factors.shape, rng))


def heavy_tailed(truth, rng):
    return _with_factors(truth, rng.standard_t(3, truth.factors.shape) / 3**0.5)


def garch(truth, rng):
    """Each factor is a GARCH(1, 1) of unit variance, with the coefficients 0.10 and 0.88."""
    shocks = rng.standard_normal((500 + len(truth.factors), *truth.factors.shape[1:]))
    variance = np.ones(shocks.shape[1:])
    for row in shocks:
        row *= np.sqrt(variance)
        variance = 0.02 + 0.10 * row**2 + 0.88 * variance
    return _with_factors(truth, shocks[500:])


def stochastic_volatility(truth, rng):
    """The logarithm of each factor's s.d. is 0.4 times an AR(1) with the coefficient 0.97."""
    spread = np.exp(0.4 * _ar(0.97, truth.factors.shape, rng) - 0.4**2)
    return _with_factors(truth, spread * _ar(0.5, truth.factors.shape, rng))


def with_break(truth, rng):
    """The first factor drops by 4 s.d. for the last 30%; the truth is the strength before."""
    factors = truth.factors.copy()
    factors.reshape(len(factors), -1)[round(0.7 * len(factors)) :, 0] -= 4
    return _with_factors(truth, factors)


# Each is a change to the paper's setting I, and the kind of doubt that names its cause.
DEPARTURES = {
    "The paper's": (lambda truth, rng: truth, None),
    "Poisson counts, mean 20": (counts(20), "counts"),
    "Poisson counts, mean 2": (counts(2), "counts"),
    "Poisson counts, mean 0.5": (counts(0.5), "counts"),
    "AR(1) factors, 0.9": (slow(0.9), "persistence"),
    "AR(1) factors, 0.98": (slow(0.98), "persistence"),
    "t₃ factors": (heavy_tailed, "outliers"),
    "GARCH factors": (garch, "volatility"),
    "Stochastic volatility": (stochastic_volatility, "volatility"),
    "A break": (with_break, "break"),
}


def departure(name, shape, seed):
    return DEPARTURES[name][0](simulate(shape, seed=seed), np.random.default_rng([*seed, 1]))


NOISES = {
    "Gaussian": lambda shape, rng: rng.normal(0, 10, shape),
    "t₃": lambda shape, rng: rng.standard_t(3, shape),
    "AR(1), 0.8": lambda shape, rng: _ar(0.8, shape, rng),
    "AR(1), 0.95": lambda shape, rng: _ar(0.95, shape, rng),
    "Poisson, unequal means": lambda shape, rng: rng.poisson(rng.lognormal(0, 2, shape[1:]), shape),
}

# Independent noises, for the rank of vectors.
VECTOR_NOISES = {
    "Gaussian": lambda shape, rng: rng.standard_normal(shape),
    "Uneven": lambda shape, rng: rng.standard_normal(shape) * rng.lognormal(0, 0.7, shape[1]),
    "t₃": lambda shape, rng: rng.standard_t(3, shape),
}


def base(shape, seed, noise=VECTOR_NOISES["Gaussian"], strengths=(1, 0.6)):
    """The paper's loadings, with AR(1) factors of 0.5 and independent noise."""
    truth, rng = simulate(shape, strengths, seed=seed), np.random.default_rng([seed, 2])
    factors = _ar(0.5, truth.factors.shape, rng)
    return replace(truth, data=_signal(truth, factors) + noise(shape, rng), factors=factors)


def two_sides(sizes, lengths, seed, *, gain=0.0, together=0.0, degrees=0.0):
    """Two series with the same loadings, of strengths 1 and 0.6, and the base design's factors.

    The second side's strengths are higher by `gain`, and its factors have the correlation
    `together` with the first's. Its first direction is turned out of their span by `degrees`.
    """
    rng, first = np.random.default_rng([seed, 3]), simulate((2, *sizes), seed=seed).loadings
    second = [a * len(a) ** (gain / 2) for a in first]
    for a in second:
        away = np.linalg.qr(np.column_stack([a, rng.standard_normal(len(a))]))[0][:, -1]
        angle = np.radians(degrees)
        a[:, 0] = np.cos(angle) * a[:, 0] + np.sin(angle) * np.linalg.norm(a[:, 0]) * away
    ours, other = (_ar(0.5, (max(lengths), *[2] * len(sizes)), rng) for _ in range(2))
    theirs = together * ours + (1 - together**2) ** 0.5 * other
    return [
        multiply_modes(factors[:length], [a.T for a in loadings])
        + rng.standard_normal((length, *sizes))
        for factors, loadings, length in zip((ours, theirs), (first, second), lengths, strict=True)
    ]


def two_volumes(sizes, lengths, seed):
    """Counts that differ only in volume: the second side has a tenth of the first's.

    The series differ in size, so their counting noise is uneven.
    """
    rng, truth = np.random.default_rng([seed, 4]), simulate((2, *sizes), seed=seed)
    usual = 40 * kron([rng.lognormal(0, 0.5, size) for size in sizes]).reshape(sizes)
    factors = (_ar(0.5, (length, *[2] * len(sizes)), rng) for length in lengths)
    rates = (usual * np.maximum(1 + 0.2 * _signal(truth, each), 0) for each in factors)
    return [rng.poisson(rate * share) for rate, share in zip(rates, (1, 0.1), strict=True)]


def weak_factor(shape, is_local, seed, uneven=0.0, noise_power=0.5, signs=False):
    """A factor that moves all series, and one of strength 0.6 that is local or faint everywhere.

    Returns the data and each mode's loadings. With `uneven`, each series has the size
    exp(uneven · z). Its loadings grow with that, and its noise with its `noise_power`.
    """
    rng, (length, *sizes) = np.random.default_rng([seed, 5]), shape
    loadings, scales = [], [rng.lognormal(0, uneven, size) for size in sizes]
    for size, scale in zip(sizes, scales, strict=True):
        scale /= np.sqrt(np.mean(scale**2))
        if is_local:
            weak = (np.arange(size) < round(size**0.6)) * rng.uniform(0.5, 1.5, size)
        else:
            weak = rng.uniform(-(3**0.5), 3**0.5, size) * size**-0.2
        both = np.column_stack([rng.uniform(0.5, 1.5, size), weak]) * scale[:, None]
        loadings.append(both * (rng.choice([-1, 1], both.shape) if signs else 1))
    noise = rng.standard_normal(shape) * kron(scales).reshape(sizes) ** noise_power
    factors = _ar(0.5, (length, *[2] * len(sizes)), rng)
    return multiply_modes(factors, [a.T for a in loadings]) + noise, loadings


def loadings_as_estimated(loadings, estimates):
    """The true loadings made orthogonal, with the estimator's split of scale and its signs."""
    traces = np.array([np.vdot(a, a) for a in loadings])
    balanced = balanced_traces(traces.prod(), [2] * len(traces), [*map(len, loadings)])
    for a, estimate, scale in zip(loadings, estimates, np.sqrt(balanced / traces), strict=True):
        left, values, _ = np.linalg.svd(a * scale, full_matrices=False)
        yield left * values * np.sign((left * estimate).sum(axis=0))


def observed_factor(size, strength, seed, noise_ar=0.0, omitted=False):
    """200 times of an AR(1) factor with loadings near 0.87 on some series.

    Returns the data, the factor, and its strength once the number of those series is rounded down.
    """
    rng, moved = np.random.default_rng([seed, 6]), int(size**strength)
    loadings = rng.uniform(0.67, 1.07, (2, size)) * [
        np.arange(size) < moved,
        np.full(size, omitted),
    ]
    factors = _ar(0.5, (200, 2), rng)
    data = factors @ loadings + _ar(noise_ar, (200, size), rng)
    return data, factors[:, 0], np.log(moved) / np.log(size)

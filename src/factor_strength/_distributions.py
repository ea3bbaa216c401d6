"""The normal and Student distributions. SciPy has them, but loading it takes longer than a fit."""

from math import exp, lgamma, log, pi, sqrt
from statistics import NormalDist


def normal_quantile(level: float) -> float:
    """Return the z for which a standard normal lies within ±z with probability `level`."""
    return -NormalDist().inv_cdf((1 - level) / 2)


def student_quantile(level: float, freedom: float) -> float:
    """Return the t for which Student's distribution lies within ±t with probability `level`.

    Newton's method starts from the normal quantile, and rises to t without overshooting.
    """
    t, step = normal_quantile(level), 1.0
    while t and step > 1e-12 * t:
        step = (student_tails(t, freedom) - (1 - level)) / (2 * _student_density(t, freedom))
        t += step
    return t


def student_tails(t: float, freedom: float) -> float:
    """Return the probability that Student's distribution lies outside ±t, for t from 0 up."""
    near, far = t * t / (freedom + t * t), freedom / (freedom + t * t)
    scale = 2 * t * _student_density(t, freedom)
    # The probabilities inside and outside ±t are both incomplete beta functions. A far tail is
    # computed directly, as subtracting from 1 would lose its digits.
    if t < 3:
        return 1 - scale * _hypergeometric(0.5, freedom / 2, near)
    return scale / freedom * _hypergeometric(freedom / 2, 0.5, far)


def _student_density(t: float, freedom: float) -> float:
    peak = exp(lgamma((freedom + 1) / 2) - lgamma(freedom / 2)) / sqrt(freedom * pi)
    return peak * exp((freedom + 1) / 2 * log(freedom / (freedom + t * t)))


def _hypergeometric(a: float, b: float, x: float) -> float:
    """Sum the series of ₂F₁(a + b, 1; a + 1; x)."""
    total, term, n = 1.0, 1.0, 0
    while term > 1e-17 * total:
        term *= x * (a + b + n) / (a + 1 + n)
        total, n = total + term, n + 1
    return total

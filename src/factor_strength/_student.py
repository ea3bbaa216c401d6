"""Quantiles for intervals. SciPy has them, but takes longer to load than a fit takes."""

from math import exp, lgamma, log, pi, sqrt
from statistics import NormalDist


def normal_reach(level: float) -> float:
    """The z for which a standard normal lies within ±z with this probability."""
    return -NormalDist().inv_cdf((1 - level) / 2)


def student_reach(level: float, freedom: float) -> float:
    """The same for Student's t, by Newton's method, which from z rises to it without passing."""
    peak = exp(lgamma((freedom + 1) / 2) - lgamma(freedom / 2)) / sqrt(freedom * pi)
    t, step = normal_reach(level), 1.0
    while t and step > 1e-12 * t:
        near, far = t * t / (freedom + t * t), freedom / (freedom + t * t)
        density = peak * exp((freedom + 1) / 2 * log(far))
        # Inside and outside are both incomplete beta functions. A far tail needs its own digits.
        if t < 3:
            outside = 1 - 2 * t * density * _series(0.5, freedom / 2, near)
        else:
            outside = 2 * t * density / freedom * _series(freedom / 2, 0.5, far)
        step = (outside - (1 - level)) / (2 * density)
        t += step
    return t


def _series(a: float, b: float, x: float) -> float:
    """₂F₁(a + b, 1; a + 1; x)."""
    total, term, n = 1.0, 1.0, 0
    while term > 1e-17 * total:
        term *= x * (a + b + n) / (a + 1 + n)
        total, n = total + term, n + 1
    return total

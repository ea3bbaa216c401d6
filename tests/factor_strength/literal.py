"""The formulas as written, one time point at a time: slow and obvious."""

from functools import reduce
from itertools import pairwise
from math import prod

import numpy as np


def unfold(tensor, mode):
    return np.moveaxis(tensor, mode, 0).reshape(tensor.shape[mode], -1)


def top_vectors(matrix, count):
    return np.linalg.eigh(matrix)[1][:, ::-1][:, :count]


def covariance(vectors):
    return sum(np.outer(y, y) for y in vectors) / len(vectors)


def pre_average(centred, subsets, mode):
    """Each subset lists the fibres to sum."""
    scored = []
    for subset in subsets:
        matrix = covariance([unfold(x, mode)[:, subset].sum(axis=1) for x in centred])
        values = np.linalg.eigvalsh(matrix)[::-1]
        rank, half = int((values > 1e-12 * values[0]).sum()), len(values) // 2
        lower = values[(half if rank >= half else max(rank // 2, 1)) - 1]
        scored.append((values[0] / lower, matrix))
    best = sorted(scored, key=lambda pair: -pair[0])[:5]
    return top_vectors(sum(matrix for _, matrix in best) / 5, 1)[:, 0]


def projected_covariance(centred, leading, mode, weights=1):
    direction = reduce(np.kron, [q for k, q in enumerate(leading) if k != mode]) * weights
    return covariance([unfold(x, mode) @ direction for x in centred])


def project(centred, leading, rank, rounds):
    for _ in range(rounds):
        matrices = [projected_covariance(centred, leading, k) for k in range(len(rank))]
        previous, leading = leading, [top_vectors(matrix, 1)[:, 0] for matrix in matrices]
        moves = [
            min(np.linalg.norm(a - b), np.linalg.norm(a + b))
            for a, b in zip(previous, leading, strict=True)
        ]
        if max(moves) < 1e-9:
            break
    return [top_vectors(matrix, r) for matrix, r in zip(matrices, rank, strict=True)]


def pca(centred, rank):
    return [
        top_vectors(sum(unfold(x, k) @ unfold(x, k).T for x in centred), r)
        for k, r in enumerate(rank)
    ]


def lagged(centred, rank):
    products = [
        sum(unfold(x, k) @ unfold(following, k).T for x, following in pairwise(centred))
        for k in range(len(rank))
    ]
    return [top_vectors(m @ m.T, r) for m, r in zip(products, rank, strict=True)]


def subspace(centred, rank):
    directions = pca(centred, rank)
    for _ in range(40):
        for k, r in enumerate(rank):
            rest = reduce(np.kron, directions[:k] + directions[k + 1 :], np.eye(1))
            projected = [unfold(x, k) @ rest for x in centred]
            directions[k] = top_vectors(sum(y @ y.T for y in projected), r)
    return directions


def moments(data, directions):
    return [
        q.T @ (sum(unfold(x, k) @ unfold(x, k).T for x in data) / len(data)) @ q
        for k, q in enumerate(directions)
    ]


def strengths(data, directions, noise_variance=None):
    s, sizes = moments(data, directions), data.shape[1:]
    if noise_variance is not None:
        for k, q in enumerate(directions):
            s[k] -= q.T @ np.diag(unfold(noise_variance, k).sum(axis=1)) @ q
    g, cells = np.mean([np.trace(m) for m in s]), [q.size for q in directions]
    if len(sizes) == 1:
        divisors = [1]
    elif len(sizes) == 2:
        divisors = [np.sqrt(g * cells[1] / cells[0]), np.sqrt(g * cells[0] / cells[1])]
    else:
        traces = [n * (g / prod(cells)) ** (1 / len(cells)) for n in cells]
        divisors = [prod(traces[:k] + traces[k + 1 :]) for k in range(len(cells))]
    return [np.log(np.diag(m) / c) / np.log(d) for m, c, d in zip(s, divisors, sizes, strict=True)]


def random_subsets(sizes, mode, rng):
    others = [d for k, d in enumerate(sizes) if k != mode]
    numbers = np.arange(prod(others)).reshape(others)
    return [
        numbers[np.ix_(*(rng.choice(d, d // 2, replace=False) for d in others))].ravel()
        for _ in range(200)
    ]


def fit(data, rank, center=True):
    centred, rng = data - data.mean(axis=0), np.random.default_rng(1)
    used = centred if center else data
    if data.ndim == 2:
        return strengths(used, [top_vectors(covariance(used), rank[0])])
    sizes = data.shape[1:]
    start = [pre_average(centred, random_subsets(sizes, k, rng), k) for k in range(len(sizes))]
    return strengths(used, project(centred, start, rank, 100))


def rank_votes(centred, leading, mode, multiplicities):
    length = len(centred)
    scale = np.sqrt(length) if centred.ndim == 3 else length

    def spectrum(weights):
        matrix = projected_covariance(centred, leading, mode, weights)
        live = np.diag(matrix) > 0
        deviations = np.sqrt(np.diag(matrix)[live])
        return np.linalg.eigvalsh(matrix[live][:, live] / np.outer(deviations, deviations))

    whole, resampled = spectrum(1), [spectrum(weights) for weights in multiplicities]
    options = [
        [int((values > 1 + c / 10 / scale).sum()) for values in resampled]
        for c in range(1, 1001)
        if 1 <= (whole > 1 + c / 10 / scale).sum() <= 10
    ]
    counts = min(options, key=lambda counts: round(np.var(counts), 12))
    return {count: counts.count(count) for count in set(counts)}

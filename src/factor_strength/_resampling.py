"""A fit made again on circular block resamples of time."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from factor_strength._algebra import Array, eigen, fibres, multiply_modes, others
from factor_strength._checks import Series, as_count
from factor_strength._directions import distance
from factor_strength._dynamics import block_length
from factor_strength._methods import axes_behind
from factor_strength._results import Fit
from factor_strength._strengths import along, counting_noise

MIN_BLOCKS = 3
# Each resample finds its own directions among the fit's and this many runners-up per mode,
# which is nearly a full refit at a small part of the cost.
SPARE_DIRECTIONS = 5
REFIT_ROUNDS = 12
REFIT_TOLERANCE = 1e-3
DRAWS_AT_ONCE = 25
# A resample of a short or sparse series can miss a factor altogether; it keeps this share.
LEAST_ENERGY = 1e-3


class Refits(NamedTuple):
    """Per mode, an array of resamples × factors."""

    energies: list[Array]  # the diagonal of Ŝ_k
    agreement: list[Array]  # each direction's squared cosine with the first resample's


def as_block_length(given: int | None, result: Fit) -> int:
    length = len(result.factors)
    longest = length // MIN_BLOCKS
    if given is None:
        return min(block_length(result.factors.reshape(length, -1)), longest)
    if as_count("block_length", given, 1) > longest:
        raise ValueError(
            f"block_length is {given}, but {length} time points must hold {MIN_BLOCKS} blocks. "
            f"Choose at most {longest}."
        )
    return given


def block_weights(length: int, block: int, draws: int, rng: np.random.Generator) -> Array:
    """Each time point's share of the sample itself, and then of each resample."""
    starts = rng.integers(length, size=(draws, -(-length // block), 1))
    times = (starts + np.arange(block)).reshape(draws, -1)[:, :length] % length
    return (
        np.array([np.bincount(row, minlength=length) for row in [range(length), *times]]) / length
    )


def refit(series: Series, result: Fit, weights: Array) -> Refits:
    """The fit when time is weighted by each row of `weights`."""
    # A swapping projection has no one answer to find again, so its directions are held too.
    if result.directions_supplied or result.cycled:
        bases = list(result.directions)
        rotations = [np.tile(np.eye(rank), (len(weights), 1, 1)) for rank in result.rank]
    else:
        bases, rotations = _directions_again(series, result, weights)
    energies, agreement = [], []
    for mode, (basis, rank) in enumerate(zip(bases, result.rank, strict=True)):
        turned = rotations[mode][:, :, :rank]
        moments = _moments(along(series, basis, mode, result.center), weights, result.center)
        energy = np.einsum("bij,bij->bj", turned, moments @ turned)
        floor = LEAST_ENERGY * energy[0]
        if result.noise:
            energy -= counting_noise(series, basis @ turned, mode)
        energies.append(np.maximum(energy, floor))
        agreement.append(np.einsum("bij,ij->bj", turned, turned[0]) ** 2)
    return Refits(energies, agreement)


def _directions_again(
    series: Series, result: Fit, weights: Array
) -> tuple[list[Array], list[Array]]:
    """Per mode, a basis, and each resample's directions in that basis."""
    vector = len(result.rank) == 1
    center = result.center or not vector
    data = series.centred if center else series.centred + series.mean
    bases = [
        axes_behind(data, result.method, result.directions, mode, rank + SPARE_DIRECTIONS).vectors
        for mode, rank in enumerate(result.rank)
    ]
    if result.method == "lagged":
        return bases, [_lagged(data, basis, mode, weights) for mode, basis in enumerate(bases)]
    if result.method == "pca" or vector:
        moments = (
            _moments(along(series, b, k, center), weights, center) for k, b in enumerate(bases)
        )
        return bases, [eigen(moment)[1] for moment in moments]
    through = result.rank if result.method == "subspace" else [1] * len(bases)
    core = multiply_modes(data, bases)
    batches = np.array_split(weights, -(-len(weights) // DRAWS_AT_ONCE))
    refits = [_project(core, through, batch) for batch in batches]
    return bases, [np.concatenate(parts) for parts in zip(*refits, strict=True)]


def _moments(projected: Array, weights: Array, center: bool) -> Array:
    length, size, _ = projected.shape
    products = projected @ projected.swapaxes(1, 2)
    moments = (weights @ products.reshape(length, -1)).reshape(-1, size, size)
    if center:
        means = (weights @ projected.reshape(length, -1)).reshape(len(weights), size, -1)
        moments -= means @ means.swapaxes(1, 2)
    return moments


def _lagged(data: Array, basis: Array, mode: int, weights: Array) -> Array:
    """Each time point brings its successor, so that no seam between blocks counts as a lag."""
    length, size = len(data), len(basis)
    stacked = np.moveaxis(data, mode + 1, 1).reshape(length, size, -1)
    products = basis.T @ stacked[:-1] @ stacked[1:].swapaxes(1, 2)
    moments = (weights[:, :-1] @ products.reshape(length - 1, -1)).reshape(len(weights), -1, size)
    return np.asarray(np.linalg.svd(moments, full_matrices=False)[0], np.float64)


def _project(core: Array, through: Sequence[int], weights: Array) -> list[Array]:
    """Under each row of weights at once, update every mode in turn, from the fit's answer.

    A mode is seen through the first `through[k]` directions of each other mode k.
    """
    (length, *sizes), draws = core.shape, len(weights)
    by_fibre = [fibres(core, mode).reshape(-1, length * size) for mode, size in enumerate(sizes)]
    rotations = [np.tile(np.eye(size), (draws, 1, 1)) for size in sizes]
    for _ in range(REFIT_ROUNDS):
        previous = [_used(rotation, n) for rotation, n in zip(rotations, through, strict=True)]
        used = list(previous)
        for mode, size in enumerate(sizes):
            mix = reduce(_row_kron, others(used, mode))
            seen = (mix.reshape(-1, mix.shape[-1]) @ by_fibre[mode]).reshape(
                draws, -1, length, size
            )
            mean = (weights[:, None, None, :] @ seen)[:, :, 0]
            seen *= np.sqrt(weights)[:, None, :, None]
            rows = seen.reshape(draws, -1, size)
            rotations[mode] = eigen(rows.swapaxes(1, 2) @ rows - mean.swapaxes(1, 2) @ mean)[1]
            used[mode] = _used(rotations[mode], through[mode])
        if max(map(distance, previous, used)) < REFIT_TOLERANCE:
            break
    return rotations


def _used(rotations: Array, count: int) -> Array:
    return rotations[:, :, :count].swapaxes(1, 2)


def _row_kron(a: Array, b: Array) -> Array:
    """The Kronecker product of each pair of matrices in two batches."""
    return np.einsum("bij,bkl->bikjl", a, b).reshape(len(a), a.shape[1] * b.shape[1], -1)

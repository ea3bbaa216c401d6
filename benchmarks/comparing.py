"""python -m benchmarks.comparing: the size and the power of `compare`'s tests."""

import sys
from functools import partial

import numpy as np

import factor_strength
from analysis.studies import monte_carlo
from benchmarks.measure import show
from tests.factor_strength.designs import two_sides, two_volumes

REPETITIONS = 200
FIRST_SEED = 1000  # not the seeds that the tests were developed on
SIZES = {"vector": (60,), "matrix": (15, 15)}
EQUAL, UNEQUAL, POISSON = (150, 150), (300, 100), {"noise": "poisson"}
together = partial(two_sides, together=0.9)
# Each design is a way to draw the two sides, their lengths, and the options of `compare`.
DESIGNS = {
    "No difference": (two_sides, EQUAL, {}),
    "No difference, T = 300 and 100": (two_sides, UNEQUAL, {}),
    "No difference, paired": (together, EQUAL, {"paired": True}),
    "A tenth of the volume": (two_volumes, EQUAL, POISSON),
    "A tenth of the volume, T = 300 and 100": (two_volumes, UNEQUAL, POISSON),
    "Stronger by 0.05": (partial(two_sides, gain=0.05), EQUAL, {}),
    "Stronger by 0.10": (partial(two_sides, gain=0.1), EQUAL, {}),
    "Stronger by 0.05, paired": (partial(together, gain=0.05), EQUAL, {"paired": True}),
    "Turned by 5°": (partial(two_sides, degrees=5), EQUAL, {}),
}


def rejections(name: str, sizes: tuple[int, ...], seeds: range) -> list[str]:
    """The shares that reject at 5%: for the strong factor, the weak one, and the space."""
    monte_carlo.prepare_worker()
    draw, lengths, options = DESIGNS[name]
    p_values = []
    for seed in seeds:
        found = factor_strength.compare(*draw(sizes, lengths, seed), 2, **options)
        p_values += [*np.column_stack([found.net_p_values or found.p_values, found.space_p_values])]
    return [f"{share:.1%}" for share in np.mean(np.less(p_values, 0.05), axis=0)]


def main(first_seed: int = FIRST_SEED) -> None:
    seeds = range(first_seed, first_seed + REPETITIONS)
    with monte_carlo.executor(None) as pool:
        jobs = {n: [pool.submit(rejections, n, s, seeds) for s in SIZES.values()] for n in DESIGNS}
        rows = [
            [name, *(cell for job in both for cell in job.result())] for name, both in jobs.items()
        ]
    head = [f"{kind}: {test}" for kind in SIZES for test in ("strong", "weak", "space")]
    show("Tests that reject at 5% (synthetic)", [["", *head], *rows])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

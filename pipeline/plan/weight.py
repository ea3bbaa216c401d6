"""Whether a row is one trip, or a column says how many it stands for."""

import re
from collections.abc import Callable

from pipeline.plan.candidates import Candidates
from pipeline.plan.plans import EACH_ROW
from pipeline.plan.sample import Sample

WHOLE = re.compile(r"\d+([.,'\s]\d{3})*([.,]0+)?")
NARROWEST_BIN = 5  # minutes


def weight_column(
    sample: Sample, candidates: Candidates, taken: set[str], binned: Callable[..., bool]
) -> str | None:
    """`binned` tells whether the times are all whole hours, or multiples of some minutes.

    A column is taken where its name and the table agree that it is a count. Where only one of
    them says so, the user is asked.
    """

    def free(names: list[str]) -> list[str]:
        return [name for name in names if name not in taken and _is_numeric(sample, name)]

    named, likely = free(candidates.of("count")), free(candidates.of("likely count"))
    if "trips" in (name.strip().lower() for name in named) or not candidates.lists_single_trips:
        if named:
            return sample.only("trips", named)
        whole = [name for name in likely if all(map(WHOLE.fullmatch, sample.values(name)))]
        if whole and binned(NARROWEST_BIN):
            return sample.only("trips", whole)

    suspects = named + likely + free(candidates.count_like())
    if not suspects and (others := candidates.nameless()) and binned():
        suspects = [n for n in free(others) if all(map(WHOLE.fullmatch, sample.values(n)))]
    # Ones weigh the same either way, but only the end of a trip shows that all rows are ones.
    harmless = {1} if candidates.lists_single_trips else set()
    if suspects := [n for n in dict.fromkeys(suspects) if not _all_in(sample, n, harmless)]:
        raise sample.doubt(
            f"has {' and '.join(suspects)}, which may be the number of trips that a row stands for",
            [*(f"trips={name}" for name in suspects), f"trips={EACH_ROW} if each row is one trip"],
        )
    return None


def _is_numeric(sample: Sample, name: str) -> bool:
    values = sample.values(name)
    return not values or bool(sample.numbers(name)) or sample.mostly(name, WHOLE.fullmatch)


def _all_in(sample: Sample, name: str, harmless: set[int]) -> bool:
    numbers = sample.numbers(name)
    return len(numbers) == len(sample.values(name)) and {*numbers} <= harmless

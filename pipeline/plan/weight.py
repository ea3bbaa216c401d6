"""Whether a row is one trip, or a column says how many it stands for."""

import re
from collections.abc import Callable

from pipeline.plan.candidates import Candidates
from pipeline.plan.plans import EACH_ROW
from pipeline.plan.sample import Sample

WHOLE = re.compile(r"\d+([.,'\s]\d{3})*([.,]0+)?")
NUMBER = re.compile(r"[-<>]?\d[\d.,'\s]*([eE][-+]?\d+)?")
BELOW_ANY_TIME = 10_000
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

    # Whatever it holds: values such as "<5" must stop the build, not leave each row weighing one.
    named = [name for name in candidates.of("count") if name not in taken]
    likely = free(candidates.of("likely count"))
    if "trips" in (name.strip().lower() for name in named) or not candidates.lists_single_trips:
        if named:
            return sample.only("trips", named)
        whole = [name for name in likely if all(map(WHOLE.fullmatch, sample.values(name)))]
        if whole and binned(NARROWEST_BIN):
            return sample.only("trips", whole)

    suspects = named + likely + free(candidates.count_like())
    if (ends := _counted_ends(sample, candidates)) and binned():
        suspects += ends
    if not suspects and (others := candidates.nameless()) and binned():
        suspects = [n for n in free(others) if all(map(WHOLE.fullmatch, sample.values(n)))]
    # Ones weigh the same either way, but only the end of a trip shows that all rows are ones.
    harmless = {1} if candidates.lists_single_trips and not ends else set()
    if suspects := [n for n in dict.fromkeys(suspects) if not _all_in(sample, n, harmless)]:
        raise sample.doubt(
            f"has {' and '.join(suspects)}, which may be the number of trips that a row stands for",
            [*(f"trips={name}" for name in suspects), f"trips={EACH_ROW} if each row is one trip"],
        )
    return None


def _counted_ends(sample: Sample, candidates: Candidates) -> list[str]:
    """A data frame's groupby().count() puts the count in every column, even that of end times."""
    ends = [n for n in candidates.of("end time") if sample.integers is None or n in sample.integers]
    return [name for name in ends if 0 < max(sample.numbers(name), default=0) < BELOW_ANY_TIME]


def _is_numeric(sample: Sample, name: str) -> bool:
    values = sample.values(name)
    return not values or any(NUMBER.fullmatch(value) for value in values)


def _all_in(sample: Sample, name: str, harmless: set[int]) -> bool:
    numbers = sample.numbers(name)
    return len(numbers) == len(sample.values(name)) and {*numbers} <= harmless

"""The columns that could play each role, by their names alone."""

from collections.abc import Sequence
from dataclasses import dataclass

from pipeline.files.text import squashed
from pipeline.places import Columns
from pipeline.plan.names import COUNT_WORDS, LABEL_WORDS, hints, words
from pipeline.plan.sample import find


@dataclass(frozen=True)
class Candidates:
    names: Sequence[str]
    known: Columns

    def has(self, name: str, hint: str) -> bool:
        return hint in hints(name, self.known.prefixes)

    def own(self, role: str) -> list[str]:
        """Those with one of the place's own names, best first."""
        found = (find(spelling, self.names) for spelling in self.known.roles.get(role, ()))
        return [name for name in found if name]

    def of(self, hint: str) -> list[str]:
        usual = [name for name in self.names if self.has(name, hint)]
        return list(dict.fromkeys(self.own(hint) + usual))

    def could_fill(self, *roles: str) -> bool:
        return all(role in self.known.given or self.of(role) for role in roles)

    @property
    def lists_single_trips(self) -> bool:
        """A table of counts has no time at which each trip ended."""
        return bool(self.of("end time"))

    def count_like(self) -> list[str]:
        """Those whose name has a word for a count, among others that may change its sense."""
        return [name for name in self._unexplained() if words(name) & COUNT_WORDS]

    def nameless(self) -> list[str]:
        """Those that, in a table of counts, would have to be the count."""
        if self.lists_single_trips:
            return []
        return [name for name in self._unexplained() if name and not words(name) & LABEL_WORDS]

    def _unexplained(self) -> list[str]:
        others = {*map(squashed, self.known.others)}
        return [
            name
            for name in self.names
            if squashed(name) not in others
            and not any(self.has(name, hint) for hint in ("measure", "pickup", "dropoff", "time"))
        ]

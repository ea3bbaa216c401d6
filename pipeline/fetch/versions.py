"""Whether two answers are of the same file."""

from typing import Any, NamedTuple


class Version(NamedTuple):
    size: int | None = None
    etag: str | None = None
    last_modified: str | None = None
    gzipped: bool = False  # sent under Content-Encoding, so sizes and spans count packed bytes

    @property
    def is_marked(self) -> bool:
        return bool(self.etag or self.last_modified)

    def identity(self) -> dict[str, Any]:
        """As the store records it."""
        size = None if self.gzipped else self.size
        return {"bytes": size, "etag": self.etag, "last_modified": self.last_modified}

    def agrees_with(self, other: "Version") -> bool:
        """Nothing that both tell differs. Mirrors date one file differently, so an ETag decides."""
        marks: list[tuple[object, object]]
        marks = [(self.gzipped, other.gzipped), (self.size, other.size), (self.etag, other.etag)]
        if not self._shares_strong_etag(other):
            marks.append((self.last_modified, other.last_modified))
        return all(mine == theirs for mine, theirs in marks if None not in (mine, theirs))

    def is_the_one(self, recorded: dict[str, Any], same_location: bool) -> bool:
        """Whether a record was counted from this. Under another query, only the best proof does."""
        now, then = _recorded(self.identity()), _recorded(recorded)
        if same_location:
            proof = bool((now.etag and then.etag) or (now.last_modified and then.last_modified))
        else:
            proof = now._shares_strong_etag(then) and None not in (now.size, then.size)
        return proof and now.agrees_with(then)

    def _shares_strong_etag(self, other: "Version") -> bool:
        return self.etag is not None and self.etag == other.etag and not self.etag.startswith("W/")


def _recorded(identity: dict[str, Any]) -> Version:
    return Version(identity["bytes"], identity["etag"], identity["last_modified"])

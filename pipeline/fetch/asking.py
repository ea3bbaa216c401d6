"""Which bytes of a file are needed, as far as those fetched can tell, and which to ask for next."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from pipeline.fetch.partial import Partial
from pipeline.fetch.ranges import END, Span, bridged, length
from pipeline.files import parquet
from pipeline.runtime import UnreadableError

REQUESTS = 3  # for a file, when none of them fails
MAX_SPANS = 200  # in one request; servers refuse more, or so long a header
TOLERATED_WASTE = 0.1
TRAILER = 8  # a Parquet file ends with its footer's length and its mark
MAX_FOOTER = 1 << 26

Chooser = Callable[[bytes], list[Span]]  # from a footer, the needed columns


@dataclass
class ServerCapabilities:
    """What the server's earlier files have shown."""

    sends_several: bool | None = None  # spans in one answer. CloudFront does, and S3 does not
    tail: int = 1 << 14  # the bytes that should hold a footer


class Needs(NamedTuple):
    spans: list[Span]
    final: bool = True  # or else these will tell of more
    footer: bytes = b""


def needs_of(kept: Partial, name: str, choose: Chooser | None, habits: ServerCapabilities) -> Needs:
    size = kept.version.size
    if size is None:
        return Needs([(0, END)], final=False)
    if size == 0:
        raise empty(name)
    if choose is None or kept.version.gzipped or size < TRAILER:
        return Needs([(0, size)])
    if kept.lacks([(size - TRAILER, size)]):
        return Needs([(max(size - habits.tail, 0), size)], final=False)
    trailer = kept.read(size - TRAILER, size)
    start = size - TRAILER - int.from_bytes(trailer[:4], "little")
    if not trailer.endswith(parquet.MAGIC) or start < max(size - MAX_FOOTER, 0):
        raise _damaged(name)
    if kept.lacks([(start, size)]):
        return Needs([(start, size)], final=False)
    columns = choose(footer := kept.read(start, size))
    if any(not 0 <= first <= last <= size for first, last in columns):
        raise _damaged(name)
    return Needs([*columns, (start, size)], footer=footer)


def first_request(kept: Partial, in_part: bool, habits: ServerCapabilities) -> list[Span]:
    """Never nothing: whatever an earlier run kept, the file may have changed since."""
    if in_part:
        return [(-habits.tail, END)]
    reached = kept.lacks([(0, END)])[0][0]
    return [(min(reached, (kept.version.size or END) - 1), END)]


def next_request(kept: Partial, needs: Needs, made: int, habits: ServerCapabilities) -> list[Span]:
    """The last request never counts on several spans, unless the server has shown that it can."""
    missing, size, several = kept.lacks(needs.spans), kept.version.size, habits.sends_several
    if not missing:
        return []
    left = max(REQUESTS - made, 1)
    if size and not needs.final:
        if left == 1:  # none would be left for the columns
            return bridged(kept.lacks([(0, size)]), 1)
        # The columns must come in the request after this. A spare byte shows how they can.
        spare = several is None and missing[-1][1] < size - 1
        return [*missing, (size - 1, size)] if spare else missing[:1]
    for count in range(1, left + 1):
        if length(plain := bridged(missing, count)) <= (1 + TOLERATED_WASTE) * length(missing):
            return plain[:1]
    if several or (several is None and left > 1):
        return bridged(missing, left * MAX_SPANS)[:MAX_SPANS]
    return plain[:1]


def empty(name: str) -> UnreadableError:
    return UnreadableError(f"{name} is empty on the server. Try again later.")


def _damaged(name: str) -> UnreadableError:
    return UnreadableError(
        f"{name} is truncated or damaged on the server: it does not end as Parquet does. "
        "Try again later."
    )

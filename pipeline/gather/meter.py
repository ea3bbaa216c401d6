"""Progress over inputs, when a server's files show their size only as their turns come."""

import threading
from statistics import fmean

from pipeline.fetch.download import Share
from pipeline.records import Input
from pipeline.runtime import Progress, plural, say, size_text


class Meter:
    """The files not yet asked about are taken to be like those that were."""

    def __init__(self, inputs: list[Input], stored: set[Input]) -> None:
        self._noun = "month" if all(source.month for source in inputs) else "file"
        self._shares = {s: Share(0, *[s.identity()["bytes"]] * 2) for s in inputs if s.files}
        self._unasked = {source for source in inputs if source.url} - stored
        self._lock, self._told = threading.Lock(), False
        self._local = local = sum(share.size for share in self._shares.values())
        if self._shares:
            say(f"Counting {plural(len(self._shares), self._noun)}, {size_text(local)}.")
        if remote := len(inputs) - len(self._shares):
            say(f"Asking the server for {plural(remote, self._noun)}, each in its turn.")
        self.progress = Progress(len(inputs), self._noun, local, in_bytes=True)

    def show(self, source: Input, share: Share) -> None:
        """An input that starts again is not shown twice."""
        with self._lock:
            before = self._shares.get(source, Share(0, 0, 0))
            self._shares[source] = share._replace(fetched=max(share.fetched, before.fetched))
            if share.needed != before.needed:
                self._estimate(source)
            self.progress.advance(max(share.fetched - before.fetched, 0))

    def reach(self, source: Input, fraction: float) -> None:
        share = self._shares[source]
        self.show(source, share._replace(fetched=round(fraction * share.needed)))

    def finish(self, source: Input) -> None:
        if source in self._shares:
            self.reach(source, 1)
        with self._lock:
            self._estimate(source)
        self.progress.advance(items=1)

    def _estimate(self, asked: Input) -> None:
        self._unasked.discard(asked)
        seen = [share for source, share in self._shares.items() if source.url]
        if not seen:
            return
        files = len(seen) + len(self._unasked)
        needed = files * fmean(share.needed for share in seen)
        size = files * fmean(share.size for share in seen)
        self.progress.expect(self._local + needed, estimated=bool(self._unasked))
        if not self._told:
            amount = f"{size_text(needed)} of the {size_text(size)} in {plural(files, self._noun)}"
            basis = f"an estimate from {asked.name}, revised as the others come"
            say(f"Fetching about {amount} ({basis})." if self._unasked else f"Fetching {amount}.")
            self._told = True

"""The ways that a request ends badly.

No text here comes from a library's error or a server's page, as those quote the whole address.
"""

from enum import Enum

from pipeline.runtime import PipelineError


class Trouble(Enum):
    """What may pass, with the seconds that it is waited out and the remedy after that."""

    THROTTLED = 1800, "Wait a quarter of an hour and run the same command again."
    FAULTY = 60, "Run the same command again later, or wait longer with --patience."
    UNREACHABLE = 3, "Check the address and the network."
    PROXY = 3, "Check the proxy, and the variables HTTPS_PROXY, HTTP_PROXY and NO_PROXY."

    def __init__(self, patience: float, remedy: str) -> None:
        self.patience, self.remedy = patience, remedy


class TryAgain(Exception):
    def __init__(self, cause: str, kind: Trouble = Trouble.FAULTY, wait: float = 0.0) -> None:
        super().__init__(cause)
        self.kind, self.wait = kind, wait


class RangeRefused(TryAgain):
    """The server will not send the bytes asked for, though it may send others."""


class NotPublishedError(PipelineError):
    """The server has no such file."""


class RefusedError(PipelineError):
    """Neither waiting nor asking for another file would help."""


class GaveUpError(PipelineError):
    """Trouble outlasted the patience. The message reads "cannot get NAME: CAUSE"."""


class StoppedError(PipelineError):
    """The run is ending for another reason."""

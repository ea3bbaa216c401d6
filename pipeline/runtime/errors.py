"""The values that flags may take, for --help and for the checks alike.

Expected faults. Each message names the cause and the remedy, and is shown with no traceback.
"""

from collections.abc import Collection

from pipeline.runtime.advice import Message, Phrase


class PipelineError(Exception):
    """The work cannot be done with this input, disk or network."""

    def __init__(self, *parts: Phrase) -> None:
        self.message = Message(*parts)
        super().__init__(self.message)


class UsageError(PipelineError):
    """An option has a value that cannot be meant."""


class EmptySelectionError(PipelineError):
    """The chosen days, hours and zones are not covered, or hold no trip."""


class UnreadableError(PipelineError):
    """A file's bytes are not what its format requires."""


def check_choice(flag: str, value: str | None, choices: Collection[str]) -> None:
    if value is not None and value not in choices:
        raise UsageError(f"{flag} {value} is not known. Choose {', '.join(choices)}.")

"""Expected faults. Each message names the cause and the remedy, and is shown with no traceback."""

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

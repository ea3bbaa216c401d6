"""Expected faults. Each message names the cause and the remedy, and is shown with no traceback."""

from collections.abc import Collection

from pipeline.runtime.advice import Message, Option, Phrase


class PipelineError(Exception):
    """An expected fault: the work cannot be done with this input, disk or network.

    `pipeline` and `analysis` raise it. Its text names the cause and the remedy, with any options
    spelled as Python's keywords. A command prints the same with flags, and no traceback.

    Example:
        >>> import pipeline
        >>> try:
        ...     pipeline.build_tensor("trips.csv", first="2019")
        ... except pipeline.PipelineError as error:
        ...     print(error)
        first="2019" is not a month or a day. Write 2019-01 or 2019-01-31.
    """

    def __init__(self, *parts: Phrase) -> None:
        self.message = Message(*parts)
        super().__init__(self.message)


class UsageError(PipelineError):
    """An option has a value that cannot be meant."""


class EmptySelectionError(PipelineError):
    """The source does not cover the chosen days, or they hold no trip in those hours and zones.

    `build_tensor` and `cut_again` raise it. Catch it to skip empty cuts in a loop over many,
    while any other `PipelineError` still stops the loop.

    Example:
        >>> issubclass(EmptySelectionError, PipelineError)
        True
    """


class UnreadableError(PipelineError):
    """A file's bytes are not what its format requires."""


def check_choice(name: Phrase, value: str | None, choices: Collection[str]) -> None:
    """Refuse a value that is none of the choices. `name` is the option, or what to call it."""
    if value is not None and value not in choices:
        given = Option(name.name, value) if isinstance(name, Option) else Message(name, f" {value}")
        raise UsageError(given, f" is not known. Choose {', '.join(choices)}.")

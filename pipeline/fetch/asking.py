"""Ask the server about many files at once."""

from typing import NamedTuple

from pipeline.fetch.client import CONNECTIONS, Client, NotPublishedError
from pipeline.fetch.download import Remote, survey
from pipeline.places import Columns
from pipeline.records import Input
from pipeline.runtime import PipelineError, Progress, plural, say, try_each, warn


class Answers(NamedTuple):
    remotes: dict[Input, Remote]
    unpublished: dict[Input, str]  # with what the server said
    failures: list[PipelineError]


def ask_about(inputs: list[Input], client: Client, known: Columns) -> Answers:
    remotes: dict[Input, Remote] = {}
    unpublished: dict[Input, str] = {}
    if not inputs:
        return Answers(remotes, unpublished, [])

    def ask(source: Input) -> None:
        try:
            remotes[source] = survey(client, source.url or "", known)
        except NotPublishedError as error:
            if not client.met_unpublished:  # one says enough; the build names them all at its end
                warn(f"{source.name} is not published ({error}).")
            client.met_unpublished, unpublished[source] = True, str(error)
        progress.advance(1, items=1)

    say(f"Asking the server about {plural(len(inputs), 'file')}.")
    with Progress(len(inputs), "answer", len(inputs)) as progress:
        _, failures = try_each(ask, inputs, CONNECTIONS, client.stop)
    return Answers(remotes, unpublished, failures)

"""Errors, the console and workers. Nothing here is slow to import."""

from pipeline.runtime.advice import Either, Message, Option, Phrase, joined, program, quoted
from pipeline.runtime.command import (
    DATA_DIR,
    DISTRIBUTION,
    TENSOR_NAME,
    Flag,
    Parser,
    add_data_dir,
    flags_of,
    run,
)
from pipeline.runtime.console import Progress, say, warn, with_progress
from pipeline.runtime.errors import EmptySelectionError, PipelineError, UnreadableError, UsageError
from pipeline.runtime.lazy import require
from pipeline.runtime.wording import aligned, expanded, plural, size_text, some, typed_path
from pipeline.runtime.workers import (
    cluster,
    cores,
    process_pool,
    result_of,
    try_each,
    usable_workers,
)

__all__ = [
    "DATA_DIR", "DISTRIBUTION", "TENSOR_NAME", "Either", "EmptySelectionError", "Flag", "Message",
    "Option", "Parser", "Phrase", "PipelineError", "Progress", "UnreadableError", "UsageError",
    "add_data_dir", "aligned", "cluster", "cores", "expanded", "flags_of", "joined", "plural",
    "process_pool", "program", "quoted", "require", "result_of", "run", "say", "size_text", "some",
    "try_each", "typed_path", "usable_workers", "warn", "with_progress",
]  # fmt: skip

"""Advice that can be typed as it is shown: keywords for a Python caller, and flags for a command.

A message keeps its options apart from its text, so a user's own words are never rewritten.
"""

import json
import re
import shlex
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

PROGRAMS = ("pipeline", "analysis")
# These flags are words that Python reserves or that read badly as keywords.
RENAMED_FLAGS = {"first": "from", "last": "to"}


@dataclass(frozen=True)
class Option:
    """An option of a command, under its Python name, with the value to give it if there is one.

    >>> print(Option("first", "2019-01").python, Option("first", "2019-01").shell)
    first="2019-01" --from 2019-01
    >>> print(Option("by_hour", True).shell, Option("center", False).shell, Option("zones").python)
    --by-hour --no-center zones=
    """

    name: str
    value: object = None

    @property
    def python(self) -> str:
        if self.value is None:
            return f"{self.name}="
        if isinstance(self.value, int | float | tuple):
            return f"{self.name}={self.value!r}"
        return f"{self.name}={json.dumps(str(self.value), ensure_ascii=False)}"

    @property
    def shell(self) -> str:
        flag = RENAMED_FLAGS.get(self.name, self.name.replace("_", "-"))
        if self.value is None or isinstance(self.value, bool):
            return f"--no-{flag}" if self.value is False else f"--{flag}"
        several = self.value if isinstance(self.value, tuple) else [self.value]
        word = quoted(",".join(map(str, several)))
        # After a space, a value that begins with a dash would be taken for a flag.
        return f"--{flag}={word}" if word.lstrip("'\"").startswith("-") else f"--{flag} {word}"


@dataclass(frozen=True)
class Either:
    """Advice that is not an option, such as `to_dict()` for `--json`, in both of its spellings."""

    python: str
    shell: str


Phrase = str | Option | Either


class Message(str):
    """Text with options in it. As a string it is worded for Python; `shell` is for a command.

    Build one from its parts, or with `+`. An f-string or `str.join` would keep only the Python
    wording.

    >>> message = Message("Lower ", Option("max_iter"), ", or drop max_iter_used.")
    >>> print(message, message.shell, sep="\\n")
    Lower max_iter=, or drop max_iter_used.
    Lower --max-iter, or drop max_iter_used.
    """

    parts: tuple[Phrase, ...]

    def __new__(cls, *parts: Phrase) -> "Message":
        flat = [p for part in parts for p in (part.parts if isinstance(part, Message) else [part])]
        python = (part.python if isinstance(part, Option | Either) else str(part) for part in flat)
        message = super().__new__(cls, "".join(python))
        message.parts = tuple(flat)
        return message

    @property
    def shell(self) -> str:
        return "".join(p.shell if isinstance(p, Option | Either) else str(p) for p in self.parts)

    @property
    def first_line(self) -> "Message":
        """The text up to the first line end. In an error, that is the cause without the remedy."""
        for at, part in enumerate(self.parts):
            if isinstance(part, str) and "\n" in part:
                return Message(*self.parts[:at], part.partition("\n")[0])
        return self

    def __add__(self, other: Phrase) -> "Message":
        return Message(self, other)

    def __radd__(self, other: str) -> "Message":
        return Message(other, self)


def joined(separator: Phrase, items: Iterable[Phrase]) -> Message:
    """Like `str.join`, but the options stay options."""
    return Message(*[part for item in items for part in (separator, item)][1:])


def program(name: str) -> str:
    """How to run one of the PROGRAMS: as a console script, if this process is one."""
    script = Path(sys.argv[0] if sys.argv else "")
    return name if script.name.removesuffix(".exe") in PROGRAMS else f"python -m {name}"


def quoted(word: object) -> str:
    """The word as one argument of a command, in sh, cmd and PowerShell alike.

    >>> print(quoted("data/nights.npz"), quoted("my trips"), quoted("79,148"))
    data/nights.npz "my trips" "79,148"
    """
    text = str(word)
    if re.fullmatch(r"[\w+=:./-]+", text):
        return text
    # In sh these characters are special even inside double quotes.
    if sys.platform != "win32" and re.search(r'["$`!\\]', text):
        return shlex.quote(text)
    return '"' + text.replace('"', '""') + '"'

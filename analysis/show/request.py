"""What a caller asked for: the record in a result's JSON, and the commands that vary it."""

import hashlib
import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np

from analysis.studies.study import Choices
from pipeline import Tensor
from pipeline.runtime import (
    DATA_DIR,
    DISTRIBUTION,
    TENSOR_NAME,
    Either,
    Message,
    Option,
    expanded,
    program,
    quoted,
    typed_path,
)

DAY_OPTIONS = "first", "last", "days", "exclude"
# Each value of these is a flag of its own, as a value may hold commas or name a file.
REPEATED = "exclude", "missing_value", "controls", "observed"
# These may be series in memory, which are not spelled out.
SERIES = "controls", "observed"


@dataclass(frozen=True)
class Request:
    """One call of a function, or one run of its command.

    Attributes:
        name: The function's name.
        data: Its positional arguments: files, data in memory, or None for the folder's tensor.
        options: Every keyword, with the default of each that was not given.
        defaults: Those defaults.
    """

    name: str
    data: tuple[Any, ...]
    options: dict[str, Any]
    defaults: dict[str, Any]

    @classmethod
    def of(cls, function: Callable, arguments: Mapping[str, Any]) -> "Request":
        """Record a call, from the `locals()` at the top of the function."""
        data: list[Any] = []
        defaults: dict[str, Any] = {}
        given: dict[str, Any] = {}
        for name, parameter in inspect.signature(function).parameters.items():
            if parameter.kind is parameter.VAR_KEYWORD:  # These are the options of a fit.
                defaults, given = vars(Choices()) | defaults, given | arguments[name]
            elif parameter.kind is parameter.KEYWORD_ONLY:
                defaults[name], given[name] = parameter.default, arguments[name]
            else:
                data.append(arguments[name])
        options = defaults | {name: _plain_option(name, value) for name, value in given.items()}
        options.pop("verbose", None)  # It changes what is shown, and not the result.
        return cls(function.__name__, tuple(data), options, defaults)

    @property
    def days(self) -> dict[str, Any]:
        """The options that choose days, as `Tensor.select` takes them."""
        return {name: self.options[name] for name in DAY_OPTIONS}

    def changed(self, **changes: Any) -> "Request":
        """Return the request with other options. Controls and days to exclude join its own."""
        for name in changes.keys() & {"exclude", "controls"}:
            changes[name] = (*_several(self.options[name]), changes[name])
        return replace(
            self, options=self.options | {k: _plain_option(k, v) for k, v in changes.items()}
        )

    def command(self) -> Message | None:
        """Spell the request as a command and as a call. Data in memory cannot be spelled."""
        given = {k: v for k, v in self.options.items() if not _is_default(v, self.defaults.get(k))}
        if not all(_is_file(data) or data is None for data in self.data) or any(
            _in_memory(each) for value in given.values() for each in _several(value)
        ):
            return None
        files = [typed_path(expanded(data)) for data in self.data if data is not None]
        if "data_dir" in given:
            given["data_dir"] = typed_path(expanded(given["data_dir"]))
        flags = (
            Option(name, each).shell
            for name, value in given.items()
            for each in (_several(value) if name in REPEATED else [value])
        )
        shell = " ".join([program("analysis"), self.name, *map(quoted, files), *flags])
        keywords = (Option(name, value).python for name, value in given.items())
        arguments = ", ".join([*(Option("", file).python[1:] for file in files), *keywords])
        return Message(Either(f"analysis.{self.name}({arguments})", shell))

    def record(self, *tensors: Tensor | None) -> dict[str, Any]:
        """Return the keys of JSON with which the result can be made again."""
        folder = expanded(self.options.get("data_dir", DATA_DIR))
        inputs = [folder / TENSOR_NAME if data is None else data for data in self.data[:1]]
        inputs += [data for data in self.data[1:] if data is not None]
        named = (each for k, v in self.options.items() if k != "data_dir" for each in _several(v))
        inputs += [each for each in named if _in_memory(each) or _names_a_file(each)]
        return {
            "version": _version(),
            "seed": self.options.get("seed"),
            "options": {
                k: None if any(map(_in_memory, _several(v))) else v for k, v in self.options.items()
            },
            "command": self.command(),
            "inputs": [*map(_identity, inputs)],
            "trip_files": [
                {key: item.get(key) for key in ("name", "identity", "digest")}
                for tensor in filter(None, tensors)
                for item in tensor.meta.get("inputs", [])
            ],
        }


def _plain_option(name: str, value: Any) -> Any:
    if name not in SERIES or value is None:
        return _plain(value)
    sources = value if isinstance(value, list | tuple) else [value]
    if any(isinstance(each, int | float | list | tuple) for each in sources):
        return (np.asarray(value),)
    return tuple(str(each) if _is_file(each) else each for each in sources) or None


def _plain(value: Any) -> Any:
    """Turn an option's value into numbers, text and tuples of them."""
    if isinstance(value, np.number | np.bool_):
        return value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    return (tuple(map(_plain, value)) or None) if isinstance(value, Iterable) else str(value)


def _in_memory(value: Any) -> bool:
    return hasattr(value, "shape")


def _several(value: Any) -> tuple:
    return () if value is None else value if isinstance(value, tuple) else (value,)


def _is_default(value: Any, default: Any) -> bool:
    return not any(map(_in_memory, _several(value))) and value in (default, None)


def _is_file(data: Any) -> bool:
    return isinstance(data, str | os.PathLike)


def _names_a_file(value: Any) -> bool:
    # Unlike Path's, this function answers False for text that is too long to be a name.
    return isinstance(value, str) and "." in value and os.path.isfile(expanded(value))  # noqa: PTH113


def _identity(data: Any) -> dict[str, str | None]:
    """Name a file or an array, with the SHA-256 of its bytes. Other data in memory have none."""
    if _is_file(data):
        with expanded(data).open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        return {"name": expanded(data).name, "sha256": digest}
    values = data.counts if isinstance(data, Tensor) else data
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "biuf":
        return {"name": type(data).__name__, "sha256": None}
    digest = hashlib.sha256(np.ascontiguousarray(values).data).hexdigest()
    return {"name": type(data).__name__, "sha256": digest}


def _version() -> str | None:
    try:
        return version(DISTRIBUTION)
    except PackageNotFoundError:
        return None

"""Numbers, lists, tables and paths, as messages write them and as users type them."""

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def some(items: Iterable[object], most: int = 5) -> str:
    """The first few items, and how many more there are: "a, b and 3 more"."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def size_text(size: float) -> str:
    unit, name = next((u for u in ((1e9, "GB"), (1e6, "MB")) if size >= u[0]), (1e3, "kB"))
    return f"{size / unit:.1f} {name}"


def aligned(rows: Sequence[Sequence[str]], left: Callable[[int], bool] = lambda i: i == 0) -> str:
    """Rows as columns of text; those that are not `left` are right-aligned."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if left(i) else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )


def expanded(path: str | os.PathLike[str]) -> Path:
    """The path with ~ replaced by the home folder, which Python and Windows shells do not do."""
    return Path(os.path.expanduser(path))  # noqa: PTH111  (Path's own raises for ~$draft.csv)


def typed_path(path: str | Path) -> str:
    """The path as one would type it here: relative if possible, and with forward slashes."""
    whole, here = Path(path).absolute(), Path.cwd()
    text = (whole.relative_to(here) if whole.is_relative_to(here) else whole).as_posix()
    return f"./{text}" if text.startswith(("-", "~")) else text

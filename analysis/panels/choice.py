"""Which of a file's tables or arrays to read."""

from analysis.panels.containers import Found, Item
from analysis.panels.records import Hints
from analysis.panels.rows import Block
from pipeline import PipelineError

MOST_LISTED = 30


def choose(found: list[Found], hints: Hints, file: str) -> tuple[Item, str]:
    """The item, and words that tell it from the others. Only the user chooses among several."""
    if not found:
        raise PipelineError(
            f"{file} has no rows of numbers for two or more series. Give a table with a row or a "
            "column per time."
        )
    variable = hints.value if any(title == hints.value for title, _ in found) else None
    # Text and .npy files have no named arrays, and --array has never mattered to them.
    has_arrays = any(title and not isinstance(item, Block) for title, item in found)
    wanted = hints.table or (hints.array if has_arrays else None) or variable
    if wanted is None:
        picked = [i for i, (title, _) in enumerate(found) if title == "counts" or len(found) == 1]
    else:
        picked = _matching(wanted, [title for title, _ in found])
    if len(picked) != 1:
        raise PipelineError(_listing(found, wanted, file))
    title, item = found[picked[0]]
    among = f", table {picked[0] + 1} of {len(found)}" * (len(found) > 1)
    return item, among + f" ({title})" * bool(title)


def _matching(wanted: str, titles: list[str]) -> list[int]:
    if titles.count(wanted) == 1:
        return [titles.index(wanted)]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(titles):
        return [int(wanted) - 1]
    exact = [i for i, title in enumerate(titles) if wanted in title.split(": ")]
    loose = [i for i, title in enumerate(titles) if wanted.casefold() in title.casefold()]
    return exact or ([] if wanted.isdecimal() else loose)


def _listing(found: list[Found], wanted: str | None, file: str) -> str:
    lines = []
    for number, (title, item) in enumerate(found[:MOST_LISTED], start=1):
        about = [" × ".join(map(str, item.shape))]
        if isinstance(item, Block):
            about.append(f"from {item.sheet.unit} {item.body[0].number}")
        lines.append(f"  {number}. {title or 'untitled'} ({', '.join(about)})")
    if len(found) > MOST_LISTED:
        lines.append(f"  and {len(found) - MOST_LISTED} more")
    textual = any(isinstance(item, Block) for _, item in found)
    flags = "--table N" if textual else "--table N or --array NAME"
    problem = f"has no single table {wanted!r}" if wanted else f"holds {len(found)} tables"
    return "\n".join([f"{file} {problem}. Choose one with {flags}:", *lines])

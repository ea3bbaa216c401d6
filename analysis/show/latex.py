"""A table as LaTeX that needs only the package booktabs, and that pdflatex can set."""

import re
import unicodedata
from collections.abc import Sequence

ESCAPES = {
    **{mark: rf"\{mark}" for mark in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "`": r"\textasciigrave{}",
    '"': "''",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "×": r"$\times$",
    "α": r"$\alpha$",
    "−": "$-$",
}
# LaTeX's default font has these letters and marks, and can set these accents on any letter.
NATIVE = "ßæÆœŒøØłŁı–—‘’“”…°§£€·"
ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc", strict=True)
)  # fmt: skip

# A line of small type holds about this many characters, and a gap between columns takes two.
LINE, GAP = 78, 2
NARROWEST = 14  # A column of text is wrapped, but to no fewer characters than this.


class Math(str):
    """A cell that is a formula already, and so is not escaped."""


def table(
    caption: str, label: str, grid: Sequence[Sequence[str]], is_text: Sequence[bool], note: str
) -> str:
    """Set a grid whose first row is the header, with a note below it."""
    widths = [
        max(len(word) for word in [*cells, *_header_lines(head)] if not isinstance(word, Math))
        for head, *cells in zip(*grid, [""] * len(is_text), strict=True)
    ]
    wrapped = _wrapped_widths(widths, is_text)
    total = sum(wrapped.get(i, width) + GAP for i, width in enumerate(widths))
    kinds = (
        rf"p{{{wrapped[i] / max(LINE, total):.2f}\linewidth}}" if i in wrapped else "rl"[text]
        for i, text in enumerate(is_text)
    )

    def heading(column: int, text: str) -> str:
        first, *more = map(escaped, _header_lines(text))
        side = "rl"[is_text[column]]
        return rf"\shortstack[{side}]{{{first}\\\strut {more[0]}}}" if more else first

    def cell(column: int, text: str) -> str:
        return r"\raggedright " * (column in wrapped) + escaped(text)

    end = r" \tabularnewline" if wrapped else r" \\"
    head, *body = grid
    lines = [
        r"\begin{table}[ht]",
        r"\centering",
        rf"\caption{{{escaped(caption)}}}",
        rf"\label{{tab:{label}}}",
        r"\medskip" + (r"\footnotesize" if total <= LINE else r"\scriptsize"),
        r"\setlength{\tabcolsep}{3pt}",
        rf"\begin{{tabular}}{{{''.join(kinds)}}}",
        r"\toprule",
        " & ".join(heading(*each) for each in enumerate(head)) + end,
        r"\midrule",
        *(" & ".join(cell(*each) for each in enumerate(row)) + end for row in body),
        r"\bottomrule",
        r"\end{tabular}",
        *([rf"\par\smallskip {escaped(note)}"] if note else []),
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _header_lines(text: str) -> list[str]:
    """Break a long heading in two, at the space nearest its middle."""
    spaces = [at for at, character in enumerate(text) if character == " "]
    if isinstance(text, Math) or len(text) <= NARROWEST or not spaces:
        return [text]
    middle = min(spaces, key=lambda at: abs(at - len(text) / 2))
    return [text[:middle], text[middle + 1 :]]


def _wrapped_widths(widths: list[int], is_text: Sequence[bool]) -> dict[int, int]:
    """Narrow the widest columns of text until the table fits a line. Returns those, by position."""
    narrowed = list(widths)
    texts = [i for i, text in enumerate(is_text) if text]
    while texts and sum(narrowed) + GAP * len(widths) > LINE:
        widest = max(texts, key=narrowed.__getitem__)
        if narrowed[widest] <= NARROWEST:
            break
        narrowed[widest] -= 1
    return {i: narrowed[i] for i in texts if narrowed[i] < widths[i]}


def escaped(text: str) -> str:
    r"""Make any text safe to set. Letters that pdflatex lacks are kept for XeLaTeX and LuaLaTeX.

    >>> print(escaped("Café & Co: -0.5"))
    Caf\'{e} \& Co: $-$0.5
    """
    if isinstance(text, Math):
        return f"${text}$"
    text = unicodedata.normalize("NFC", " ".join(text.split()))
    text = re.sub(r"(?<![^ (])-(?=\d)", "−", text)
    parts = [_character(c) or f"\0{c}\0" for c in text if c.isprintable()]
    latex = re.sub("-(?=-)", "-{}", "".join(parts).replace("\0\0", ""))
    return re.sub("\0(.+?)\0", r"\\ifdefined\\Umathchar{}\1\\else{}?\\fi{}", latex)


def _character(character: str) -> str | None:
    """Return the LaTeX of one character, or None if pdflatex cannot set it."""
    if character in ESCAPES:
        return ESCAPES[character]
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if not (letter.isascii() or letter in NATIVE) or not set(marks) <= ACCENTS.keys():
        return None
    # The default font cannot stack two accents.
    return rf"\{ACCENTS[marks[-1]]}{{{letter}}}" if marks else letter

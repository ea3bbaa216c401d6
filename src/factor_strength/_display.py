"""How a fit or a comparison is laid out: its table as text or HTML, and its figure.

matplotlib is imported only when a figure is asked for.
"""

import textwrap
from collections.abc import Sequence
from datetime import date
from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from factor_strength._labels import Names, label_text, mode_name
from factor_strength._linalg import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

TEXT_WIDTH = 100
LONGEST_NAME = 28

# The figure shows this many factors, and this many of each one's loadings.
MOST_FACTORS, MOST_LOADINGS = 4, 8
# A mode of one of these names runs through the day, and so is drawn as a curve.
HOUR_WORDS = {"hour", "hours", "hour of day", "hour_of_day", "hr"}
POSITIVE, NEGATIVE, INK = "#b2182b", "#2166ac", "#444444"
STYLE: Any = {
    "text.parse_math": False,  # A name may hold dollar signs.
    "font.size": 8.5,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def table_as_text(title: str, cells: list[list[str]], notes: list[str], named_modes: bool) -> str:
    """Align the table's columns, with names to the left and numbers to the right."""
    grid = [[*map(_shortened, row)] for row in cells]
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    sides = [">"] * len(widths)
    sides[0], sides[-1] = "<" if named_modes else ">", "<" if cells[0][-1] == "heaviest" else ">"
    rows = ["  ".join(map("{:{}{}}".format, row, sides, widths)) for row in grid]
    lines = [title, *rows, *notes]
    return "\n".join(textwrap.fill(line, TEXT_WIDTH, subsequent_indent="  ") for line in lines)


def table_as_html(title: str, cells: list[list[str]], notes: list[str]) -> str:
    """Lay the table out for a notebook, with all text escaped."""

    def row(tag: str, texts: list[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(text)}</{tag}>' for text in texts)}</tr>"

    head, *body = cells
    # The classes keep a notebook from typesetting what lies between two dollar signs.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(title)}</b></p>'
        f"<table><thead>{row('th', head)}</thead><tbody>{''.join(row('td', r) for r in body)}"
        f"</tbody></table><p><small>{'<br>'.join(map(escape, notes))}</small></p></div>"
    )


def _shortened(name: str) -> str:
    """Put a name on one line, and cut it if it is too long."""
    name = " ".join(name.split())
    return name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 1]}…"


class ModeLoadings(NamedTuple):
    """What the figure shows of one mode."""

    loadings: Array
    strengths: Array
    labels: list[Any]


def factor_figure(
    title: str, doubts: list[str], modes: list[ModeLoadings], factors: Array, names: Names
) -> "Figure":
    """Draw a row per factor: its loadings in each mode, and then its time series."""
    import matplotlib.pyplot as plt

    ranks = factors.shape[1:]
    rows = min(max(ranks), MOST_FACTORS)
    title += f"; the first {rows} factors" * (rows < max(ranks))
    title += f". Doubts: {', '.join(doubts)}" * bool(doubts)
    # The figure is made outside the style, because the first one sets up a notebook's backend,
    # and leaving the style would undo that.
    figure = plt.figure(figsize=(3.5 * len(modes) + 4.2, 1.8 * rows + 0.7), layout="constrained")
    with plt.rc_context(STYLE):
        widths = [1] * len(modes) + [2]
        grid = figure.subplots(rows, len(widths), squeeze=False, width_ratios=widths)
        for factor, (*bars, line) in enumerate(grid):
            for mode, axes in enumerate(bars):
                if factor < ranks[mode]:
                    is_clock = str(mode_name(names, mode)).lower() in HOUR_WORDS
                    (_draw_curve if is_clock else _draw_bars)(axes, modes[mode], factor)
                    axes.set_title(_factor_title(names, modes, mode, factor))
                else:
                    axes.set_axis_off()
            _draw_series(line, factors, tuple(min(factor, r - 1) for r in ranks), names.times)
        figure.suptitle(textwrap.fill(title, int(12 * figure.get_figwidth())), fontsize=10.5)
    return _shown_once(figure)


def _shown_once(figure: "Figure") -> "Figure":
    import matplotlib.pyplot as plt

    if "inline" in plt.get_backend():
        plt.close(figure)  # Otherwise a notebook would show it twice.
    return figure


def differences_figure(title: str, labels: list[str], bands: dict[str, Array]) -> "Figure":
    """Draw differences with their intervals. Each band has rows of a value and its two ends."""
    import matplotlib.pyplot as plt

    figure = plt.figure(figsize=(6.4, 0.45 * len(labels) + 1.6), layout="constrained")
    with plt.rc_context(STYLE):
        axes, rows = figure.add_subplot(), np.arange(len(labels))
        for place, (name, band) in enumerate(bands.items()):
            colour, heights = (INK, "#999999")[place], rows + 0.2 * place
            axes.hlines(heights, band[:, 1], band[:, 2], color=colour)
            axes.plot(band[:, 0], heights, "o", color=colour, label=name)
        axes.axvline(0, color=INK, linewidth=0.6)
        axes.set_yticks(rows, labels)
        axes.set(ylim=(len(labels) - 0.4, -0.6), xlabel="difference in strength, Y less X")
        figure.legend(frameon=False, loc="outside lower center", ncols=2)
        figure.suptitle(textwrap.fill(title, 80), fontsize=10.5)
    return _shown_once(figure)


def _factor_title(names: Names, modes: list[ModeLoadings], mode: int, factor: int) -> str:
    name, strength = _shortened(str(mode_name(names, mode))), modes[mode].strengths[factor]
    if names.modes:
        title = f"{name} {factor + 1}"
    else:
        title = f"Factor {factor + 1}" + f", mode {name}" * (len(modes) > 1)
    return f"{title}: {'no strength' if np.isnan(strength) else f'α = {strength:.2f}'}"


def _draw_bars(axes: "Axes", mode: ModeLoadings, factor: int) -> None:
    """Draw a mode's heaviest loadings, the largest at the top."""
    loading = mode.loadings[:, factor]
    top = np.argsort(-np.abs(loading), kind="stable")[:MOST_LOADINGS][::-1]
    colours = [NEGATIVE if value < 0 else POSITIVE for value in loading[top]]
    axes.barh(range(len(top)), loading[top], color=colours)
    axes.set_yticks(range(len(top)), [_shortened(label_text(mode.labels[i])) for i in top])
    axes.axvline(0, color=INK, linewidth=0.6)
    axes.spines["left"].set_visible(False)
    axes.tick_params(axis="y", length=0)
    axes.set_xlabel(
        "loading" if len(top) == len(loading) else f"heaviest of {len(loading)} loadings"
    )


def _draw_curve(axes: "Axes", mode: ModeLoadings, factor: int) -> None:
    """Draw all the loadings of a mode of hours, in the order of the data."""
    loading = mode.loadings[:, factor]
    axes.plot(loading, ".-", color=INK, linewidth=1)
    axes.axhline(0, color=INK, linewidth=0.6)
    ticks = range(0, len(loading), -(-len(loading) // MOST_LOADINGS))
    axes.set_xticks(ticks, [_shortened(label_text(mode.labels[i])) for i in ticks])
    axes.set(xlabel="hour", ylabel="loading")


def _draw_series(
    axes: "Axes", factors: Array, index: tuple[int, ...], times: Sequence[object] | None
) -> None:
    """Draw one entry of F̂ through time. `index` has the position of its factor in each mode."""
    import matplotlib.dates

    values = np.moveaxis(factors, 0, -1)[index]
    if times is not None and all(isinstance(time, date) for time in times):
        axes.plot(np.array(times), values, color=INK, linewidth=0.7)
        locator = matplotlib.dates.AutoDateLocator(minticks=3, maxticks=7)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(locator))
    else:
        axes.plot(values, color=INK, linewidth=0.7)
        if times is not None:
            ticks = np.linspace(0, len(values) - 1, min(4, len(values))).astype(int)
            axes.set_xticks(ticks, [_shortened(label_text(times[i])) for i in ticks])
    axes.set_title(f"Factor {' with '.join(str(j + 1) for j in index)} through time")

"""What `table5` says of the paper: how the tensor differs, how close it came, and what to try."""

from typing import Any

import numpy as np

from analysis.defaults import RANK
from analysis.show.request import Request
from analysis.show.tables import Remark
from analysis.studies import paper
from analysis.studies.study import MODES
from analysis.studies.table5 import Table5
from pipeline.runtime import TENSOR_NAME, expanded

OTHER_INPUTS = (
    "The inputs are not TLC's files as published. Unless they hold the same trips, this is no test "
    "of the paper's figures."
)


def remarks(result: Table5, request: Request, verbose: bool) -> list[str | Remark]:
    """Return what the table says of the paper. A short one says nothing of another cut's tensor."""
    if not result.has_the_paper_s_cut:
        return [text] if verbose and (text := note(result)) else []
    if result.lacks_trips:
        share = float(f"{paper.share_of_trips(result.tensor):.1g}")
        command = request.changed(sampled=share, standardize=False).command()
        advice = f"{note(result)} If these are a random sample, give its share, such as {share:g}."
        return [Remark(advice, [*filter(None, [command])])]
    if not result.comparable:
        return [f"The paper's figures are of a plain fit at rank {RANK}, and so are not shown."]
    return [f"{_closeness(result)} {note(result)}", *_other_readings(result, request)]


def note(result: Table5) -> str | None:
    """Say how the tensor differs from the paper's, or nothing if it is of another city."""
    if result.differences is None:
        return None
    if result.has_the_paper_s_cut and result.lacks_trips:
        millions = round(paper.TRIPS / 1e6)
        return (
            f"The paper's nights have about {millions} million trips, so its figures do not apply."
        )
    if result.study.fit.sampled:
        caution = "A sample is no test of the paper's figures."
    else:
        caution = "" if paper.from_published_files(result.tensor) else OTHER_INPUTS
    if not result.differences:
        return caution or (
            "This is the paper's tensor, with its calendar and centring inferred. TLC has replaced "
            "its files since 2022, which may move the second decimal."
        )
    text = f"This tensor differs from the paper's: {'; '.join(result.differences)}."
    if result.comparable:
        text += f" The paper's figures are shown, as it leaves open which trips it kept. {caution}"
    return text.rstrip()


def document(result: Table5) -> dict[str, Any]:
    """Return the keys of JSON about the paper."""
    if result.differences is None:
        return {}
    keys = {"differences_from_paper": result.differences, "comparison_note": note(result)}
    if not result.comparable:
        return keys
    gaps = {key: gap.tolist() for key, gap in zip(MODES, result.gaps, strict=True)}
    return keys | {"paper": paper.TABLE_5, "difference": gaps}


def _closeness(result: Table5) -> str:
    gaps, fit = np.hstack(result.gaps), result.study.fit
    if np.isnan(gaps).all():
        return "There is no strength to set beside the paper's."
    mode, factor = list(result.study.factors())[np.nanargmax(np.abs(gaps))]
    gap = result.gaps[mode][factor]
    at_rank = f", which are at rank {RANK}," * (fit.rank != RANK)
    return (
        f"The largest gap from the paper's figures{at_rank} is {gap:+.2f}, for "
        f"{list(MODES.values())[mode]} factor {factor + 1}."
    )


def _other_readings(result: Table5, request: Request) -> list[Remark]:
    """Give the builds that read the paper's window in the other two ways."""
    tensor, readings = result.tensor, paper.other_readings(result.tensor)
    if result.differences or not readings or not request.command():
        return []
    folder = expanded(request.options["data_dir"])
    path = tensor.path or folder / TENSOR_NAME
    commands = [
        tensor.build_command(folder, out=path.with_name(f"{name}.npz"), where=where)
        for name, where in readings.items()
    ]
    size = paper.FOUR_COLUMNS * paper.TLC_BYTES / 1e9
    cost = f"From TLC's server, each of these builds downloads about {size:.0f} GB"
    advice = (
        "The paper may have kept only the trips that end on the same date, or in the same hour."
    )
    return [Remark(f"{advice} {cost}:", commands)]

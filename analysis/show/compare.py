"""A comparison as a verdict in plain sentences, a table and JSON."""

from dataclasses import replace
from typing import Any

import numpy as np

from analysis.defaults import NO_NOISE, TEST_LEVEL
from analysis.show.request import Request
from analysis.show.tables import Cell, Formatted, Remark, Report, ReportTable, rounded
from analysis.show.wording import (
    ROTATED,
    doubt_json,
    doubt_line,
    footnote,
    how_fitted,
    listed,
    observed_json,
    observed_notes,
    options_json,
    rank_text,
    zone_json,
)
from analysis.studies.compare import Compared, Difference, modes_of
from analysis.studies.remedies import keywords_of
from analysis.studies.study import MODES
from factor_strength import Doubt
from pipeline.runtime import Message, Option, plural

SIDES = "A", "B"
MOVED_ZONES = 10
# These fields of a `Comparison` are keys of the JSON too.
PER_MODE = (
    "differences", "intervals", "p_values", "net_differences", "net_intervals", "net_p_values",
    "cosines", "space_p_values", "pairs", "pair_cosines", "matched",
)  # fmt: skip


def compare_report(result: Compared, request: Request, verbose: bool) -> Report:
    table, frame = _table(result, request, verbose), result.found.to_frame()
    frame = frame.drop(columns="data", errors="ignore")
    frame["adjusted_p_value"] = [each.adjusted for each in result.differences]
    csv = replace(table, columns=list(frame), rows=frame.astype(object).values.tolist())
    return Report(table, _document(result, request), csv)


def compare_title(result: Compared) -> str:
    fit, (a, b) = result.found.fits[0], result.sides
    return (
        f"Strengths of B less those of A, at rank {rank_text(fit.rank)}, {how_fitted(fit)}. "
        f"A: {a.name}. B: {b.name}"
    )


def pair_name(result: Compared, mode: int, place: int) -> str:
    """Name a pair by its factor's number, or by both sides' numbers if they differ."""
    a, b = result.found.pairs[mode][place] + 1
    return str(a) if a == b else f"{a} in A, {b} in B"


def mode_label(result: Compared, mode: int) -> str:
    name = modes_of(result)[mode]
    return name if isinstance(name, str) else f"mode {name}"


# The verdict


def verdict(result: Compared) -> list[str]:
    """Say how the volume, the strengths and the pattern differ."""
    return [*filter(None, [_volume(result), _strengths(result), _pattern(result)])]


def _volume(result: Compared) -> str | None:
    if not (result.at_equal_volume and (volumes := result.found.volumes)):
        return None
    a, b = volumes
    what = "trips a day" if result.sides[0].tensor else "counts at each time"
    digits = 0 if min(volumes) >= 100 else 1
    both = f"({b:,.{digits}f} against {a:,.{digits}f})"
    if b >= 2 * a:
        return f"B has {b / a:,.1f} times as many {what} as A {both}."
    if (percent := min(round(100 * abs(b / a - 1), int(b < a / 50)), 99.9)) == 0:
        return f"B has within 1% as many {what} as A {both}."
    return f"B has {percent:g}% {'more' if b > a else 'fewer'} {what} than A {both}."


def _strengths(result: Compared) -> str:
    tested = [each for each in result.differences if not np.isnan(each.adjusted)]
    if not tested:
        return "No factor has a strength and a counterpart on both sides."
    opening = ["at equal volume"] * result.at_equal_volume
    opening += [f"allowing for {len(tested)} tests"] * (len(tested) > 1)
    if result.changed:
        findings = [
            f"{word} in {_factors(result, some)}"
            for word, sign in (("stronger", 1), ("weaker", -1))
            if (some := [each for each in result.changed if each.estimate * sign > 0])
        ]
        finding = f"B is {', and '.join(findings)}."
        finding += " For the others there is no evidence." * (len(result.changed) < len(tested))
    else:
        first = tested[0]
        if alone := [each for each in tested if each.p_value < TEST_LEVEL]:
            caveat = f", though {_factors(result, alone)} would if tested alone"
        else:
            most = max(-first.lower, first.upper)
            caveat = f"; {_factors(result, [first])} may still differ by up to {most:.2f}"
        finding = f"there is no {'firm ' * bool(alone)}evidence that the strengths differ{caveat}."
    sentence = f"{' and '.join(opening)}, {finding}" if opening else finding
    return sentence[0].upper() + sentence[1:]


def _factors(result: Compared, some: list[Difference]) -> str:
    """Name some pairs by their numbers in B, as in "pickup factors 1 and 3"."""
    numbers: dict[int, list[str]] = {}
    for each in some:
        numbers.setdefault(each.mode, []).append(
            str(result.found.pairs[each.mode][each.place, 1] + 1)
        )
    has_modes = len(result.found.pairs) > 1
    return listed(
        [
            f"{mode_label(result, mode) + ' ' if has_modes else ''}factor{'s' * (len(own) > 1)} "
            + listed(sorted(own, key=int))
            for mode, own in numbers.items()
        ]
    )


def _pattern(result: Compared) -> str:
    p_values = result.space_p_values

    def modes(chosen: Any) -> str:
        names = [mode_label(result, mode) for mode in np.flatnonzero(chosen).tolist()]
        return "" if np.all(chosen) else f" for {listed(names)}"

    sentences = []
    if (differs := p_values < TEST_LEVEL).any():
        least = min(np.min(each) for each in result.found.cosines if each is not None)
        angle = f"{np.degrees(np.arccos(least)):.0f}°"
        sentences.append(f"The pattern of loadings differs{modes(differs)}, by up to {angle}.")
    elif not np.isnan(p_values).all():
        sentences.append(f"There is no evidence that the pattern differs{modes(p_values > 0)}.")
    if (apart := np.isnan(p_values)).any():
        sentences.append(
            f"The series differ{modes(apart)}, so only strengths are compared, in their order."
        )
    return " ".join(sentences)


def _pairing(result: Compared) -> list[str]:
    """Say whether the times were paired, and why not if they could have been."""
    (a, b), unit = result.sides, "day" if result.sides[0].tensor else "time"
    if result.found.paired:
        return [f"The {plural(len(a.values), unit)} that the sides share are paired."]
    flag = Option("paired", True)
    if result.shared:
        cause = f"The sides share {plural(result.shared, unit)} but not all, so none is paired. "
        return [Message(cause, flag, " keeps only those.")]
    if not (a.times and b.times) and len(a.values) == len(b.values):
        return [Message("Rows are not paired, as a side has no times. ", flag, " pairs them.")]
    return []


# The table and the JSON


def _doubts(result: Compared, request: Request) -> list[tuple[str, Doubt, Message | None]]:
    """Return each side's doubts, with the command that follows one's advice."""
    doubts = []
    for side, fit, observed in zip(SIDES, result.found.fits, result.observed, strict=True):
        for doubt in (*fit.doubts, *(observed.doubts if observed else ())):
            changes = keywords_of(doubt, fit)
            if changes.get("noise", True) is None:  # This command has a word for no noise.
                changes["noise"] = NO_NOISE
            doubts.append((side, doubt, request.changed(**changes).command() if changes else None))
    return doubts


def _table(result: Compared, request: Request, verbose: bool) -> ReportTable:
    found, is_net = result.found, result.at_equal_volume
    rows: list[list[Cell]] = []
    for each in result.differences:
        mode, place = each.mode, each.place
        both = zip(found.fits, found.pairs[mode][place], strict=True)
        row: list[Cell] = [modes_of(result)[mode], Formatted(pair_name(result, mode, place))]
        if np.isnan(each.estimate):
            row += [Formatted("none"), None, None, *[None] * is_net]
        else:
            p = _p_text(each.adjusted) if result.has_counterpart(mode, place) else "no counterpart"
            counted = f"{found.differences[mode][place]:+z.3f}"
            interval = f"({each.lower:+z.2f}, {each.upper:+z.2f})"
            row += map(Formatted, [f"{each.estimate:+z.3f}", interval, p, *[counted] * is_net])
        row += [rounded(fit.strengths[mode][factor]) for fit, factor in both]
        row += [_p_text(each.p_value), float(found.pair_cosines[mode][place])] * verbose
        rows.append(row)
    columns = ["mode", "factor", "at equal volume" if is_net else "difference", "95% interval", "p"]
    columns += ["as counted"] * is_net + ["A", "B"] + ["p alone", "cosine"] * verbose
    doubts = [each for each in _doubts(result, request) if each[1].grave or verbose]
    key = "Each p allows for any other tests, by Holm's rule; the intervals do not."
    return ReportTable(
        compare_title(result),
        columns,
        rows,
        [
            " ".join(verdict(result)),
            *_pairing(result),
            key,
            *_extras(result),
            *_spaces(result) * verbose,
        ],
        any(side.names.synthetic for side in result.sides),
        [
            Remark(f"in {side}, " + doubt_line(doubt), [command] if command else [])
            for side, doubt, command in doubts
        ],
        keys=2,
        label="compare",
        footnote=footnote(key, sorted({doubt.kind for _, doubt, _ in doubts if doubt.grave})),
    )


def _extras(result: Compared) -> list[str]:
    sides = zip(SIDES, result.observed, strict=True)
    observed = [note for side, found in sides for note in observed_notes(found, f" in {side}")]
    return [ROTATED] * bool(result.found.fits[0].rotate) + observed


def _p_text(p_value: float) -> Formatted:
    return Formatted("" if np.isnan(p_value) else "<0.001" if p_value < 0.001 else f"{p_value:.3f}")


def _spaces(result: Compared) -> list[str]:
    return [
        f"For {mode_label(result, mode)}, the two spaces of loadings have the cosines "
        f"{listed([f'{each:.3f}' for each in cosines])}; p = {result.space_p_values[mode]:.3f}."
        for mode, cosines in enumerate(result.found.cosines)
        if cosines is not None
    ]


def _document(result: Compared, request: Request) -> dict[str, Any]:
    found, tensor = result.found, result.sides[0].tensor
    is_trips = all(side.tensor for side in result.sides)

    def per_mode(values: Any) -> Any:
        if values is None:
            return None
        lists = [each.tolist() if isinstance(each, np.ndarray) else each for each in values]
        return dict(zip(MODES, lists, strict=True)) if is_trips else lists

    adjusted = [
        [each.adjusted for each in result.differences if each.mode == mode]
        for mode in range(len(found.pairs))
    ]
    shares = result.shares
    return {
        "verdict": " ".join(verdict(result)),
        "synthetic": any(side.names.synthetic for side in result.sides),
        "rank": found.fits[0].rank,
        **options_json(found.fits[0]),
        "paired": found.paired,
        "volumes": found.volumes,
        **{key: per_mode(getattr(found, key)) for key in PER_MODE},
        "adjusted_p_values": per_mode(adjusted),
        "adjusted_space_p_values": per_mode(result.space_p_values.tolist()),
        "sides": [
            {
                "data": side.name,
                "shape": fit.shape,
                "strengths": per_mode(fit.strengths),
                "observed": observed_json(observed),
            }
            for side, fit, observed in zip(result.sides, found.fits, result.observed, strict=True)
        ],
        "moved_zones": [
            zone_json(tensor, zone) | {"shares": shares[:, zone].tolist()}
            for zone in result.moved(MOVED_ZONES)
            if tensor and shares is not None
        ],
        "doubts": [
            doubt_json(doubt, command) | {"side": side}
            for side, doubt, command in _doubts(result, request)
        ],
        "notes": _pairing(result),
    }

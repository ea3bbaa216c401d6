"""Results name a tensor's weight, filter and groups, and treat only counts as counts."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

import analysis
import factor_strength
from analysis.explorer.packing import step_for
from analysis.show import beside_paper
from analysis.show.geography import Geography
from analysis.show.wording import describe
from analysis.studies import paper
from analysis.studies.study import Choices
from analysis.studies.table5 import Table5
from pipeline import PipelineError, load_tensor
from pipeline.places import ZoneFolder, new_york
from tests.analysis.studies.made_up import weekly_trips

GROUPS = {"1": [4, 79], "2": [148], "3": [7], "4": [74, 75], "5": [132]}


def weighted(weight, scale=1.0, **options):
    tensor = weekly_trips(days=60, zones=5, mean=2, weight=weight, **options)
    return replace(tensor, counts=tensor.counts * scale)


def with_options(tensor, **options):
    return replace(tensor, meta=tensor.meta | {"options": tensor.meta["options"] | options})


def grouped(tensor):
    meta = tensor.meta | {"groups": GROUPS, "zone_names": [*GROUPS]}
    return with_options(replace(tensor, zone_ids=np.array([*GROUPS]), meta=meta), group="a.csv")


def test_a_description_names_every_choice():
    tensor = grouped(weighted("fare", where="tip >\n 0", exclude=["2019-02-01..2019-02-02"]))
    tensor = replace(with_options(tensor, days="fri,sat,holidays"), counts=np.full((60, 5, 5), 1.5))
    assert describe(tensor) == (
        "fare (2,250.00 in all) summed over SYNTHETIC trips among 5 groups of zones where tip > 0, "
        "on 60 Fridays, Saturdays and holidays from 2019-01-01 to 2019-03-01, "
        "except 2019-02-01 to 2019-02-02"
    )


def test_whole_weights_are_not_counts():
    passengers = weighted("passenger_count")
    trips = with_options(passengers, weight=None)
    for tensor, are_counts in ((trips, True), (passengers, False)):
        doubts = analysis.table5(tensor, rank=1).doubts
        assert ("counts" in [doubt.kind for doubt in doubts]) == are_counts
        choices = analysis.table5(tensor, rank=1, sensitivity=True).to_frame()["choice"]
        assert ("less counting noise" in choices.tolist()) == are_counts
    for study in (analysis.table5, analysis.rolling, analysis.explore):
        with pytest.raises(PipelineError, match="sums of a weight"):
            study(passengers, rank=1, noise="poisson")
    with pytest.raises(ValueError, match="sums of a weight"):
        factor_strength.fit(passengers, 1, noise="poisson")


def test_trends_of_small_negative_weights():
    plain = analysis.rolling(weighted("x"), rank=1, window=30, step=30).to_frame()
    result = analysis.rolling(weighted("$a_$ < 1", -1e-6), rank=1, window=30, step=30)
    frame, text = result.to_frame(), result.render()
    np.testing.assert_allclose(frame.adjusted - frame.strength, plain.adjusted - plain.strength)
    assert "($a_$ < 1) a day" in text
    assert f"{frame.trips_a_day[0]:.3g}" in text
    assert "trips a day" not in text
    assert {*frame.weight} == {result.to_dict()["weight"]} == {"$a_$ < 1"}
    assert r"\$a\_\$ \textless{} 1" in result.render("latex")
    assert "$a_$ &lt; 1" in result.render("html")
    result._figure().draw_without_rendering()  # As mathematics, "$a_$" would be an error.


def test_the_paper_s_figures_stand_beside_a_filter_but_not_a_weight(paper_shaped):
    tensor = load_tensor(paper_shaped)
    table = Table5.of(with_options(tensor, where="tip > 0"), Choices((3, 3), method="subspace"))
    assert (table.comparable, table.differences) == (
        True,
        ["it keeps only the trips where tip > 0"],
    )
    assert "no test of the paper's" in beside_paper.note(table)
    for other in ({"weight": "fare"}, {"group": "a.csv"}, {"hours": "7-9"}):
        differences = paper.differences(with_options(table.tensor, **other))
        assert not replace(table, differences=differences).comparable


@pytest.mark.parametrize("real", [True, False], ids=["polygons", "schematic"])
def test_a_group_is_drawn_as_its_zones_merged(shared, tmp_path, monkeypatch, real):
    if real:
        packed = (shared / "tlc/misc/taxi_zones.zip").read_bytes()
        monkeypatch.setattr(ZoneFolder, "shapes", lambda _: packed)
    kept = ZoneFolder(tmp_path, new_york())
    merged, apart = Geography.of([*GROUPS], kept, GROUPS), Geography.of([74, 75], kept)
    assert (sorted(merged.zones.index), merged.schematic) == ([*GROUPS], not real)
    harlem = shapely.union_all(apart.zones.values)
    assert shapely.symmetric_difference(merged.zones["4"], harlem).area < 0.03 * harlem.area


@pytest.mark.parametrize(
    ("values", "step"), [([53.0, 2], 1), ([299.76, -0.1], 0.01), ([1e-6 / 3], 1e-15)]
)
def test_a_page_keeps_a_weight_s_digits(values, step):
    assert step_for(np.array(values)) == pytest.approx(step, abs=0)

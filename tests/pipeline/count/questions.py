"""Random questions of synthetic rides, and their answers by pandas."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import strategies as st

from pipeline import EmptySelectionError
from tests.pipeline.places.made_up import built
from tests.pipeline.store.rides import rides, save

TRIPS = rides(900, days=12).assign(
    Fare=lambda t: (t.index % 11 * 1.25 - 2).where(t.index % 7 > 0),
    kind=lambda t: np.where(t.index % 3, "member", "casual"),
)
DAY = TRIPS.started_at.dt.strftime("%F")
WHERE = {
    None: True,
    "fare > 3": TRIPS.Fare > 3,
    "NOT fare > 3": TRIPS.Fare <= 3,
    "kind = 'casual' OR fare IS NULL": (TRIPS.kind == "casual") | TRIPS.Fare.isna(),
    "hour(ended_at) = hour(started_at)": TRIPS.ended_at.dt.hour == TRIPS.started_at.dt.hour,
    "month(started_at) = 7": TRIPS.started_at.dt.month == 7,
}
WEIGHT = {
    None: 1,
    "fare": TRIPS.Fare,
    "epoch(ended_at - started_at) / 60": (TRIPS.ended_at - TRIPS.started_at).dt.seconds / 60,
}
WEEKDAYS = {"all": range(7), "fri,sat": [4, 5], "mon-thu": range(4), "non-business": [5, 6]}
EXCLUDE = {
    None: [],
    "2041-06-29": ["2041-06-29"],
    "2041-06-30..2041-07-01,2041-07-05": ["2041-06-30", "2041-07-01", "2041-07-05"],
}
GROUPS = {1: "north", 2: "north", 3: "east", 4: "west", 5: "east"}
QUESTIONS = st.fixed_dictionaries(
    {
        "where": st.sampled_from([*WHERE][::-1]),
        "weight": st.sampled_from([*WEIGHT][::-1]),
        "days": st.sampled_from([*WEEKDAYS]),
        "first": st.sampled_from([None, "2041-06-28", "2041-07"]),
        "last": st.sampled_from([None, "2041-07-02", "2041-07-06"]),
        "exclude": st.sampled_from([*EXCLUDE]),
        "group": st.booleans(),
    }
)


def by_pandas(question):
    """The sum for each day, pickup and drop-off."""
    ends = TRIPS[["start_station_id", "end_station_id"]]
    ends = ends.map(GROUPS.get) if question["group"] else ends
    chosen = (
        WHERE[question["where"]]
        & TRIPS.started_at.dt.day_of_week.isin(WEEKDAYS[question["days"]])
        & DAY.between(question["first"] or "0", question["last"] or "9")
        & ~DAY.isin(EXCLUDE[question["exclude"]])
    )
    rows = ends.assign(day=DAY, amount=WEIGHT[question["weight"]])[chosen].dropna()
    return rows.groupby(["day", *ends]).amount.sum()


def check(question, folder, suffix, **options):
    """Build the question's tensor, and hold each of its cells to pandas."""
    # The files are split by the rides' ends, so the second has strays.
    late = TRIPS.ended_at >= "2041-07-02"
    source = save(folder / "in", {f"a.{suffix}": TRIPS[~late], f"b.{suffix}": TRIPS[late]})
    save(folder, {"groups.csv": pd.DataFrame(GROUPS.items(), columns=["zone", "group"])})
    options |= question | {"group": folder / "groups.csv" if question["group"] else None}
    if (right := by_pandas(question)).empty:
        with pytest.raises(EmptySelectionError):
            built(folder, source, **options)
        return
    tensor = built(folder, source, **options)
    ids = tensor.zone_ids.tolist()
    cells = pd.MultiIndex.from_product([tensor.dates.astype(str), ids, ids])
    assert right.index.isin(cells).all()
    np.testing.assert_allclose(tensor.counts.ravel(), right.reindex(cells, fill_value=0), atol=1e-9)
    for item in tensor.meta["inputs"]:
        ledger = item["ledger"]
        assert 2 * ledger["rows"] == sum(ledger.values()) - ledger["unreadable"]

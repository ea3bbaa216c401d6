import numpy as np

from analysis.show.figures import trend_figure
from analysis.show.geography import Geography
from analysis.show.loading_maps import loading_figure
from analysis.studies.study import Choices, study
from analysis.studies.trends import rolling
from pipeline import load_tensor
from pipeline.places import ZoneFolder, new_york


def test_a_window_is_plotted_at_its_middle(nights_dir):
    nights = load_tensor(nights_dir / "tensor.npz")
    days, trips = (
        trend_figure(rolling(nights, Choices(1, method="pca"), 40, 31)).axes[4].lines[0].get_data()
    )
    assert days.tolist() == nights.dates[20::31].tolist()
    halved = np.interp(-trips[2] / 2, -trips[2:6], days[2:6].astype(int))
    assert str(np.datetime64(int(halved), "D")).startswith("2020-03")


def test_the_heaviest_zones_are_labelled_where_they_lie(nights_dir):
    nights = load_tensor(nights_dir / "tensor.npz")
    geography = Geography.of(nights.zone_ids.tolist(), ZoneFolder(nights_dir, new_york()))
    figure = loading_figure(nights, study(nights.counts, Choices(2)), geography, 0)
    second = next(axes for axes in figure.axes if axes.get_title().startswith("Factor 2"))
    points = {" ".join(text.get_text().split()): text.xy for text in second.texts}
    assert points["East Village"] == geography.centre(79)
    assert points["Penn Station/ Madison Sq West"] == geography.centre(186)

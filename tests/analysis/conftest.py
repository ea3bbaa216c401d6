import numpy as np
import pytest

import analysis
from analysis.studies import paper
from pipeline import Tensor, build_tensor, cut_again, load_tensor
from pipeline.places.nyc import tlc


@pytest.fixture(scope="session")
def paper_shaped(nights_dir, tmp_path_factory):
    """Real nights drawn at random onto the paper's 1248 dates: its shape, not its data."""
    nights = load_tensor(nights_dir / "tensor.npz")
    dates = paper.nights(*tlc.PAPER_MONTHS)
    drawn = np.random.default_rng(0).integers(114, size=len(dates))
    path = tmp_path_factory.mktemp("paper") / "tensor.npz"
    Tensor(2 * nights.counts[drawn], dates, nights.zone_ids, nights.meta).save(path)
    return path


@pytest.fixture(scope="session")
def winter(nights_dir):
    """The real nights of two months, in two years, with every hour in their store."""
    path = nights_dir / "winter.npz"
    cut_again(load_tensor(nights_dir / "tensor.npz"), first="2019-12", last="2020-01").save(path)
    return load_tensor(path)


@pytest.fixture(scope="session")
def winter_atlas(winter):
    return analysis.atlas(winter)


@pytest.fixture(scope="session")
def daily(shared, tmp_path_factory):
    """Ten years of real yellow trips within Manhattan, by day."""
    source = shared / "counts/yellow_daily_2012_2021.parquet"
    return build_tensor(source, data_dir=tmp_path_factory.mktemp("daily"), days="all", hours="0-24")

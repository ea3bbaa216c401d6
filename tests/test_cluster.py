"""A real Dask cluster of two worker processes."""

import pytest
from distributed import LocalCluster

from analysis.runs import monte_carlo
from pipeline import PipelineError, build_tensor
from tests.support import assert_same


def test_a_two_worker_cluster_gives_the_same_results(shared, server, tmp_path):
    months = {"service": "green", "first": "2022-01", "last": "2022-06"}
    designs = [monte_carlo.Design(3, (50, 25, 25))]
    alone = build_tensor(shared / "tlc", data_dir=tmp_path / "alone", **months)
    (tmp_path / "green_tripdata_2022-01.parquet").write_bytes(b"PAR1")
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        address = cluster.scheduler_address
        for source in (server.url, shared / "tlc"):
            assert_same(build_tensor(source, data_dir=tmp_path, scheduler=address, **months), alone)
        with pytest.raises(PipelineError, match="truncated or damaged"):
            build_tensor(next(tmp_path.glob("*.parquet")), data_dir=tmp_path, scheduler=address)
        assert cluster.scheduler.n_tasks == 13
        spread = monte_carlo.run(designs, tmp_path / "spread", reps=22, scheduler=address)
        assert cluster.scheduler.n_tasks == 15
    assert spread == monte_carlo.run(designs, tmp_path / "alone", reps=22, processes=1)

"""A real Dask cluster of two worker processes."""

import tempfile
from functools import partial
from pathlib import Path

import pytest
from distributed import LocalCluster
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis.studies import monte_carlo
from pipeline import PipelineError, build_tensor
from tests.pipeline.count import questions
from tests.support import assert_same, run_in_process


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


def test_workers_filter_and_weight_as_pandas_does(shared, server, tmp_path):
    @settings(max_examples=6)
    @given(questions.QUESTIONS, st.sampled_from(["parquet", "csv"]))
    def check(question, suffix):
        with tempfile.TemporaryDirectory() as folder:
            questions.check(question, Path(folder), suffix, scheduler=address)

    month = {"service": "green", "first": "2022-01", "last": "2022-01"}
    build = partial(build_tensor, server.url, weight="tip_amount", **month)
    with LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        address = cluster.scheduler_address
        check()
        spread = build(where="trip_distance > 2", data_dir=tmp_path, scheduler=address)
        with pytest.raises(PipelineError, match="no column distance"):
            build(where="distance > 2", data_dir=tmp_path, scheduler=address)
    assert_same(spread, build(where="trip_distance > 2", data_dir=tmp_path / "alone"))


def test_workers_meet_a_troubled_server_as_one_machine_does(shared, server, tmp_path, capfd):
    months = {"service": "green", "first": "2023-01", "last": "2023-04", "allow_missing": True}
    alone = build_tensor(shared / "tlc", data_dir=tmp_path / "alone", **months)
    with LocalCluster(
        n_workers=1, threads_per_worker=3, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        source, address = f"{server.url}?token=s3cr3t", cluster.scheduler_address
        build = partial(build_tensor, source, data_dir=tmp_path, scheduler=address, **months)
        server.fault = lambda request: "html"
        with pytest.raises(PipelineError, match="may be blocked"):
            build(patience=0.1)
        server.fault, server.requests = lambda request: None, []
        assert_same(build(), alone)
        assert len(server.requests) == 2 + 3 * 3 + 1
        server.requests = []
        assert_same(build(refresh=True), alone)
        assert [request.is_data for request in server.requests] == [False] * 4
    said = "".join(capfd.readouterr())
    assert "keeps trying" in said
    assert "s3cr3t" not in said


def test_advice_from_a_worker_is_worded_for_its_caller(server, tmp_path, capfd):
    keywords, flags = "as source=, with first= and last=.", "as --source, with --from and --to."
    server.fault = lambda request: "html"
    source = f"{server.url}/trips.parquet"
    with LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        address = cluster.scheduler_address
        with pytest.raises(PipelineError, match=keywords):
            build_tensor(source, data_dir=tmp_path, scheduler=address, patience=0.1)
        from_function = capfd.readouterr().err
        options = ["--data-dir", tmp_path, "--scheduler", address, "--patience", 0.1]
        assert run_in_process("pipeline", ["build", "--source", source, *options]) == 1
        from_command = capfd.readouterr().err
    assert f"{keywords} Meanwhile" in from_function
    assert flags not in from_function
    assert f"{flags} Meanwhile" in from_command
    assert f"{flags}\n" in from_command
    assert keywords not in from_command

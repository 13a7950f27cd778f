"""A seed gives the same numbers wherever the chunks are worked out."""

import logging
import os
import signal

import pandas as pd
import pytest

import foodweb as fw

DRAWS = 12_000


@pytest.fixture(scope="module")
def river():
    return fw.load("detroit_river")


@pytest.fixture(scope="module")
def alone(river):
    return fw.uncertainty(river, DRAWS, 0)


def assert_same(first, second):
    for name, table in first.tables.items():
        pd.testing.assert_frame_equal(table, second.tables[name], check_exact=True)


@pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning")
@pytest.mark.slow
def test_any_number_of_workers(river, alone):
    assert_same(alone, fw.uncertainty(river, DRAWS, 0, workers=3))
    assert not fw.uncertainty(river, 50, 1).tmf.equals(fw.uncertainty(river, 50, 0).tmf)


@pytest.mark.slow
def test_a_dask_worker_killed_in_mid_run(river, alone):
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster:
        killed = []

        def kill(done, total):
            if done == 2:
                killed.append(next(iter(cluster.workers.values())).pid)
                os.kill(killed[0], getattr(signal, "SIGKILL", signal.SIGTERM))

        found = fw.uncertainty(river, DRAWS, 0, scheduler=cluster.scheduler_address, progress=kill)
    assert killed
    assert_same(alone, found)


def test_with_no_seed_one_is_chosen_and_repeats():
    first = fw.uncertainty("pond", 20, spread=0.1)
    assert_same(first, fw.uncertainty("pond", 20, first.seed, spread=0.1))


def test_an_interrupted_run_writes_nothing(cli, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("foodweb.studies.draws.summary.Summary.add", interrupt)
    assert cli("uncertainty", "pond", "--spread", "10%", "--out", tmp_path / "out").code not in (0, 2)
    assert not list(tmp_path.iterdir())

"""Every executor gives the same results."""

import multiprocessing
import os
import signal
import sys

import pandas as pd
import pytest

from riskengine.eod import compute as day
from riskengine.eod.executors import process_count, uses_pool
from riskengine.eod.stages.valuation import try_valuation
from riskengine.workspace.config import Compute
from tests.desks import BCC, STEEP, TODAY, trade

SYMBOLS = {"AAA": BCC, "BBB": STEEP, "CCC": BCC}


def results(desk):
    for symbol, model in SYMBOLS.items():
        desk.give_returns([0.01] * 6, last=1, underlying=symbol)
        for on in (0, 1):
            desk.give_chain(model, on, underlying=symbol, expiries=(21, 63), tick=0.01)
    products = ("variance_swap", "volatility_swap", "variance_call")
    desk.give_trades(
        *(trade(symbol + each, each, -5, 50, underlying=symbol) for symbol in SYMBOLS for each in products)
    )
    assert desk.run().ok
    return [getattr(desk, query)(start=TODAY) for query in ("marks", "risk", "pnl", "stress", "tickets")]


def assert_same(ours, theirs):
    for one, other in zip(ours, theirs, strict=True):
        pd.testing.assert_frame_equal(one, other, rtol=1e-9, atol=1e-6)


@pytest.mark.slow
def test_a_process_pool_gives_the_same_results_as_one_process(new_desk):
    pooled = results(new_desk('[compute]\nexecutor = "processes"\nworkers = 2'))
    assert_same(pooled, results(new_desk('[compute]\nexecutor = "inline"')))


@pytest.mark.skipif(sys.platform == "win32", reason="there is no SIGKILL")
@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_results_even_if_it_loses_a_worker(new_desk, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed", reason="needs the dask extra")
    expected, marker = results(new_desk()), tmp_path / "killed"

    def dying_once(job):
        if job.positions.symbol == "BBB" and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return try_valuation(job)

    monkeypatch.setattr(day, "try_valuation", dying_once)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        desk = new_desk(f'[compute]\nexecutor = "dask"\nscheduler = "{cluster.scheduler_address}"')
        assert_same(results(desk), expected)
    assert marker.exists()


def test_a_daemon_process_starts_no_workers(monkeypatch):
    compute = Compute(workers=4)
    assert (process_count(compute), uses_pool(compute, 50)) == (4, True)
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    assert (process_count(compute), uses_pool(compute, 50)) == (1, False)

import json
import os
import signal

import pandas as pd
import pytest
from distributed import Client, LocalCluster
from distributed.diagnostics.plugin import SchedulerPlugin
from typer.testing import CliRunner

import geostarma as gs
from geostarma.cli import app
from tests.helpers import irregular, long_table, star_fit

pytestmark = pytest.mark.slow

FIT = star_fit(irregular(30))
QUICK = {"effort": 0.05, "starts": 8}


@pytest.fixture(scope="module")
def cluster():
    """Two worker processes on loopback."""
    gs.optimize_zones(FIT, 5, **QUICK)  # so that the workers find the kernels compiled
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as started:
        yield started


class Watcher(SchedulerPlugin):
    """Counts finished tasks. Given the workers' process ids, it kills one that is busy once two tasks are done."""

    def __init__(self, cluster, victims=None):
        self.scheduler, self.victims, self.finished, self.killed = cluster.scheduler, victims, 0, False
        self.scheduler.add_plugin(self)

    def transition(self, key, start, finish, *args, **kwargs):
        self.finished += finish == "memory"
        busy = [address for address, worker in self.scheduler.workers.items() if worker.processing]
        if self.victims and self.finished >= 2 and busy and not self.killed:
            self.killed = True
            os.kill(self.victims[busy[0]], signal.SIGTERM)


def test_candidates_folds_and_sweeps_give_the_same_on_a_cluster(cluster):
    panel, weights = FIT.model.panel, FIT.model.weights
    for call in [
        lambda **where: gs.select_order(panel, weights, max_seasonal_ar=0, max_seasonal_ma=0, **where).candidates,
        lambda **where: gs.backtest(FIT, 2, 2, **where).forecasts,
        lambda **where: gs.sweep_zones(FIT, [3, 5], effort=0.05, **where).table,
    ]:
        watcher = Watcher(cluster)
        pd.testing.assert_frame_equal(call(scheduler=cluster.scheduler_address), call())
        assert watcher.finished >= 4


def test_the_scheduler_flag_runs_the_search_on_the_cluster(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FIT.model.panel.areas.to_file("areas.gpkg")
    long_table(FIT.model.panel).to_csv("values.csv", index=False)
    command = "zones areas.gpkg values.csv --id id --time month --value n --ar 1 --regions 5 --effort 0.05 --starts 4"
    watcher = Watcher(cluster)
    result = CliRunner().invoke(app, [*command.split(), "--scheduler", cluster.scheduler_address])
    assert result.exit_code == 0, result.output
    assert watcher.finished >= 4
    expected = gs.optimize_zones(FIT, 5, effort=0.05, starts=4)
    assert pd.read_csv("out/assignments.csv")["region"].tolist() == expected.labels.tolist()
    assert json.loads((tmp_path / "out/summary.json").read_text())["settings"]["algorithm"] == expected.algorithm


def test_a_search_gives_the_same_when_a_worker_is_stopped_midway(cluster):
    expected = gs.optimize_zones(FIT, 5, **QUICK).labels
    with Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2)
        watcher = Watcher(cluster, client.run(os.getpid))
    found = gs.optimize_zones(FIT, 5, scheduler=cluster.scheduler_address, **QUICK)
    assert watcher.killed and found.labels.equals(expected)


def test_errors_on_a_worker_and_bad_addresses_are_named(cluster):
    with pytest.raises(gs.ZoningError, match="finite number"):
        gs.optimize_zones(FIT, 5, objective=lambda zoning: None, scheduler=cluster.scheduler_address)
    with pytest.raises(gs.GeostarmaError, match="No Dask scheduler answers"):
        gs.optimize_zones(FIT, 5, scheduler="nonesuch://")

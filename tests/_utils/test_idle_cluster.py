import pytest
from distributed import LocalCluster

import geostarma as gs
from geostarma._utils import parallel
from tests.helpers import lattice, star_fit


def test_a_scheduler_without_workers_is_named_with_the_remedy(monkeypatch):
    monkeypatch.setattr(parallel, "WORKER_WAIT", 0.2)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=0, **options) as idle,
        pytest.raises(gs.GeostarmaError, match=r"had no workers .* 'dask worker tcp://127"),
    ):
        gs.backtest(star_fit(lattice(2, 2)), 1, 2, scheduler=idle.scheduler_address)

import numpy as np
import pandas as pd
import pytest

import geostarma as gs
from tests.helpers import panel_of, quiet, star_panel
from tests.zones.inference.quarters import AREAS, WEIGHTS


def test_held_out_errors_are_those_of_plain_forecasts():
    panel = star_panel(AREAS, 50)
    earlier = gs.Panel(panel.data[:45], AREAS)
    zoning = gs.evaluate_zones(gs.STARMA(earlier, WEIGHTS, transform="sqrt").fit(), "uneven")
    found, totals = zoning.holdout(panel), panel.data.T.groupby(zoning.labels).sum().T
    regional = gs.STARMA(gs.Panel(totals[:45], zoning.regions), gs.spatial_weights(zoning.regions), transform="sqrt")
    for errors, forecast in [
        (found.summed_errors, zoning.fit.forecast().aggregate(zoning)),
        (found.regional_errors, regional.fit().forecast()),
    ]:
        np.testing.assert_allclose(errors.iloc[0], totals.iloc[45] - forecast.mean.iloc[0])
    refitted = gs.evaluate_zones(gs.STARMA(panel, WEIGHTS, transform="sqrt").fit(), "uneven").holdout(5)
    assert refitted.ratio == pytest.approx(found.ratio) and not refitted.seen_by_search
    with pytest.raises(gs.ZoningError, match="after the fit's last"):
        zoning.holdout(earlier)


def test_the_verdict_tells_a_real_loss_from_noise():
    fit = gs.STARMA(star_panel(AREAS, 400, own=0.1, spatial=0.8), WEIGHTS).fit()
    bad, good = (gs.evaluate_zones(fit, column).holdout(200) for column in ("uneven", "quarter"))
    assert bad.interval[0] > 1 and "exceeds the noise" in bad.verdict and bad.versus(good).pvalue < 0.05
    weak = gs.STARMA(star_panel(AREAS, spatial=0.05), WEIGHTS).fit()
    assert "within the noise" in gs.evaluate_zones(weak, "quarter").holdout(12).verdict


def test_holdout_passes_through_gaps_and_inputs():
    price = pd.DataFrame(np.random.default_rng(1).normal(size=(80, 16)), star_panel(AREAS).data.index, AREAS.index)
    values = (star_panel(AREAS).data + 5 * price).to_numpy().copy()
    values[[10, 75], 0] = np.nan
    with quiet():
        fit = gs.STARMA(panel_of(values, AREAS), WEIGHTS, exog={"price": price}).fit()
        found = gs.evaluate_zones(fit, "quarter").holdout(20)
    assert found.summed_errors.isna().sum().sum() == 1 and 0.8 < found.ratio < 1.3
    whole = gs.evaluate_zones(fit, pd.Series(1, AREAS.index)).holdout(20)
    assert len(whole.summed_errors) == 19 and whole.versus(found).statistic == pytest.approx(
        1 / found.versus(whole).statistic
    )


def test_held_out_means_keep_the_zonings_weights():
    areas = AREAS.assign(people=np.arange(1.0, 17), strips=np.arange(16) // 4)
    panel = star_panel(areas, 50)
    fit = gs.STARMA(gs.Panel(panel.data[:45], areas), WEIGHTS).fit()
    zoning = gs.evaluate_zones(fit, "strips", how="mean", weight_by="people", standardize="equal")
    shares = areas["people"] / areas.groupby("strips")["people"].transform("sum")
    means = (panel.data * shares).T.groupby(zoning.labels).sum().T
    regional = gs.STARMA(gs.Panel(means[:45], zoning.regions), gs.spatial_weights(zoning.regions, standardize="equal"))
    expected = means.iloc[45] - regional.fit().forecast().mean.iloc[0]
    np.testing.assert_allclose(zoning.holdout(panel).regional_errors.iloc[0], expected)


def test_the_regional_model_may_be_unstable_if_the_areas_may():
    growing = 1.05 ** np.arange(60)[:, None] * np.arange(10, 26) + np.random.default_rng(0).normal(0, 0.1, (60, 16))
    with quiet():
        fit = gs.STARMA(panel_of(growing, AREAS), WEIGHTS, ar=(0,), center=None).fit(stable=False)
        zoning = gs.evaluate_zones(fit, "quarter")
        assert zoning.fitted_params.iloc[0] == pytest.approx(1.05, abs=0.001)
        assert zoning.holdout(10).ratio == pytest.approx(1, abs=0.1)


def test_the_held_out_loss_is_that_of_the_regional_model_from_the_earlier_periods():
    panel = star_panel(AREAS, 300, own=0.1, spatial=0.8)
    fit = gs.STARMA(gs.Panel(panel.data[:200], AREAS), WEIGHTS).fit()
    zoning = gs.evaluate_zones(fit, "uneven")
    summed = fit.apply(panel).resid.T.groupby(zoning.labels).sum().T[-100:]
    totals = gs.Panel(panel.data.T.groupby(zoning.labels).sum().T, zoning.regions)
    regional = gs.STARMA(zoning.panel, zoning.weights).fit().apply(totals).resid[-100:]
    found = zoning.holdout(panel)
    assert found.loss == pytest.approx(((regional - summed) ** 2).sum().sum() / (summed**2).sum().sum())
    assert found.loss_pvalue(gs.evaluate_zones(fit, "quarter").holdout(panel)) < 0.01
    assert found.loss_pvalue(found) == 1

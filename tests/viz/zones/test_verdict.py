from dataclasses import replace

import numpy as np
import pytest

import geostarma as gs
from geostarma.viz.zones.cautions import island_cautions, model_cautions
from geostarma.viz.zones.measures import Evenness, Measures
from geostarma.viz.zones.verdict import Proposal, assess, weigh
from tests.helpers import as_areas, cell, lattice, panel_of, quiet, star_fit

UNEVEN = Evenness(0.5, 10, 41)
EVEN = Evenness(0.15, 20, 29)
TODAY = Measures("district", 21, loss=0.05, roundness=0.55, workload=UNEVEN)
CHECKED = replace(TODAY, held_out_loss=0.05, held_out_workload=UNEVEN)


def proposal(today=TODAY, is_plan=False, chance=None, loss_pvalue=None, moved=10, **changes):
    return Proposal(today, replace(today, **changes), moved, 65, is_plan, chance, loss_pvalue)


@pytest.mark.parametrize(
    ("proposed", "opening"),
    [
        (proposal(moved=0), "Do not redraw: nothing better"),
        (proposal(workload=EVEN), "Redraw: moving 10 of the 65 areas would make the workload more even."),
        (proposal(workload=Evenness(0.47, 11, 40)), "Do not redraw: moving 10 of the 65 areas would gain nothing"),
        (proposal(workload=EVEN, roundness=0.46), "Do not redraw like this"),
        (proposal(loss=0.02, roundness=0.46), "Do not redraw like this: moving 10 of the 65 areas may improve"),
        (proposal(workload=EVEN, loss=0.2), "Do not redraw like this"),
        (proposal(workload=EVEN, loss=0.2, is_plan=True), "Redraw"),
        (proposal(workload=EVEN, is_plan=True, chance=0.6), "Do not redraw yet"),
        (proposal(roundness=0.7), "Do not redraw: "),
        (proposal(loss=0.02), "Do not redraw yet"),
        (proposal(regions=20), "Redraw only if you need 20 regions in place of 21"),
        # What happened outweighs what was expected.
        (proposal(CHECKED, workload=EVEN, held_out_workload=Evenness(0.7, 5, 60)), "Do not redraw: "),
        (proposal(CHECKED, loss=0.01, held_out_loss=0.2), "Do not redraw: "),
        (proposal(CHECKED, held_out_loss=0.02, loss_pvalue=0.3), "Do not redraw yet"),
        (proposal(CHECKED, held_out_loss=0.02, loss_pvalue=0.01), "Redraw"),
    ],
)
def test_the_verdict(proposed, opening):
    verdict = weigh(proposed)
    assert verdict.headline.startswith(opening)
    assert verdict.redraw == verdict.headline.startswith("Redraw:")


def test_a_negligible_loss_is_no_reason_and_is_not_in_the_headline():
    verdict = weigh(proposal(replace(TODAY, loss=0.002), loss=0.0002))
    assert not verdict.redraw and "%" not in verdict.headline
    assert "0.02%, against 0.20% today. Both are negligible." in verdict.reasons[1]
    assert "%" not in assess(replace(TODAY, loss=0.002)).headline


def test_advice_never_names_an_option_that_was_given():
    proposed = proposal(loss=0.2, roundness=0.3)
    options = {"--objective", "--min-roundness", "plan"}
    assert all(option in " ".join(weigh(proposed).advice) for option in options)
    for option in options:
        assert option not in " ".join(weigh(proposed, {option}).advice)


def test_a_model_at_the_edge_of_stability_is_said_so_above_the_verdict(tmp_path):
    areas = lattice(2, 3, half=list("aabaab"))
    growth = 1.08 ** np.arange(40)[:, None] * np.random.default_rng(0).normal(100, 0.5, (40, 6))
    with quiet():
        fit = gs.STARMA(panel_of(growth, areas), gs.spatial_weights(areas)).fit()
        gs.evaluate_zones(fit, "half").report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.index("edge of stability") < page.index("The verdict")
    assert "--diff" in model_cautions(fit, ())[0] and "--diff" not in model_cautions(fit, {"--diff"})[0]
    assert model_cautions(star_fit(areas), ()) == []
    with pytest.warns(gs.ModelWarning, match="held at the edge.*a further difference"):
        gs.STARMA(panel_of(growth.cumsum(axis=0), areas), fit.model.weights, diff=1).fit()


def test_islands_that_take_many_regions_are_named_with_the_remedy():
    islands = [cell(6, 0), cell(8, 2)]
    with quiet():
        best = gs.optimize_zones(star_fit(as_areas([*lattice(2, 3).geometry, *islands])), 4, effort=0.05)
    (caution,) = island_cautions(best, ())
    assert "007, 008" in caution and "take 2 of the 4 regions" in caution and "--attach-islands" in caution
    assert "--attach-islands" not in island_cautions(best, {"--attach-islands"})[0]

import pickle
import sys

import pandas as pd
import pytest

import geostarma as gs
from tests.helpers import lattice, panel_of, star_fit, star_panel


def test_the_zoning_follows_edits_and_their_undoing(quarters):
    editor = gs.edit_zones(quarters, "work")
    editor.assign(["002", "006"], "02")
    expected = gs.evaluate_zones(quarters.fit, quarters.labels.mask(quarters.labels.index.isin(["002", "006"]), "02"))
    assert editor.zoning.labels.equals(expected.labels)
    assert editor.zoning.loss == expected.loss != quarters.loss
    assert editor.zoning.spread == pytest.approx(pd.Series([16, 19, 10, 11]).std(ddof=0) / 14)
    editor.undo()
    editor.undo()
    assert editor.zoning.moves.empty
    editor.redo()
    editor.reset()
    assert editor.zoning.labels.equals(quarters.labels)
    editor.undo()
    assert editor.zoning.moves.index.tolist() == ["002", "006"]
    editor.switch("today")
    assert editor.zoning.moves.empty


def test_regions_are_renamed_added_and_emptied_with_their_capacities(quarters):
    editor = gs.edit_zones(quarters, capacity={"01": 1, "02": 2, "03": 3, "04": 10})
    editor.rename("01", " West ")
    assert editor.zoning.moves.empty
    editor.add_region("A")
    editor.assign(["003", "004", "007", "008"], "A")
    assert editor.zoning.capacity.to_dict() == {"03": 3, "04": 10, "A": 4, "West": 1}
    assert editor.zoning.moves["from"].tolist() == ["02"] * 4


def test_numbered_regions_stay_numbers_until_one_is_named(quarters):
    editor = gs.edit_zones(gs.evaluate_zones(quarters.fit, quarters.labels.astype(int)))
    editor.assign("002", 2)
    assert editor.zoning.names.tolist() == [1, 2, 3, 4]
    editor.add_region("East")
    assert editor.zoning.names.tolist() == [1, 2, 3, 4]
    editor.assign("004", "East")
    assert editor.zoning.moves["to"].tolist() == ["2", "East"]


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda editor: editor.assign(["002", "077"], "02"), "not areas: 077"),
        (lambda editor: editor.assign(["002", "001"], "02"), "Locked areas cannot move: 001"),
        (lambda editor: editor.assign(["002"], "9"), "no region '9'"),
        (lambda editor: editor.rename("01", "02"), "already a region"),
        (lambda editor: editor.add_region(" "), "needs a name"),
        (lambda editor: editor.switch("other"), "Choose from 'today'"),
        (lambda editor: editor.improve(0), "moves must be"),
    ],
)
def test_a_bad_edit_is_refused_whole(quarters, edit, words):
    editor = gs.edit_zones(quarters, locked=["001"])
    with pytest.raises(gs.ZoningError, match=words):
        edit(editor)
    assert editor.zoning.labels.equals(quarters.labels)


def test_what_cannot_be_edited_is_refused(quarters):
    with pytest.raises(gs.ZoningError, match="evaluate_zones"):
        gs.edit_zones("district")
    with pytest.raises(gs.ZoningError, match="same areas"):
        gs.edit_zones([quarters, gs.evaluate_zones(star_fit(lattice(2, 2, d=list("aabb"))), "d")])
    with pytest.raises(gs.ZoningError, match="capacity needs"):
        gs.edit_zones(quarters, capacity={"01": 1})


def test_the_workload_is_the_forecast_and_a_rate_is_weighted(quarters):
    forecast = quarters.fit.forecast(3).mean.mean()
    assert gs.edit_zones(quarters, horizon=3).zoning.workload.tolist() == forecast.tolist()
    rates = gs.evaluate_zones(quarters.fit, "district", how="mean", weight_by="people")
    assert gs.edit_zones(rates, horizon=3).zoning.workload.tolist() == (forecast * list(range(100, 116))).tolist()


def test_values_that_are_no_workload_leave_the_number_of_areas(quarters):
    assert gs.edit_zones(gs.evaluate_zones(quarters.fit, "district", how="mean")).zoning.workload.eq(1).all()
    areas = quarters.fit.model.panel.areas
    fit = gs.STARMA(panel_of(star_panel(areas).data.to_numpy() - 20, areas), quarters.fit.model.weights).fit()
    with pytest.warns(gs.ZoningWarning, match="one unit of work"):
        assert gs.edit_zones(gs.evaluate_zones(fit, "district")).zoning.spread == 0


def test_a_plan_brings_its_workload_and_limits_and_is_improved_around_the_locks(quarters):
    free = {"mean_roundness": 0, "min_roundness": 0, "n_jobs": 1}
    plans = gs.plan_zones(quarters.fit, "district", [1], "work", locked=["006"], apart=[("002", "003")], **free)
    for given in (plans, plans[1]):
        editor = gs.edit_zones(given)
        assert (editor.zoning.spread, editor.locked) == (plans[1].spread, ["006"])
        assert editor.zoning.moves.equals(plans[1].moves)
    editor.switch("today")
    editor.lock(["005", "001"])
    editor.improve(3)
    labels = editor.zoning.labels
    assert editor.zoning.spread < plans.today.spread
    assert labels[["001", "005", "006"]].tolist() == ["01"] * 3
    assert labels["002"] != labels["003"]
    editor.unlock(editor.locked)
    editor.improve(3)
    assert editor.zoning.labels[["001", "005", "006"]].tolist() != ["01"] * 3


def test_it_pickles_with_its_history_once_shown(quarters):
    editor = gs.edit_zones(quarters)
    editor.assign(["002"], "02")
    assert editor.widget.shown["loss"] == editor.zoning.loss
    again = pickle.loads(pickle.dumps(editor))
    assert len(again.zoning.moves) == 1
    again.undo()
    assert again.zoning.moves.empty


def test_without_anywidget_it_names_the_extra_and_still_writes_the_page(quarters, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "anywidget", None)
    editor = gs.edit_zones(quarters)
    assert editor._repr_mimebundle_() is None
    assert "geostarma[editor]" in editor._repr_html_()
    with pytest.raises(gs.GeostarmaError, match=r"geostarma\[editor\]"):
        _ = editor.widget
    editor.to_file(tmp_path / "editor.html")
    with pytest.raises(gs.OutputError, match="overwrite"):
        editor.to_file(tmp_path / "editor.html")

"""The offline page, in Chromium with the network blocked."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely

import geostarma as gs
from geostarma.editor.page import script
from tests.editor.pages import close_to
from tests.helpers import ROOT, irregular, is_contiguous, quiet, star_fit


def moved(page, zoning):
    return {area: region for area, region in page.labels.items() if region != zoning.labels[area]}


def test_every_module_is_joined_into_a_script_that_imports_nothing():
    joined = script("page.js") + script("widget.js")
    assert not re.search(r"^import ", joined, re.MULTILINE)
    assert "</script" not in joined
    for path in (ROOT / "geostarma/editor/assets").glob("*.js"):
        assert path.read_text("utf-8").splitlines()[0] in joined, path.name


def test_clicks_and_drags_move_areas_and_each_is_one_step_to_undo(opened, quarters):
    page = opened(gs.edit_zones(quarters, "work"))
    page.click("016")  # with no region picked, this picks one
    page.click("010")
    assert moved(page, quarters) == {"010": "04"}
    page.pick("03")
    page.drag("005", "008")  # in one jump of the mouse
    row = dict.fromkeys(["005", "006", "007", "008"], "03")
    assert moved(page, quarters) == {"010": "04", **row}
    assert page.by_region("load") == {"01": 17, "02": 3, "03": 23, "04": 13}
    assert "was 30" in page.text("#regions tr:first-child")
    page.page.click("#undo")
    assert moved(page, quarters) == {"010": "04"}
    page.page.click("#redo")
    page.page.click("#reset")
    assert moved(page, quarters) == {}
    page.press("Control+z")
    assert page.numbers("#moved") == [5]


def test_locked_areas_stay_and_the_page_says_so(opened, quarters):
    page = opened(gs.edit_zones(quarters, locked=["006"]))
    page.page.click("#lock")
    page.click("007")
    page.click("013", button="right")
    page.drag("005", "008")
    assert moved(page, quarters) == {"005": "03", "008": "03"}
    assert re.search("not moved: 00[67], 00[67]", page.text("#status"))


def test_the_keyboard_alone_edits(opened, quarters):
    page = opened(gs.edit_zones(quarters))
    page.press("/", *"13", "Enter", "p", "ArrowUp", "ArrowUp")
    assert page.text("#tip").startswith("005")
    page.press("Enter", "Shift+ArrowRight", "ArrowUp", "l", "Enter")
    assert moved(page, quarters) == {"005": "03", "006": "03"}
    page.press("n", *"East", "Enter", "ArrowRight", "ArrowRight", " ", "]", "r", *"Old", "Enter")
    assert [page.labels[area] for area in ("001", "003")] == ["Old", "East"]
    assert page.numbers("#moved") == [3]
    page.press("Control+z", "Control+z", "Control+y")
    assert moved(page, quarters) == {"003": "East", "005": "03", "006": "03"}


def test_hovering_shows_what_the_move_then_does(opened, quarters):
    page = opened(gs.edit_zones(quarters, "work"))
    page.pick("02")
    page.hover("005")
    spread, roundness, leaves, joins = np.reshape(page.numbers("#tip"), (4, 2)).tolist()
    assert "02 is in 2 pieces" in page.text("#tip")
    assert "02 is in" not in page.text("#problems")
    assert (leaves, joins) == ([30, 23], [5, 12])
    page.click("005")
    assert page.numbers("#spread0") == close_to(spread[::-1])
    assert page.numbers("#roundness") == close_to(roundness[::-1])
    assert "02 is in 2 pieces" in page.text("#problems")
    assert sorted(page.page.locator(".label").all_text_contents()) == ["01", "03", "04", "⚠ 02"]


def test_broken_constraints_are_marked_at_once(opened, quarters):
    rules = {"together": [("001", "005")], "apart": [("005", "009")], "within": "bank", "min_size": 4, "max_size": 4}
    page = opened(gs.edit_zones(quarters, **rules))
    assert "no rule is broken" in page.text("#problems")
    page.pick("03")
    page.click("005")
    assert page.text("#problems").replace("⚠ ", "").splitlines() == [
        "03 spans more than one bank.",
        "001 and 005 must share a region.",
        "005 and 009 must be apart.",
        "01 has 3 areas, and needs at least 4.",
        "03 has 5 areas, and may have at most 4.",
    ]


def test_a_searchs_own_limits_are_marked(opened, quarters):
    river = shapely.LineString([(500_000, 4_398_000), (504_000, 4_398_000)])
    planning = {"barrier": river, "mean_roundness": 0.78, "min_roundness": 0.6, "balance": []}
    settings = {"max_moves": 0, "balance": "people", "balance_tolerance": 0.2}
    people = quarters.fit.model.panel.areas["people"].to_numpy()
    for zoning, expected in [
        (replace(quarters, planning=planning), ["03 crosses the barrier", "The mean roundness is below"]),
        (replace(quarters, settings=settings, balanced_amounts=people), ["01 is 28.8% off the mean people", "the 0"]),
    ]:
        page = opened(gs.edit_zones(zoning))
        page.pick("03")
        page.click("005")
        assert all(words in page.text("#problems") for words in expected), page.text("#problems")


def test_switching_between_plans_keeps_the_edits(opened, quarters):
    plan = gs.evaluate_zones(quarters.fit, quarters.labels.mask(quarters.labels.index == "001", "new").rename("five"))
    page = opened(gs.edit_zones([quarters, plan]))
    assert page.text('#plans [aria-pressed="true"]') == "five"
    page.pick("new")
    page.click("002")
    for title, expected in [("Today", []), ("five", ["001"]), ("My edits", ["001", "002"])]:
        page.page.locator("#plans").get_by_text(title).click()
        assert list(moved(page, quarters)) == expected
        assert page.text('#plans [aria-pressed="true"]') == title
        assert page.page.locator("#unsaved").is_visible()


@pytest.fixture(scope="module")
def city():
    areas = irregular(40)
    x, y = areas.centroid.x > 504_000, areas.centroid.y > 4_405_000
    return gs.evaluate_zones(star_fit(areas.assign(district=x + 2 * y).to_crs(4326)), "district")


def test_the_suggestion_is_the_best_move_that_keeps_regions_whole_and_round(opened, city):
    fit, today = city.fit, city.regions["roundness"]
    work = fit.model.panel.areas["population"]
    spreads = {}
    for area, other in zip(*fit.model.weights.adjacency.nonzero(), strict=True):
        labels = city.labels.mask(np.arange(40) == area, city.labels.iloc[other])
        if not labels.equals(city.labels) and is_contiguous(fit, labels):
            shapes = gs.evaluate_zones(fit, labels).regions["roundness"]
            if shapes.mean() >= 0.95 * today.mean() and shapes.min() >= 0.8 * today.min():
                totals = work.groupby(labels).sum()
                spreads[labels.index[area], labels.iloc[area]] = totals.std(ddof=0) / totals.mean()
    best, *others = sorted(spreads, key=spreads.get)
    for locked, (area, region) in [([], best), ([best[0]], next(move for move in others if move[0] != best[0]))]:
        page = opened(gs.edit_zones(city, "population", locked=locked))
        page.press("s", "Enter")
        assert [each for each, name in page.labels.items() if name != str(city.labels[each])] == [area]
        assert page.numbers("#spread0")[0] == close_to(spreads[area, region])


@pytest.mark.slow
def test_after_200_random_edits_the_figures_are_pythons(opened, city):
    capacity = {0: 3, 1: 4, 2: 5, 3: 8}
    page = opened(gs.edit_zones(city, balance="population", capacity=capacity))
    page.name("#add", "4")
    forecast, people = city.fit.forecast(12).mean.mean(), city.fit.model.panel.areas["population"]
    rng, places, today = np.random.default_rng(0), page.positions(), city.labels.astype(str)
    past, picked, edits = [today], 4, 0
    while edits < 200:
        if rng.random() < 0.3:
            page.press("]")
            picked = (picked + 1) % 5
        area = rng.choice(today.index)
        if rng.random() < 0.1 and len(past) > 1:
            page.press("Control+z")
            past.pop()
        elif past[-1][area] != str(picked):
            page.page.mouse.click(*places[area])
            past.append(past[-1].mask(today.index == area, str(picked)))
        else:
            continue
        if (edits := edits + 1) % 50:
            continue
        labels = past[-1]
        with quiet():
            zoning = gs.evaluate_zones(city.fit, labels)
        officers = pd.Series(capacity | {4: 5}).rename(str)
        for amounts, card, column in [(forecast, "#spread0", "load"), (people, "#spread1", "more")]:
            now, before = ((amounts.groupby(each).sum() / officers).dropna() for each in (labels, today))
            assert page.by_region(column) == close_to(now.to_dict())
            assert page.numbers(card) == close_to([each.std(ddof=0) / each.mean() for each in (now, before)])
        assert page.by_region("round") == pytest.approx(zoning.regions["roundness"].to_dict(), abs=1e-6)
        assert page.numbers("#roundness") == pytest.approx([zoning.roundness, city.roundness], abs=1e-6)
        assert page.numbers("#moved") == [(labels != today).sum()]
        assert sorted(re.findall(r"(\d) is in \d+ pieces", page.text("#problems"))) == zoning.disconnected
    assert page.labels == past[-1].to_dict()


def test_drawing_only_what_changed_gives_the_whole_picture(opened, city):
    page = opened(gs.edit_zones(city))
    page.pick("0")
    page.drag(*city.labels.index[[3, 20]])
    page.press("l", "]")
    differing = """({ map: { canvas } }) => {
        const copy = () => {
            const other = new OffscreenCanvas(600, 600).getContext("2d");
            other.drawImage(canvas.context.canvas, 0, 0);
            return other.getImageData(0, 0, 600, 600).data;
        };
        const before = copy();
        canvas.drawAll();
        return copy().filter((value, place) => place % 4 < 3 && Math.abs(value - before[place]) > 100).length;
    }"""
    assert page.evaluate(differing) < 100  # edges are smoothed a little differently


def test_closing_asks_first_only_while_edits_are_unsaved(browser, quarters, tmp_path):
    gs.edit_zones(quarters).to_file(tmp_path / "editor.html")
    with browser.new_context(offline=True) as context:
        page, asked = context.new_page(), []
        page.on("dialog", lambda dialog: (asked.append(dialog.type), dialog.accept()))
        page.goto((tmp_path / "editor.html").as_uri())
        edit = ["n", "x", "Enter"]
        for keys, expected in [(["s"], 0), (edit, 1), ([*edit, "Control+z"], 0), ([*edit, "Control+s"], 0)]:
            asked.clear()
            for key in keys:
                page.keyboard.press(key)
            page.reload()
            assert asked == ["beforeunload"] * expected, keys

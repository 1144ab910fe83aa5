import json

import pandas as pd
import pytest

from tests.editor.pages import EditorPage

DATA = "beats.shp counts.csv --id id --time month --value n --ar 1"
IDS = [f"{number:03}" for number in range(1, 17)]


@pytest.mark.slow
def test_what_the_page_saves_is_read_by_evaluate_plan_and_edit(run, open_page, tmp_path):
    run(f"edit {DATA} --zones district --lock 001 --balance region")
    page = EditorPage(open_page(tmp_path / "out/editor.html"), IDS, tmp_path)
    assert "forecast n per period, 2016-09 to 2017-08" in page.text("#workload")
    page.pick("b")
    page.drag("001", "002")
    page.name("#rename", "=b")
    saved, (spread, _) = page.save().name, page.numbers("#spread0")

    run(f"evaluate {DATA} --zones {saved} --random 0 --out judged")
    regions = pd.read_csv("judged/regions.csv").set_index("region")
    assert regions["n_areas"].to_dict() == {"'=b": 5, "a": 3, "c": 4, "d": 4}
    run(f"plan {DATA} --compare {saved} --moves 1 --jobs 1 --effort 0.1 --out planned")
    assert json.loads((tmp_path / "planned/summary.json").read_text())["compared"]["spread"] == pytest.approx(spread)
    run(f"edit {DATA} --zones district --zones {saved} --overwrite")
    assert EditorPage(open_page(tmp_path / "out/editor.html"), IDS, tmp_path).labels == page.labels


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--zones distrct", "Did you mean 'district'"),
        ("--zones absent.csv", "absent.csv"),
        ("--zones district --lock 077", "077, which are not areas"),
        ("--zones district --min-size 0", "min_size must be"),
    ],
)
def test_bad_input_writes_nothing(run, tmp_path, options, words):
    assert words in run(f"edit {DATA} {options}", 2).output
    assert not (tmp_path / "out/editor.html").exists()

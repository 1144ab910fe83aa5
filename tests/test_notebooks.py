"""The notebooks run in a real kernel, and their saved outputs are fit to publish."""

import re

import nbformat
import pytest
from nbclient import NotebookClient

from notebooks.execute import NOTEBOOKS, executed

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def warnings_of(notebook):
    return [output.text for cell in code_cells(notebook) for output in cell.outputs if output.get("name") == "stderr"]


@each_notebook
@pytest.mark.slow
def test_it_runs_without_a_warning_and_writes_its_files(path, tmp_path):
    notebook = executed(path, tmp_path)
    assert [text for text in warnings_of(notebook) if "Warning" in text] == []
    for name in re.findall(r'OUT / "(.*?)"', "\n".join(cell.source for cell in code_cells(notebook))):
        assert (tmp_path / "out" / name).stat().st_size


@each_notebook
def test_its_outputs_are_saved_small_and_free_of_the_machine(path):
    text, notebook = path.read_text("utf-8"), nbformat.read(path, as_version=4)
    first, *others = cells = code_cells(notebook)
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert "image/png" in text
    assert len(text) < 500_000
    assert warnings_of(notebook) == []
    assert not re.search(r"[\s\"'](/tmp|/home|/Users|/root)/|site-packages|jupyter\.widget|<progress", text)
    assert "gs.datasets" in first.source
    assert not any("gs.datasets" in cell.source for cell in others), "readers replace the files in the first cell alone"


class Listener(NotebookClient):
    def process_message(self, msg, cell, cell_index):
        if msg["msg_type"] == "update_display_data":
            self.updates.append(msg["content"]["data"]["text/html"])
        return super().process_message(msg, cell, cell_index)


def test_the_progress_bar_advances_from_threads_and_then_clears():
    code = """
import time
from geostarma._utils.parallel import progress_bar, run_tasks
with progress_bar("a <b>", None) as bar:
    run_tasks(lambda item, tick: (time.sleep(0.25), tick(1)), range(6), 2, bar)
"""
    client = Listener(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)]))
    client.updates = []
    (output,) = client.execute().cells[0].outputs
    shown = [re.fullmatch(r'<progress value="(.*)"></progress> a &lt;b&gt;', html) for html in client.updates[:-1]]
    shares = [float(match[1]) for match in shown]
    assert shares == sorted(shares)
    assert shares[0] == 0 < shares[-1]
    assert output.data["text/html"] == ""

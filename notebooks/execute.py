"""Run the notebooks and save their outputs: python -m notebooks.execute [NOTEBOOK ...]"""

from __future__ import annotations

import base64
import io
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

NOTEBOOKS = sorted(Path(__file__).parent.glob("*.ipynb"))


def executed(path: Path, folder: Path) -> nbformat.NotebookNode:
    """Run a notebook in a new kernel that works in ``folder``. Any error in a cell is raised."""
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=600, record_timing=False, coalesce_streams=True).execute(cwd=str(folder))
    return notebook


def slim(notebook: nbformat.NotebookNode) -> None:
    """Drop the machine's details, widgets and finished progress bars, and store pictures in 256 colours."""
    notebook.metadata = {"kernelspec": notebook.metadata.kernelspec, "language_info": {"name": "python"}}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if output.get("data", {}).get("text/html") != ""]
            for output in cell.outputs:  # a widget lives only as long as its kernel
                output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)
            for data in (output.data for output in cell.outputs if "image/png" in output.get("data", {})):
                picture, small = Image.open(io.BytesIO(base64.b64decode(data["image/png"]))), io.BytesIO()
                picture.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(small, "PNG", optimize=True)
                data["image/png"] = base64.b64encode(small.getvalue()).decode()


if __name__ == "__main__":
    for each in [Path(name) for name in sys.argv[1:]] or NOTEBOOKS:
        with tempfile.TemporaryDirectory() as scratch:
            result = executed(each, Path(scratch))
        slim(result)
        nbformat.write(result, each)
        print(f"{each.name}: {each.stat().st_size // 1000} kB")

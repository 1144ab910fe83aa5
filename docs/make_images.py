"""Draw the pages' pictures: python -m docs.make_images [PAGE ...]

A page's Python blocks are run in order. Where an image follows a block, it is the figure that the block drew.
"""

from __future__ import annotations

import contextlib
import io
import re
import sys
import tempfile
from pathlib import Path

from matplotlib import pyplot
from PIL import Image

DOCS = Path(__file__).resolve().parent
PAGES = (
    "models",
    "weights",
    "inputs",
    "bilinear",
    "disease-rates",
    "kriging",
    "validation",
    "from-r-starma",
    "formats",
    "auto-model",
    "counts",
    "monitoring",
)
BLOCK = re.compile(r"```python\n(.*?)```\n(?:\n!\[[^\]]*\]\((images/.*?)\))?", re.DOTALL)


def draw(page: str) -> None:
    names: dict[str, object] = {}
    for code, image in BLOCK.findall((DOCS / f"{page}.md").read_text("utf-8")):
        exec(code, names)
        if image:
            picture = io.BytesIO()
            pyplot.savefig(picture, dpi=90, bbox_inches="tight")
            Image.open(picture).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(DOCS / image)
        pyplot.close("all")


if __name__ == "__main__":
    pyplot.switch_backend("Agg")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for each in sys.argv[1:] or PAGES:
            draw(each)

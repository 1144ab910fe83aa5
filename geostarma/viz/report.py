"""The layout that offline HTML reports share. A report's template extends ``report.html``."""

from __future__ import annotations

import base64
import re
from collections.abc import Sequence
from typing import Any

import jinja2
from markupsafe import Markup, escape
from matplotlib.figure import Figure

from geostarma import __version__
from geostarma._utils.colors import number
from geostarma.viz.figures import png_bytes


def render_report(template: str, title: str, *, notes: Sequence[str] = (), command: str = "", **content: Any) -> str:
    """Fill a template of ``viz/templates`` with ``content``, all of which is escaped, and give one HTML page."""
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("geostarma.viz"), autoescape=True, undefined=jinja2.StrictUndefined
    )
    pages.filters.update(number=number, whole_options=_whole_options, data_uri=_data_uri)
    page = pages.get_template(template)
    return page.render(title=title, notes=notes, command=command, version=__version__, **content)


def _whole_options(text: str) -> Markup:
    """Escape text, and keep a browser from breaking the line at the hyphens of an option such as --holdout."""
    return Markup(re.sub(r"(?<![\w-])--[a-z][a-z-]*", r'<span class="option">\g<0></span>', str(escape(text))))


def _data_uri(figure: Figure) -> str:
    return "data:image/png;base64," + base64.b64encode(png_bytes(figure, 140)).decode()

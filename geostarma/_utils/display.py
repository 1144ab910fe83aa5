"""Notebook displays of results. Everything is escaped: ids and names are the user's text."""

from __future__ import annotations

from collections.abc import Mapping
from html import escape
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

# What ``explore`` takes as tiles: a provider's name, an address with its credit, or an xyzservices provider.
Basemap = str | tuple[str, str] | Mapping[str, Any]


def number(value: float) -> str:
    """Write a number with about three significant digits, and no exponent unless it is tiny."""
    return f"{value:,.0f}" if abs(value) >= 999.5 else f"{value:.3g}"


def _figure(value: float) -> str:
    """Write four significant digits, and no exponent unless the number is tiny."""
    return f"{value:,.0f}" if 9999.5 <= abs(value) < 1e15 else f"{value:.4g}"


def _pvalue(value: float) -> str:
    return "<0.0001" if value < 1e-4 else f"{value:.4f}"


def facts_html(title: str, facts: Mapping[str, Any], table: pd.DataFrame | None = None, most_rows: int = 40) -> str:
    """Lay out a title, a list of facts and an optional table as HTML."""
    cell = 'style="text-align:left"'
    rows = "".join(f"<tr><th {cell}>{escape(k)}</th><td {cell}>{escape(str(v))}</td></tr>" for k, v in facts.items())
    body = ""
    if table is not None:
        tests = {name: _pvalue for name in table.columns if str(name).endswith("pvalue")}
        body = table.to_html(max_rows=most_rows, max_cols=14, float_format=_figure, formatters=tests, border=0)
    return f"<div><strong>{escape(title)}</strong><table>{rows}</table>{body}</div>"


def facts_text(title: str, facts: Mapping[str, Any], table: pd.DataFrame | None = None) -> str:
    """Lay out the same as plain text."""
    width = max(map(len, facts), default=0)
    lines = [title, *(f"  {name:<{width}}  {value}" for name, value in facts.items())]
    if table is not None:
        lines += ["", table.to_string(max_rows=60, float_format="{:.4f}".format)]
    return "\n".join(lines)

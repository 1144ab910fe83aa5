"""What the JavaScript is given, and the single file that holds both."""

from __future__ import annotations

import re
from importlib import resources
from typing import Any

import jinja2
import numpy as np
from scipy import sparse

from geostarma import __version__
from geostarma._utils.colors import distinct_fills, greedy_coloring
from geostarma.editor.mesh import mesh
from geostarma.editor.state import State
from geostarma.editor.workspace import TODAY, Workspace
from geostarma.io.write.zonings import assignments
from geostarma.panel.names import area_names
from geostarma.weights import graphs

_IMPORT = re.compile(r'^import \{[^}]*\} from "\./(\w+\.js)";\n', re.MULTILINE)


def asset(name: str) -> str:
    """Read a file of ``assets``."""
    return (resources.files("geostarma.editor") / "assets" / name).read_text("utf-8")


def script(entry: str) -> str:
    """Join a module and all that it imports, since neither a single file nor a widget can load another file.

    The modules then share one scope, so no two may use the same name at their top level.
    """
    sources: dict[str, str] = {}

    def add(name: str) -> None:
        if name not in sources:
            text = asset(name)
            for imported in _IMPORT.findall(text):
                add(imported)
            sources[name] = _IMPORT.sub("", text)

    add(entry)
    return "\n".join(sources.values())


def content(workspace: Workspace) -> dict[str, Any]:
    """Give all that the JavaScript needs, in plain values."""
    base, outlines = workspace.base, workspace.outlines
    weights = base.fit.model.weights
    names = area_names(base.fit.model.panel.areas)
    amounts = [(workspace.workload_words, workspace.workload), *workspace.balance.items()]
    borders = sparse.triu(outlines.borders).tocoo()
    return {
        "markup": f"<style>{asset('editor.css')}</style>{asset('editor.html')}",
        "id_column": str(assignments(base).columns[0]),
        "ids": [str(area) for area in workspace.ids],
        "area_names": None if names is None else names.tolist(),
        "amounts": [{"name": str(name), "values": values.tolist()} for name, values in amounts],
        "capacity": None if workspace.capacity is None else workspace.capacity.tolist(),
        "surfaces": outlines.surfaces.tolist(),
        "perimeters": outlines.perimeters.tolist(),
        "borders": list(zip(borders.row.tolist(), borders.col.tolist(), borders.data.tolist(), strict=True)),
        "links": np.column_stack(sparse.triu(weights.adjacency).nonzero()).tolist(),
        "starts": [{"title": title, "codes": list(codes)} for title, codes in workspace.starts.items()],
        "initial": workspace.initial.record(),
        "fills": _fills(workspace),
        "rules": workspace.rules.record(base),
        "floors": workspace.floors,
        "mesh": mesh(weights.coverage, weights.crs),
    }


def _fills(workspace: Workspace) -> list[str]:
    """Colour the regions so that neighbours differ in every zoning on offer, and like the maps of today's."""
    rows, columns = workspace.base.fit.model.weights.adjacency.nonzero()
    size = len(workspace.initial.names)
    links = {
        title: graphs.from_pairs(np.take(codes, rows), np.take(codes, columns), size)
        for title, codes in workspace.starts.items()
    }
    return distinct_fills(graphs.Matrix(sum(links.values())), greedy_coloring(links[TODAY]))


def page(workspace: Workspace, state: State) -> str:
    """Give the offline page, which opens with ``state``."""
    pages = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return pages.from_string(asset("page.html")).render(
        content=content(workspace) | {"initial": state.record()},
        name=workspace.base.fit.model.panel.name,
        script=script("page.js"),
        version=__version__,
    )

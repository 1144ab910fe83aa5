"""What a reader must know before any verdict on a zoning."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING

from geostarma.errors import counted, listing
from geostarma.models.summary import is_at_edge
from geostarma.panel.names import area_labels
from geostarma.weights import graphs

if TYPE_CHECKING:
    from geostarma.models.fit import Fit
    from geostarma.zones.zoning import Zoning

_MANY = 0.15  # of the regions


def model_cautions(fit: Fit, given: Collection[str]) -> list[str]:
    """Say if the model that measures the loss is at or past the edge of stability, or did not converge."""
    radius = max(fit.ar_radius, fit.ma_radius)
    cautions = []
    if is_at_edge(radius) or radius >= 1:
        state = "is held at the edge of stability" if radius < 1 else "is not stable"
        text = f"The model that measures the loss {state}, so it suits these data badly and every loss is unreliable."
        if fit.ar_radius >= fit.ma_radius and not fit.model.diff and "--diff" not in given:
            text += " The values probably trend: try --diff 1."
        cautions.append(text)
    if not fit.converged:
        cautions.append("The model that measures the loss did not converge. Try fewer terms.")
    return cautions


def island_cautions(zoning: Zoning, given: Collection[str]) -> list[str]:
    """Say if pieces that are cut off from the mainland take many of a search's regions."""
    _, *islands = graphs.components(zoning.fit.model.weights.adjacency)
    cut_off = [area for piece in islands for area in piece]
    regions = len(set(zoning.aggregation.codes[cut_off]))
    if len(islands) < _MANY * len(zoning.names):
        return []
    names = area_labels(zoning.fit.model.panel.areas).iloc[[piece[0] for piece in islands]]
    text = (
        f"The map has {counted(len(islands), 'island')} or detached {'piece' if len(islands) == 1 else 'pieces'}, at "
        f"{listing(names, 5)}. No region can span them, so their {counted(len(cut_off), 'area')} take {regions} of the "
        f"{counted(len(zoning.names), 'region')}."
    )
    remedies = {"--attach-islands": "--attach-islands", "--add-link": "--add-link A,B for each bridge or ferry"}
    unused = [remedy for option, remedy in remedies.items() if option not in given]
    return [f"{text} To join them to the rest, pass {' or '.join(unused)}." if unused else text]

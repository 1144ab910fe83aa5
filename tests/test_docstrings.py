"""Every public name explains itself at Shift-Tab. A member that only the package uses says ``:meta private:``."""

import inspect
import json
import re
from functools import cached_property

import pytest
from numpydoc.docscrape import NumpyDocString

import geostarma as gs
from tests.helpers import ROOT

EXPORTED = {name: getattr(gs, name) for name in gs.__all__ if name[0] != "_" and name != "datasets"}
EXPORTED |= {f"datasets.{name}": getattr(gs.datasets, name) for name in gs.datasets.__all__}
OUR_CLASSES = {
    name
    for path in (ROOT / "geostarma").rglob("*.py")
    for name in re.findall(r"^class (\w+)", path.read_text("utf-8"), re.MULTILINE)
}


def members(kind):
    """Give the methods and properties that a class has from this package, as the reference shows them."""
    found = {}
    for base in (base for base in reversed(kind.__mro__) if base.__module__.startswith("geostarma")):
        for name, member in vars(base).items():
            member = member.__func__ if isinstance(member, classmethod | staticmethod) else member
            if name[0] != "_" and (inspect.isfunction(member) or isinstance(member, property | cached_property)):
                found[name] = member
    return found


def is_private(member):
    return ":meta private:" in (member.__doc__ or "")


def is_built_by_users(kind):
    """Results come from functions and methods. Models, and the others that list Parameters, are called directly."""
    return inspect.isfunction(getattr(kind, "restore", None) and kind.fit) or "Parameters\n" in (kind.__doc__ or "")


def faults_of(value, needs_example=False):
    text = inspect.cleandoc(value.__doc__ or "")
    if not text:
        return ["no docstring"]
    faults = ["refers elsewhere for its arguments"] if re.search(r"\b[Aa]s in\s+(:\w+:)?`[^`]", text) else []
    if not callable(value) or (inspect.isclass(value) and not is_built_by_users(value)):
        return faults
    sections, signature = NumpyDocString(text), inspect.signature(value)
    entries = sections["Parameters"] + sections["Other Parameters"]
    listed = {name.strip("\\* ") for entry in entries for name in entry.name.split(",")}
    arguments = set(signature.parameters) - {"self", "cls"}
    faults += [f"does not describe {name}" for name in sorted(arguments - listed)]
    if not any(each.kind is each.VAR_KEYWORD for each in signature.parameters.values()):
        faults += [f"has no argument {name}" for name in sorted(listed - arguments)]
    if inspect.isfunction(value) and signature.return_annotation != "None":
        returned = sections["Returns"] + sections["Yields"]
        faults += [] if returned else ["no Returns"]
        types = {word for entry in returned for word in re.findall(r"\w+", entry.type)}
        faults += [f"returns {name}, which is not exported" for name in sorted(types & OUR_CLASSES - set(EXPORTED))]
    if needs_example and not any(line.startswith(">>>") and "+SKIP" not in line for line in sections["Examples"]):
        faults.append("no example that runs")
    return faults


@pytest.mark.parametrize("name", EXPORTED)
def test_a_public_name_and_its_members_stand_alone(name):
    value = EXPORTED[name]
    faults = {name: faults_of(value, needs_example=True)}
    if inspect.isclass(value):
        faults |= {key: faults_of(member) for key, member in members(value).items() if not is_private(member)}
    assert {key: found for key, found in faults.items() if found} == {}


def test_no_released_member_is_hidden_from_the_reference():
    released = json.loads((ROOT / "tests/samples/interface_0.1.0.json").read_text("utf-8"))
    classes = {name: value for name, value in EXPORTED.items() if inspect.isclass(value)}
    hidden = {f"{name}.{key}" for name in classes for key, each in members(classes[name]).items() if is_private(each)}
    assert hidden & set(released) == set()


def test_each_kind_of_gap_is_noticed():
    def krige(points, value) -> int:
        """Predict, as in :func:`variogram`.

        Parameters
        ----------
        points, values : object
        """

    assert faults_of(krige, needs_example=True) == [
        "refers elsewhere for its arguments",
        "does not describe value",
        "has no argument values",
        "no Returns",
        "no example that runs",
    ]

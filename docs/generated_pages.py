"""A Sphinx extension that makes the sidebar from index.md, and the Python and command references from the code."""

from __future__ import annotations

import inspect
import re
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import typer
from sphinx.application import Sphinx

import geostarma as gs
from geostarma.cli import app as command_line

DOCS = Path(__file__).parent
GENERATED = DOCS / "generated"

# A name belongs to the topic with the longest start of its module's name.
TOPICS = {
    "io": "Reading data",
    "panel": "Reading data",
    "datasets": "Example data",
    "weights": "Weights",
    "models.forecasting": "Forecasts",
    "models": "Models",
    "io.fits": "Models",
    "models.identification": "Choosing and checking a model",
    "models.inputs": "Inputs",
    "models.bilinear": "Bilinear models",
    "zones": "Zones and plans",
    "editor": "Zones and plans",
    "policy": "Interventions, monitoring and control",
    "geostat": "Kriging",
    "errors": "Errors and warnings",
}


def public_objects() -> dict[str, Any]:
    """Give the exported functions and classes by their names below ``geostarma``."""
    found = {name: getattr(gs, name) for name in gs.__all__ if not name.startswith("_") and name != "datasets"}
    return found | {f"datasets.{name}": getattr(gs.datasets, name) for name in gs.datasets.__all__}


def topic_of(value: Any) -> str:
    module = value.__module__.removeprefix("geostarma.")
    return TOPICS[max((start for start in TOPICS if module.startswith(start)), key=len)]


def toctree(pages: list[str], caption: str = "") -> str:
    options = [":hidden:", *([f":caption: {caption}"] if caption else [])]
    return "\n".join(["\n```{toctree}", *options, "", *pages, "```\n"])


def write_page(name: str, text: str) -> str:
    """Write a page only if it has changed, so that a second build is quick. Give its address."""
    path = GENERATED / name
    GENERATED.mkdir(exist_ok=True)
    if not path.exists() or path.read_text("utf-8") != text:
        path.write_text(text, "utf-8")
    return f"/docs/generated/{path.stem}"


def object_page(name: str, value: Any) -> str:
    # The kind keeps Monitor and monitor apart where file names ignore case.
    kind = "class" if inspect.isclass(value) else "function"
    lines = [name, "=" * len(name), "", f".. auto{kind}:: geostarma.{name}"]
    if kind == "class":
        if "Parameters\n" not in value.__doc__:  # a result, whose constructor is not for users
            lines[-1] += "()"
        bases = value.__mro__[1:]
        exported = [base.__name__ for base in bases if base.__name__ in gs.__all__]
        foreign = [base.__name__ for base in bases if not base.__module__.startswith("geostarma")]
        lines += ["   :members:", f"   :inherited-members: {', '.join(exported + foreign)}"]
        if exported:
            lines[3:3] = [f"This is a kind of :class:`geostarma.{exported[0]}`, and has all that it has.", ""]
    return write_page(f"{kind}-{name}.rst", "\n".join(lines) + "\n")


def topic_page(topic: str, objects: dict[str, Any]) -> str:
    names = sorted(objects, key=lambda name: (inspect.isclass(objects[name]), name))
    table = ["```{eval-rst}", ".. currentmodule:: geostarma", ".. autosummary::", "   :nosignatures:", ""]
    table += [*(f"   {name}" for name in names), "```"]
    pages = [object_page(name, objects[name]) for name in names]
    slug = re.sub(r"\W+", "-", topic.lower())
    return write_page(f"topic-{slug}.md", "\n".join([f"# {topic}", "", *table]) + toctree(pages))


def escaped(text: str) -> str:
    return re.sub(r"([|*<_\[])", r"\\\1", " ".join(text.split()))


def choices_in(annotation: Any) -> tuple[Any, ...]:
    """Find the values of a Literal, also within Annotated or a union."""
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return tuple(choice for part in get_args(annotation) for choice in choices_in(part))


def option_row(option: Any, annotation: Any) -> str:
    is_argument = option.param_type_name == "argument"
    names = [option.name.upper()] if is_argument else [*option.opts, *option.secondary_opts]
    has_default = option.default is not None and option.default is not False
    default = "required" if option.required else f"`{option.default}`" if has_default else ""
    choices = ", ".join(f"`{choice}`" for choice in choices_in(annotation))
    meaning = escaped(option.help or "") + (f" One of {choices}." if choices else "")
    if option.metavar and not is_argument and not choices:
        names[-1] += " " + option.metavar.replace("|", "\\|")
    return f"| {', '.join(f'`{name}`' for name in names)} | {meaning} | {default} |"


def command_page(name: str, command: Any) -> str:
    arguments = inspect.signature(command.callback, eval_str=True).parameters
    groups: dict[str, list[str]] = {}
    for option in (each for each in command.params if not each.hidden):
        title = "Arguments" if option.param_type_name == "argument" else option.rich_help_panel or "Options"
        groups.setdefault(title, []).append(option_row(option, arguments[option.name].annotation))
    lines = [f"# geostarma {name}", "", inspect.cleandoc(command.help)]
    for title in sorted(groups, key=lambda title: (title != "Arguments", title != "Options")):
        lines += ["", f"## {title}", "", "| name | meaning | default |", "|---|---|---|", *groups[title]]
    return write_page(f"command-{name}.md", "\n".join(lines) + "\n")


def python_reference() -> str:
    objects = public_objects()
    by_topic: dict[str, dict[str, Any]] = {topic: {} for topic in TOPICS.values()}
    for name, value in objects.items():
        by_topic[topic_of(value)][name] = value
    pages = {topic: topic_page(topic, members) for topic, members in by_topic.items()}
    links = "".join(f"\n- [{topic}]({page}.md)" for topic, page in pages.items())
    return f"\n## By topic\n{links}\n{toctree(list(pages.values()))}"


def command_reference() -> str:
    commands = typer.main.get_command(command_line).commands
    pages = {name: command_page(name, command) for name, command in commands.items()}
    links = ", ".join(f"[`{name}`]({page}.md)" for name, page in pages.items())
    return f"\n## Every option\n\n{links}\n{toctree(list(pages.values()))}"


def sidebar() -> str:
    """Make a section of the sidebar from each section of index.md that lists pages, and one of the pages left over."""
    text, listed = "", {"index.md"}
    for section in (DOCS / "index.md").read_text("utf-8").split("\n## ")[1:]:
        links = re.findall(r"^- \[(.+?)\]\((.+?)\)", section, re.MULTILINE)
        listed |= {target for _, target in links}
        if links:
            text += toctree([f"{title} <{target}>" for title, target in links], section.partition("\n")[0])
    others = sorted(page.name for page in DOCS.glob("*.md") if page.name not in listed)
    return text + (toctree(others, "More") if others else "")


def setup(app: Sphinx) -> dict[str, bool]:
    endings = {"docs/index": sidebar(), "docs/api": python_reference(), "docs/commands": command_reference()}
    endings["notebooks/README"] = toctree(sorted(each.name for each in DOCS.parent.glob("notebooks/*.ipynb")))
    for page in GENERATED.iterdir():  # of names that are no longer exported
        kind, _, name = page.stem.partition("-")
        if kind in ("class", "function") and name not in public_objects():
            page.unlink()

    def extend(app: Sphinx, page: str, source: list[str]) -> None:
        source[0] += endings.get(page, "")

    app.connect("source-read", extend)
    app.connect("env-get-outdated", lambda *_: list(endings))
    return {"parallel_read_safe": True}

"""The public interface, found by inspection, and its numpydoc docstrings taken apart."""

import inspect
import re
from collections.abc import Iterator
from textwrap import dedent
from typing import Any, get_args, get_type_hints

import mfdag_core as mf
from mfdag_core.data.dataset import Node

_HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)


def public_objects() -> dict[str, Any]:
    """By name: those of `__all__`, the plots, the records that they return, and their methods."""
    found = {name: getattr(mf, name) for name in mf.__all__ if name != "plot"}
    returned = [record for each in found.values() for record in _records(each)]
    found |= {record.__name__: record for record in (*returned, Node)}
    found |= {f"plot.{name}": getattr(mf.plot, name) for name in mf.plot.__all__}
    for name, each in list(found.items()):
        found |= {f"{name}.{method.__name__}": method for method in _methods(each)}
    return found


def sections(thing: object) -> dict[str, str]:
    """The docstring's text under each heading. What comes before the first is under ""."""
    parts = ["", *_HEADING.split(inspect.getdoc(thing) or "")]
    return {title: text.strip("\n") for title, text in zip(parts[::2], parts[1::2], strict=True)}


def entries(section: str) -> list[tuple[str, str, str]]:
    """The names, type and description of each entry. An entry under Returns may have no name."""
    found = []
    for entry in filter(str.strip, re.split(r"^(?=\S)", section, flags=re.MULTILINE)):
        head, _, text = entry.partition("\n")
        names, _, kind = head.partition(" : ")
        found.append((names.strip(), kind.strip(), dedent(text).strip()))
    return found


def parameters(thing: Any) -> list[inspect.Parameter]:
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return []
    return [each for each in inspect.signature(thing).parameters.values() if each.name != "self"]


def _records(function: Any) -> Iterator[type]:
    if inspect.isfunction(function):
        returned = function.__annotations__.get("return")
        if isinstance(returned, str):
            returned = get_type_hints(function)["return"]
        for kind in get_args(returned) or (returned,):
            if getattr(kind, "__module__", "").startswith("mfdag_core"):
                yield kind


def _methods(record: Any) -> list[Any]:
    """A method is public if its docstring has numpydoc sections. The others serve the package."""
    if not inspect.isclass(record):
        return []
    names = dict.fromkeys(name for base in reversed(record.__mro__) for name in vars(base))
    members = (getattr(record, name) for name in names if not name.startswith("_"))
    return [each for each in members if inspect.isroutine(each) and len(sections(each)) > 1]

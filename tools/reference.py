"""Write the manual's generated pages: `python -m tools.reference`.

They are committed, so that the manual reads as plain Markdown. A test fails if one is out of date.
"""

import inspect
import re
import textwrap
from argparse import Action, ArgumentParser, _SubParsersAction
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mfdag_core.cli.arguments import make_parser
from mfdag_core.glossary import GLOSSARY
from tools.public import entries, parameters, public_objects, sections

DOCS = Path(__file__).resolve().parents[1] / "docs"

_TOPICS = {
    "Data": (
        "read_data",
        "Dataset",
        "Node",
        "as_categories",
        "mend",
        "align_trials",
        "simulate",
        "Truth",
    ),
    "The graph": ("fit", "Constraints", "Result", "checks", "questions", "bootstrap", "Stability"),
    "Tests": ("edge_tests", "compare_groups"),
    "Answers": (
        *("forecast", "forecast_scores", "predict", "held_out", "HeldOut", "what_if", "WhatIf"),
        *("incidents", "unusual_samples", "root_cause", "RootCause"),
    ),
    "Plots": ("plot",),
    "Saving": ("export", "save_project", "load_project", "Project"),
    "Errors": ("InputError",),
}
_LISTS = ("Parameters", "Returns", "Attributes", "Methods", "Raises", "Warns")
_INTERFACE = """\
`import mfdag_core as mf`. What this page lists stays compatible between releases, as do the
[command line](command-line.md), [mappings](files.md) and [project files](project-format.md).
Everything else is internal. Records such as `Stability` are returned, and never constructed."""


def pages() -> dict[Path, str]:
    written = {
        "glossary.md": ("mfdag_core/glossary.py", _glossary()),
        "reference/api.md": ("the docstrings", _api()),
        "reference/command-line.md": ("mfdag_core/cli/arguments.py", _command_line()),
    }
    note = "<!-- Generated from {} by `python -m tools.reference`. -->\n\n"
    return {
        DOCS / name: note.format(source) + "\n\n".join(filter(None, blocks)) + "\n"
        for name, (source, blocks) in written.items()
    }


def _glossary() -> Iterator[str]:
    yield "# Glossary"
    for term in sorted(GLOSSARY, key=str.lower):
        yield f"**{term[0].upper()}{term[1:]}.** {GLOSSARY[term]}"


def _api() -> Iterator[str]:
    objects = public_objects()
    order = [name for names in _TOPICS.values() for name in names]
    if unplaced := {name.split(".")[0] for name in objects} - {*order}:
        raise SystemExit(f"Add {sorted(unplaced)} to _TOPICS in {__file__}.")
    topics = {
        topic: [name for head in heads for name in objects if name.split(".")[0] == head]
        for topic, heads in _TOPICS.items()
    }
    yield from ("# Python API", _INTERFACE)
    yield "| Topic | Names |\n|---|---|\n" + "\n".join(
        f"| {topic} | {', '.join(map(_link, names))} |" for topic, names in topics.items()
    )
    for topic, names in topics.items():
        yield f"## {topic}"
        for name in names:
            yield f"### `{name}`"
            yield from _described(name, objects[name])


def _link(name: str) -> str:
    return f"[`{name}`](#{name.lower().replace('.', '')})"


def _described(name: str, thing: Any) -> Iterator[str]:
    parts = sections(thing)
    if not inspect.isclass(thing) or ("Parameters" in parts and parameters(thing)):
        bare = [each.replace(annotation=each.empty) for each in parameters(thing)]
        call = f"{name}{inspect.Signature(bare)}"
        yield _code(textwrap.fill(call, 80, subsequent_indent="    "), "python")
    for title, text in parts.items():
        yield f"**{title}**" if title else ""
        if title in _LISTS:
            yield "\n".join(_item(*entry) for entry in entries(text))
        else:
            yield from map(_paragraph, re.split(r"\n{2,}", text))


def _item(names: str, kind: str, text: str) -> str:
    head = f"- `{names}`" + (f" (*{_prose(kind)}*)" if kind else "")
    body = "\n\n".join(map(_paragraph, re.split(r"\n{2,}", text)))
    return f"{head}: {textwrap.indent(body, '    ').lstrip()}" if text else head


def _paragraph(text: str) -> str:
    """Examples and indented text are laid out by hand, so they keep their spacing."""
    if text.startswith(">>>"):
        return _code(re.sub(r"\s*# doctest:.*", "", text), "pycon")
    return _code(textwrap.dedent(text), "text") if text.startswith(" ") else _prose(text)


def _code(text: str, language: str) -> str:
    return f"```{language}\n{text}\n```"


def _prose(text: str) -> str:
    """Escape what Markdown would act on, outside code spans."""
    pieces = re.split(r"(`+[^`]*`+)", text)
    pieces[::2] = [re.sub(r"[*\[]", r"\\\g<0>", p).replace("<", "&lt;") for p in pieces[::2]]
    return "".join(pieces)


def _command_line() -> Iterator[str]:
    parser = make_parser()
    yield from ("# Command line", str(parser.epilog))
    yield from _command(parser)
    for action in parser._actions:
        if isinstance(action, _SubParsersAction):
            for command in action.choices.values():
                yield from _command(command)


def _command(parser: ArgumentParser) -> Iterator[str]:
    yield from (f"## `{parser.prog}`", str(parser.description))
    rows = [
        f"| `{_spelt(action)}` | {_prose(action.help % vars(action))} |"
        for action in parser._actions
        if action.help and action.dest != "help"
    ]
    yield "\n".join(["| Argument | Meaning |", "|---|---|", *rows])


def _spelt(action: Action) -> str:
    value = f"{{{','.join(action.choices)}}}" if action.choices else action.metavar or ""
    many = "..." if action.nargs == "+" else ""
    return f"{', '.join(action.option_strings)} {value}{many}".strip()


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8", newline="\n")

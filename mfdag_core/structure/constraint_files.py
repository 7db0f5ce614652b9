"""Constraints as files: the JSON that the command line takes, and Tetrad's knowledge format."""

import csv
import json
import re
from collections.abc import Sequence
from dataclasses import asdict
from itertools import product

from mfdag_core.arrays import Pair
from mfdag_core.data.reading.formats.encoding import decode
from mfdag_core.errors import InputError, listed
from mfdag_core.structure.constraints import Constraints, constraints_from, rules_for

_SECTIONS = ("addtemporal", "forbiddirect", "requiredirect", "forbiddengroup", "requiredgroup")
_TIER = re.compile(r"(\d{1,6})([*-]{0,2})(?:\s+(.*))?")
"""A tier's number, * for no edges within it, - for edges to the next tier only, and its names."""

_Line = tuple[int, str]


def read_constraints(content: bytes, names: Sequence[str]) -> Constraints:
    """Either format, for data with these nodes."""
    text = decode(content, "The constraints file")[0].decode().strip()
    if text[:1] in ("{", "["):
        try:
            description = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"The constraints are not valid JSON: {error}. "
                'An example: {"required": [["a", "b"]]}'
            ) from error
        constraints = constraints_from(description)
    else:
        constraints = _Knowledge(text, names).constraints()
    rules_for(constraints, names)
    return constraints


def constraints_json(constraints: Constraints) -> str:
    entries = (
        f'  "{key}": {json.dumps(value, ensure_ascii=False)}'
        for key, value in asdict(constraints).items()
    )
    return "{\n" + ",\n".join(entries) + "\n}\n"


def knowledge_text(constraints: Constraints, names: Sequence[str]) -> str:
    """For Tetrad, which writes a space in a name as a full stop."""
    closed = constraints.no_edges_within
    assert not isinstance(closed, bool)  # Constraints turns a bool into positions.
    lines = ["/knowledge", "addtemporal"]
    for position, tier in enumerate(constraints.tiers):
        lines.append(" ".join([f"{position + 1}{'*' * (position in closed)}", *map(_dotted, tier)]))
    edges = {"forbiddirect": constraints.forbidden, "requiredirect": constraints.required}
    for section, pairs in edges.items():
        lines += ["", section, *(" ".join(map(_dotted, pair)) for pair in pairs)]
    text = "\n".join([*lines, ""])
    try:
        whole = _Knowledge(text, names).constraints() == constraints
    except InputError:
        whole = False
    if not whole:
        raise InputError("A knowledge file cannot tell these nodes' names apart. Save as JSON.")
    return text


def _dotted(name: str) -> str:
    return re.sub(r"\s", ".", name)


class _Knowledge:
    """A Tetrad knowledge file, sorted into its sections."""

    def __init__(self, text: str, names: Sequence[str]) -> None:
        self._names = {_dotted(name): name for name in names} | {name: name for name in names}
        self._sections: dict[str, list[_Line]] = {section: [] for section in _SECTIONS}
        self._commas, section = False, None
        for number, line in enumerate(map(str.strip, text.splitlines()), start=1):
            word = line.casefold()
            if word.startswith("/knowledge"):
                self._commas = "comma" in word
            elif word in _SECTIONS:
                section = word
            elif word.startswith("tierstructure"):
                raise InputError(
                    f"Line {number} starts a second set of tiers, and mfdag has only one. "
                    "Write its rules under forbiddirect."
                )
            elif section is not None and line and not line.startswith("//"):
                self._sections[section].append((number, line))
            elif line and not line.startswith("//"):
                break
        if section is None:
            raise InputError(
                "This is neither JSON nor a Tetrad knowledge file, which starts with /knowledge "
                "and then addtemporal. Save some constraints to see an example of each."
            )

    def constraints(self) -> Constraints:
        members: dict[int, list[str]] = {}
        flags: dict[int, str] = {}
        for number, line in self._sections["addtemporal"]:
            if (match := _TIER.fullmatch(line)) is None:
                raise InputError(f"Line {number} is no tier. Write its number, then its nodes.")
            tier = int(match[1])
            members.setdefault(tier, []).extend(self._nodes((number, match[3] or "")))
            flags[tier] = flags.get(tier, "") + match[2]
        order = sorted(members)
        skipping = [
            pair
            for tier, later in product(order, order)
            if "-" in flags[tier] and later > tier + 1
            for pair in product(members[tier], members[later])
        ]
        return Constraints(
            tiers=[members[tier] for tier in order],
            no_edges_within=[place for place, tier in enumerate(order) if "*" in flags[tier]],
            forbidden=[*skipping, *self._pairs("forbiddirect", "forbiddengroup")],
            required=self._pairs("requiredirect", "requiredgroup"),
        )

    def _pairs(self, singles: str, groups: str) -> list[Pair]:
        """A single edge is a line of two names. A group is a line of sources and one of targets."""
        ends = []
        for number, line in self._sections[singles]:
            if len(words := self._words(line)) != 2:
                raise InputError(f"Line {number} is no edge. Write a source and a target.")
            ends.append([self._matching(number, word) for word in words])
        lines = self._sections[groups]
        if len(lines) % 2:
            raise InputError(f"Line {lines[-1][0]} has a group's sources. Add a line of targets.")
        ends += [list(map(self._nodes, both)) for both in zip(lines[::2], lines[1::2], strict=True)]
        return [(a, b) for sources, targets in ends for a in sources for b in targets if a != b]

    def _words(self, line: str) -> list[str]:
        if not self._commas:
            return line.split()
        return [word.strip() for row in csv.reader([line], skipinitialspace=True) for word in row]

    def _nodes(self, line: _Line) -> list[str]:
        return [name for word in self._words(line[1]) for name in self._matching(line[0], word)]

    def _matching(self, number: int, word: str) -> list[str]:
        """In a word that is no node's name, * stands for any letters."""
        if word in self._names:
            return [self._names[word]]
        pattern = ".*".join(map(re.escape, re.split(r"\*+", word)))
        found = [name for key, name in self._names.items() if re.fullmatch(pattern, key)]
        if not found:
            raise InputError(
                f"Line {number} names {word!r}, but the data has no such node. "
                f"Its nodes are {listed(dict.fromkeys(self._names.values()), 20)}."
            )
        return list(dict.fromkeys(found))

"""Constraints as files: the JSON that the command line takes, and Tetrad's knowledge format."""

import json
import re
from collections.abc import Sequence
from dataclasses import asdict
from itertools import product

from mfdag_core.arrays import Pair
from mfdag_core.errors import InputError, listed
from mfdag_core.graph.constraints import Constraints, constraints_from, mentioned, rules_for
from mfdag_core.reading.formats.encoding import decode
from mfdag_core.saving.graph_formats import tetrad_names

_SECTIONS = ("addtemporal", "forbiddirect", "requiredirect", "forbiddengroup", "requiredgroup")
_MORE_TIERS = "tierstructure"
_TIER = re.compile(r"(\d{1,6})([*-]{0,2})(?:\s+(.*))?")
"""A tier's number, * for no edges within it, - for edges to the next tier only, and its names."""
_UNREADABLE = re.compile(r'["*\n\r]|^\s|\s$')
"""Tetrad has no escape for a quote or a line break, takes * for any letters, and trims names."""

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
        constraints = _read_knowledge(text, names)
    rules_for(constraints, names)
    return constraints


def constraints_json(constraints: Constraints) -> str:
    entries = (
        f'  "{key}": {json.dumps(value, ensure_ascii=False)}'
        for key, value in asdict(constraints).items()
    )
    return "{\n" + ",\n".join(entries) + "\n}\n"


def knowledge_text(constraints: Constraints, names: Sequence[str]) -> str:
    """Tiers count from 0. Names are spelt as in the graph's text, since Tetrad keeps no spaces."""
    tiers, closed = constraints.tiers, constraints.no_edges_within
    assert not isinstance(closed, bool)  # Constraints turns a bool into positions.
    edges = {"forbiddirect": constraints.forbidden, "requiredirect": constraints.required}
    named, spelling = mentioned(constraints), dict(zip(names, tetrad_names(names), strict=True))
    if unreadable := [name for name in names if name in named and _UNREADABLE.search(name)]:
        raise InputError(
            f"Tetrad cannot read the name {listed(unreadable)}: it has a quote, a star, a line "
            "break or a space at one end. Save as JSON, or rename the node."
        )

    def spelt(name: str) -> str:
        heading = name.lower().startswith((*_SECTIONS, _MORE_TIERS, "/"))
        return f'"{spelling[name]}"' if heading else spelling[name]

    def line(group: Sequence[str]) -> str:
        return " ".join(map(spelt, group))

    lines = ["/knowledge", "addtemporal"]
    lines += [f"{n}{'*' * (n in closed)} {line(tier)}".rstrip() for n, tier in enumerate(tiers)]
    for section, pairs in edges.items():
        lines += ["", section, *map(line, pairs)]
    return "\n".join([*lines, ""])


def _read_knowledge(text: str, names: Sequence[str]) -> Constraints:
    """Tiers count by their order, so it does not matter whether they start at 0 or at 1."""
    file = _Knowledge(text, names)
    tiers, closed, skipping = file.tiers(file.sections["addtemporal"])
    forbidden = [*skipping, *file.pairs("forbiddirect", "forbiddengroup")]
    for lines in file.more_tiers:  # Constraints hold one set of tiers, so these become edges.
        more, more_closed, skipping = file.tiers(lines)
        forbidden += skipping
        for (i, sources), (j, targets) in product(enumerate(more), repeat=2):
            if i > j or (i == j and i in more_closed):
                forbidden += [(a, b) for a, b in product(sources, targets) if a != b]
    required = file.pairs("requiredirect", "requiredgroup")
    return Constraints(
        tiers=tiers,
        no_edges_within=closed,
        forbidden=sorted({*forbidden} - {*required}),  # As in Tetrad, a required edge wins.
        required=required,
    )


class _Knowledge:
    """A knowledge file, sorted into its sections."""

    def __init__(self, text: str, names: Sequence[str]) -> None:
        self._names = {re.sub(r"\s", ".", name): name for name in names} | {n: n for n in names}
        self._names |= zip(tetrad_names(names), names, strict=True)
        self.sections: dict[str, list[_Line]] = {section: [] for section in _SECTIONS}
        self.more_tiers: list[list[_Line]] = []
        self._commas, section = False, None
        for number, line in enumerate(map(str.strip, text.splitlines()), start=1):
            word = line.casefold()
            if not line or line.startswith("//"):
                continue
            if word.startswith("/knowledge"):
                self._commas = "comma" in word
            elif word in _SECTIONS:
                section = self.sections[word]
            elif word.split()[0] == _MORE_TIERS:
                self.more_tiers.append(section := [])
            elif section is None:
                break
            else:
                section.append((number, line))
        if section is None:
            raise InputError(
                "This is neither JSON nor a Tetrad knowledge file, which starts with /knowledge "
                "and then addtemporal. Save some constraints to see an example of each."
            )

    def tiers(self, lines: Sequence[_Line]) -> tuple[list[list[str]], list[int], list[Pair]]:
        """The tiers, the positions of those with no edges within, and edges that may skip none."""
        members: dict[int, list[str]] = {}
        flags: dict[int, str] = {}
        for number, line in lines:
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
        closed = [place for place, tier in enumerate(order) if "*" in flags[tier]]
        return [members[tier] for tier in order], closed, skipping

    def pairs(self, singles: str, groups: str) -> list[Pair]:
        """A single edge is a line of two names. A group is a line of sources and one of targets."""
        ends = []
        for number, line in self.sections[singles]:
            if len(words := self._words(line)) != 2:
                raise InputError(f"Line {number} is no edge. Write a source and a target.")
            ends.append([self._matching(number, word) for word in words])
        lines = self.sections[groups]
        if len(lines) % 2:
            raise InputError(f"Line {lines[-1][0]} has a group's sources. Add a line of targets.")
        ends += [list(map(self._nodes, both)) for both in zip(lines[::2], lines[1::2], strict=True)]
        return [(a, b) for sources, targets in ends for a in sources for b in targets if a != b]

    def _words(self, line: str) -> list[str]:
        """Tetrad writes a name with spaces bare, so words that are no names may make one."""
        bare = r"[^,\s][^,]*" if self._commas else r"\S+"
        words = [(a or b).strip() for a, b in re.findall(rf'"([^"]+)"(?![^,\s])|({bare})', line)]
        if self._commas or all(word in self._names for word in words):
            return words
        joined = []
        while words:
            fitting = (n for n in range(len(words), 1, -1) if " ".join(words[:n]) in self._names)
            count = next(fitting, 1)
            joined.append(" ".join(words[:count]))
            del words[:count]
        return joined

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

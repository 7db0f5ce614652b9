"""What one reading assumed, gathered as it goes so that it is there even after a refusal."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from mfdag_core.errors import listed
from mfdag_core.reading.mapping import LAYOUTS, ROLE_KEYS, FileMapping

QUESTION = "Question: "
"""Starts the notices that are about two plausible readings."""
UNDERSTOOD = "Understood so far: "
"""Starts the last line of a refusal."""


@dataclass(frozen=True)
class Answer:
    label: str
    entries: Mapping[str, Any]
    """What the mapping must say to get this reading."""


@dataclass(frozen=True)
class Question:
    text: str
    taken: Answer
    other: Answer

    @property
    def notice(self) -> str:
        entries = self.other.entries.items()
        first, *more = (
            (key, json.dumps(value, ensure_ascii=False))
            for key, value in [e for e in entries if e[1] != self.taken.entries.get(e[0])]
            or entries
        )
        rest = "".join(f', "{key}" to {value}' for key, value in more)
        return (
            f"{QUESTION}{self.text} Taken as: {self.taken.label}. "
            f'Set "{first[0]}" in the mapping to {first[1]}{rest} for: {self.other.label}.'
        )


@dataclass
class Report:
    mapping: FileMapping = field(default_factory=FileMapping)
    """What the user asked for."""
    notices: dict[str, tuple[str | None, str]] = field(default_factory=dict)
    """Each notice, with the mapping key that would change it and its text short of saying so."""
    questions: list[Question] = field(default_factory=list)
    chosen: dict[str, Any] = field(default_factory=dict)
    """The guesses, as mapping entries that repeat them."""
    columns: list[str] = field(default_factory=list)
    variables: list[str] = field(default_factory=list)
    """The nodes before any are grouped or left out."""
    sheets: list[str] = field(default_factory=list)
    gap_codes: dict[str, dict[float, bool]] = field(default_factory=dict)
    """By column, the numbers that might stand for a gap, and whether each was read so."""
    units: dict[str, str] = field(default_factory=dict)
    """By column, array or axis, as a row of units or the file's metadata states them."""
    levels: dict[str, dict[float, str]] = field(default_factory=dict)
    """By array, the word that the file's metadata gives for each of its codes."""
    window: float | None = None
    """The length of a sample that a file's calendar suggests, for times that are plain numbers."""
    head: pd.DataFrame | None = None
    """The first rows of the table, as text."""
    top: pd.DataFrame | None = None
    """The first lines of the first text file or sheet, titles included, by their numbers."""
    header: int | None = None
    """The line among these that was taken for the column names."""
    cause: str = ""
    """Something about the file that would explain a refusal, should one follow."""

    def settled(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """A mapping that repeats this reading: what was given, and the guesses."""
        entries = {**self.chosen, **{k: v for k, v in given.items() if v is not None}}
        if entries.get("layout") == "curves" and "values" not in given:
            entries.pop("values", None)  # The next file may have other times.
        return {key: value for key, value in entries.items() if value is not None}

    @property
    def sentences(self) -> tuple[str, ...]:
        return (*(question.notice for question in self.questions), *self.notices)

    def explained(self, refusal: str) -> str:
        """The refusal after any deeper cause, and with a second line on what was understood."""
        roles = [
            f"{key} from {listed(self.chosen[key], 6)}" for key in ROLE_KEYS if self.chosen.get(key)
        ]
        parts = [
            *[f"column names in line {self.header}"] * bool(self.header),
            *filter(None, [LAYOUTS.get(self.chosen.get("layout", ""))]),
            *(roles or [f"the columns {listed(self.columns)}"] * (self.head is not None)),
        ]
        understood = f"\n{UNDERSTOOD}{'; '.join(parts)}." * bool(parts)
        return f"{self.cause} {refusal}{understood}".lstrip()

    def ask(self, text: str, taken: Answer, other: Answer) -> None:
        """Record that another reading is plausible too. Files of one reading share a question."""
        if all(question.other.entries != other.entries for question in self.questions):
            self.questions.append(Question(text, taken, other))

    def declare_unit(self, name: str, unit: str) -> None:
        if unit and (first := self.units.setdefault(name, unit)) != unit:
            self.note(
                f"{name!r} is in {first!r} in one file or sheet and in {unit!r} in another. "
                "The numbers were not converted."
            )

    def note(self, sentence: str) -> None:
        self.notices[sentence] = None, sentence

    def choose(self, key: str, value: Any, sentence: str, otherwise: str) -> None:
        """Record a choice and how to make another. A value of None is not saved.

        Here and in refusals, advice on the mapping is a last sentence that starts with `Set "`,
        which the app rewords for its controls.
        """
        if value is not None:
            self.chosen[key] = value
        self.notices[f'{sentence} Set "{key}" in the mapping {otherwise}.'] = key, sentence

"""What one reading assumed, gathered as it goes so that it is there even after a refusal."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from mfdag_core.data.reading.mapping import FileMapping


@dataclass
class Report:
    mapping: FileMapping = field(default_factory=FileMapping)
    """What the user asked for."""
    notices: dict[str, tuple[str | None, str]] = field(default_factory=dict)
    """Each notice, with the mapping key that would change it and its text short of saying so."""
    chosen: dict[str, Any] = field(default_factory=dict)
    """The guesses, as mapping entries that repeat them."""
    columns: list[str] = field(default_factory=list)
    variables: list[str] = field(default_factory=list)
    """The nodes before any are grouped or left out."""
    sheets: list[str] = field(default_factory=list)
    gap_codes: list[float] = field(default_factory=list)
    """Numbers that might stand for a gap, whether or not they were read so."""
    gap_codes_used: list[float] = field(default_factory=list)
    head: pd.DataFrame | None = None
    """The first rows of the table, as text."""

    def settled(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """A mapping that repeats this reading: what was given, and the guesses."""
        entries = {**self.chosen, **{k: v for k, v in given.items() if v is not None}}
        if entries.get("layout") == "curves" and "values" not in given:
            entries.pop("values", None)  # The next file may have other times.
        return {key: value for key, value in entries.items() if value is not None}

    def note(self, sentence: str) -> None:
        self.notices[sentence] = None, sentence

    def choose(self, key: str, value: Any, sentence: str, otherwise: str) -> None:
        """Record a choice and how to make another. A value of None is not saved."""
        if value is not None:
            self.chosen[key] = value
        self.notices[f'{sentence} Set "{key}" in the mapping {otherwise}.'] = key, sentence

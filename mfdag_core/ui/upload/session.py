"""One visitor's upload: the files, their corrections to the guess, and the latest reading."""

from dataclasses import dataclass, field
from typing import Any

import streamlit as st

from mfdag_core.data.dataset import Dataset
from mfdag_core.data.roster import ROLES
from mfdag_core.errors import InputError
from mfdag_core.reading.mapping import ROLE_KEYS, FileMapping, check_mapping
from mfdag_core.reading.reader import read
from mfdag_core.reading.report import Answer, Report
from mfdag_core.reading.sources import File
from mfdag_core.ui.state import workspace
from mfdag_core.ui.upload.wording import advised_keys


@dataclass(frozen=True)
class Reading:
    report: Report
    data: Dataset | None
    error: str | None = None


@dataclass
class Upload:
    files: list[File] = field(default_factory=list)
    given: dict[str, Any] = field(default_factory=dict)
    """The mapping entries that the visitor chose."""
    asked: set[str] = field(default_factory=set)
    """The keys that were in doubt. Their controls stay in view once they are answered."""
    revision: int = 0
    """Part of each control's key, so that controls always start from the latest reading."""
    batch: int = 0
    """Part of the uploader's key: once data is used, the next file does not join its files."""
    correcting: bool = False
    """Whether these files were refused, so that the controls for their layout are open."""
    mapping_error: str | None = None
    _reading: Reading | None = None
    _other: Reading | None = None

    @property
    def reading(self) -> Reading:
        if self._reading is None:
            with st.spinner("Reading the data"):
                self._reading = self._read(self.given)
            self.asked |= {key for key, _ in self._reading.report.notices.values() if key}
            self.asked |= set(advised_keys(self._reading.error or ""))
        return self._reading

    @property
    def other_reading(self) -> Reading:
        """With the other answer to the first open question."""
        if self._other is None:
            with st.spinner("Reading the data the other way"):
                self._other = self._read(self._with(self.reading.report.questions[0].other))
        return self._other

    def answer(self, answer: Answer) -> None:
        self.asked |= set(answer.entries)
        self.use_mapping(self._with(answer))

    def _with(self, answer: Answer) -> dict[str, Any]:
        return {**self.given, **answer.entries}

    def value(self, key: str) -> Any:
        """What the mapping says, or else what was guessed."""
        given = getattr(self.reading.report.mapping, key) if key in self.given else None
        return self.reading.report.chosen.get(key) if given is None else given

    def open(self, files: list[File], mapping: dict[str, Any] | None = None) -> None:
        self.files, self.asked, self.mapping_error = files, set(), None
        self.correcting = False
        self.use_mapping(mapping or {})

    def close(self) -> None:
        self.open([])
        self.batch += 1

    def use_mapping(self, mapping: dict[str, Any]) -> None:
        self.given = {key: value for key, value in mapping.items() if value is not None}
        self._reading = self._other = None
        self.revision += 1

    def choose(self, key: str, value: Any) -> None:
        """Set one entry (None to guess it again), and drop those that it makes void."""
        given = dict(self.given)
        if key in ("layout", "header", "separator", "sheets", "encoding"):
            void = (*ROLE_KEYS, "window", "nodes", "ignore", "time_range", "units", "categories")
            given = {name: entry for name, entry in given.items() if name not in (*void, *ROLES)}
        elif key in ROLE_KEYS:
            for role in set(ROLE_KEYS) & set(given):
                names = getattr(self.reading.report.mapping, role)
                given[role] = [name for name in names if name not in value] or None
            if key == "sample" and value and self.value("layout") == "log":
                given.update(layout=None, window=None)
        self.use_mapping({**given, key: value})

    def _read(self, mapping: dict[str, Any]) -> Reading:
        report = Report(FileMapping())
        try:
            report = Report(check_mapping(mapping))
            return Reading(report, read(self.files, report))
        except InputError as error:
            return Reading(report, None, str(error))


def current_upload() -> Upload:
    """It is kept with the visitor's work, and so outlives a reload."""
    kept = workspace().extras.setdefault("upload", Upload())
    upload: Upload = st.session_state.setdefault("upload", kept)
    return upload

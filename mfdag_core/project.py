"""One piece of work: the data, the choices made, and what was found."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from mfdag_core.analysis.stability import Stability
from mfdag_core.data.blanks import Stretch, blanked
from mfdag_core.data.dataset import Dataset, fingerprint
from mfdag_core.data.regroup import Groups, regrouped
from mfdag_core.data.truth import Truth
from mfdag_core.figures.options import DrawOptions, Positions
from mfdag_core.fitting.result import Result
from mfdag_core.settings import Settings

APP_DEFAULTS = Settings(method="auto")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Project:
    """What `load_project` returns.

    Public: `data`, `result`, `stability`, `truth`, `label` and `out_of_date`. The rest serves the
    package and may change.
    """

    source: Dataset
    """The data as read."""
    label: str = ""
    """Where the data came from, such as the file's name."""
    blanks: tuple[Stretch, ...] = ()
    """Readings of `source` that count as gaps."""
    groups: Groups | None = None
    settings: Settings = field(default_factory=Settings)
    """For the next fit. The result holds those that it was made with."""
    truth: Truth | None = None
    result: Result | None = None
    stability: Stability | None = None
    """Of `result`."""
    pinned: Result | None = None
    """An earlier result to compare with."""
    positions: Positions = field(default_factory=dict)
    min_present: float = 0.0

    @cached_property
    def data(self) -> Dataset:
        """The data to fit."""
        return regrouped(blanked(self.source, self.blanks), self.groups)

    @property
    def draw_options(self) -> DrawOptions:
        return DrawOptions(
            positions=self.positions, stability=self.stability, min_present=self.min_present
        )

    @property
    def out_of_date(self) -> bool:
        """Whether the data or the settings have changed since the result was fitted."""
        if (result := self.result) is None:
            return False
        asked = result.settings
        if self.settings.lam is None and result.lam == recommended_lambda(result):
            asked = replace(asked, lam=None)
        return asked != self.settings or fingerprint(result.data) != fingerprint(self.data)

    def changed(self, **changes: Any) -> "Project":
        """With some fields replaced. Unchanged data is not regrouped and hashed again."""
        if all(value is getattr(self, name) for name, value in changes.items()):
            return self
        new = replace(self, **changes)
        if not changes.keys() & {"source", "blanks", "groups"}:
            vars(new)["data"] = self.data
        return new

    def __repr__(self) -> str:
        parts = [repr(self.data), repr(self.result) if self.result else "not fitted"]
        extras = {"out of date": self.out_of_date, "truth": self.truth, "stability": self.stability}
        return f"Project({', '.join(parts + [name for name, has in extras.items() if has])})"


def recommended_lambda(result: Result) -> float:
    """Where the app starts if no lambda was given, whatever the method."""
    return result.suggestions["sparser"]


def truth_for_result(project: Project) -> Truth | None:
    """None once the data has changed: the truth of new data says nothing about an old result."""
    result = project.result
    current = result is not None and fingerprint(result.data) == fingerprint(project.data)
    return project.truth if current else None

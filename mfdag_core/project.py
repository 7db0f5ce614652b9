"""One piece of work: the data, the choices made, and what was found."""

from dataclasses import dataclass, field
from functools import cached_property

from mfdag_core.analysis.stability import Stability
from mfdag_core.data.dataset import Dataset, fingerprint
from mfdag_core.data.regroup import Groups, regrouped
from mfdag_core.data.truth import Truth
from mfdag_core.fitting.result import Result
from mfdag_core.settings import Settings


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
    groups: Groups | None = None
    settings: Settings = field(default_factory=Settings)
    """For the next fit. The result holds those that it was made with."""
    truth: Truth | None = None
    result: Result | None = None
    stability: Stability | None = None
    """Of `result`."""

    @cached_property
    def data(self) -> Dataset:
        """The data to fit."""
        return regrouped(self.source, self.groups)

    @property
    def out_of_date(self) -> bool:
        """Whether the data or the settings have changed since the result was fitted."""
        return self.result is not None and (
            self.result.settings != self.settings
            or fingerprint(self.result.data) != fingerprint(self.data)
        )

    def __repr__(self) -> str:
        parts = [repr(self.data), repr(self.result) if self.result else "not fitted"]
        extras = {"out of date": self.out_of_date, "truth": self.truth, "stability": self.stability}
        return f"Project({', '.join(parts + [name for name, has in extras.items() if has])})"


def truth_for_result(project: Project) -> Truth | None:
    """None once the data has changed: the truth of new data says nothing about an old result."""
    result = project.result
    current = result is not None and fingerprint(result.data) == fingerprint(project.data)
    return project.truth if current else None

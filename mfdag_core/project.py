"""One piece of work: the data, the choices made, and what was found."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from mfdag_core.data.categories import Categories, with_categories, with_levels
from mfdag_core.data.clock import Clock
from mfdag_core.data.dataset import Dataset, Mend, fingerprint
from mfdag_core.data.matching import matched
from mfdag_core.data.mending import mended
from mfdag_core.data.preparation import (
    Groups,
    Homes,
    Stretch,
    Units,
    blanked,
    groups_for,
    groups_of,
    homes_of,
    regrouped,
    units_of,
    with_units,
)
from mfdag_core.data.records import consecutive_clock, windowed
from mfdag_core.data.subjects import with_roles
from mfdag_core.data.trials import align_trials
from mfdag_core.data.truth import Truth
from mfdag_core.errors import InputError
from mfdag_core.figures.positions import DrawOptions, Positions
from mfdag_core.graph.stability import Stability
from mfdag_core.result import Result
from mfdag_core.settings import Settings

APP_DEFAULTS = Settings(method="auto")
Period = tuple[str, str]
"""The ends of a stretch of the data, as `Dataset.between` takes them: samples' names or dates."""
PREPARATION = (
    "breaks",
    "mends",
    "blanks",
    "categories",
    "units",
    "time_unit",
    "groups",
    "subject",
    "group",
    "period",
    "alignment",
)
"""The fields that lead from `Project.source` to `Project.data`, in the order applied."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Project:
    """A saved piece of work, as `load_project` returns it.

    It keeps the data as it was read, each step that prepared it, and the last fit. `export`,
    `save_project` and the functions in `plot` take a project in place of a result, and then follow
    the positions of its nodes and its stability. Attributes that are not listed serve the app and
    may change.

    Attributes
    ----------
    data : Dataset
        The data to fit: with the mends, categories, units, nodes, subjects, groups, period and
        alignment that were chosen.
    source : Dataset
        The data as it was read.
    result : Result or None
        The last fit, at the lambda that was chosen. It holds the data that it was fitted to.
    stability : Stability or None
        How often each edge of `result` was found in resamples.
    truth : Truth or None
        The known graph, if one was given or simulated.
    label : str
        Where the data came from, such as the file's name.
    out_of_date : bool
        Whether the data or the settings have changed since `result` was fitted.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import mfdag_core as mf
    >>> data, truth = mf.simulate("generic", n_samples=60, n_nodes=3, n_times=10, n_edges=2)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "work.mfdag")
    ...     mf.save_project(path, mf.fit(data), truth=truth)
    ...     project = mf.load_project(path)
    >>> project.data.n_samples, len(project.truth.edges), project.out_of_date
    (60, 2, False)
    """

    source: Dataset
    label: str = ""
    mends: tuple[Mend, ...] = ()
    blanks: tuple[Stretch, ...] = ()
    """Readings of the mended `source` that count as gaps."""
    groups: Groups | None = None
    """Of the functions of `ungrouped`."""
    settings: Settings = field(default_factory=Settings)
    """For the next fit. The result holds those that it was made with."""
    truth: Truth | None = None
    result: Result | None = None
    stability: Stability | None = None
    pinned: Result | None = None
    """An earlier result to compare with."""
    positions: Positions = field(default_factory=dict)
    min_present: float = 0.0
    breaks: tuple[int, ...] | None = None
    """The user's word on records: the positions of the samples that do not continue the one
    before. None leaves it to the timestamps or the data."""
    categories: Categories = field(default_factory=dict)
    units: Units = field(default_factory=dict)
    """Typed for the functions of `source`, in place of those that were read."""
    time_unit: str | None = None
    period: Period | None = None
    alignment: str | None = None
    """How the trials are aligned, as `align_trials` takes it."""
    subject: str | None = None
    group: str | None = None
    """The columns of labels in these roles, or "" for none. None leaves a role as it was read."""
    last_groups: Groups | None = None
    """`groups` with the functions that are left out still in the nodes that they last had."""
    set_aside: Settings | None = None
    """Earlier settings that name nodes which `data` lacks. They apply if the nodes return."""
    fitted_label: str | None = None
    """Where the data of `result` came from, if other data has been opened since."""

    @cached_property
    def ungrouped(self) -> Dataset:
        """Every sample and function as read, with the steps that come before the grouping."""
        data = self.source if self.breaks is None else _broken_at(self.source, self.breaks)
        data = blanked(mended(data, self.mends), self.blanks)
        return with_units(with_categories(data, self.categories), self.units, self.time_unit)

    @cached_property
    def data(self) -> Dataset:
        data = with_roles(regrouped(self.ungrouped, self.groups), self.subject, self.group)
        if self.period is not None:
            data = data.between(*self.period)
        return windowed(data if self.alignment is None else align_trials(data, self.alignment))

    @property
    def draw_options(self) -> DrawOptions:
        return DrawOptions(
            positions=self.positions, stability=self.stability, min_present=self.min_present
        )

    @property
    def result_label(self) -> str:
        """What reports and exports are named after."""
        return self.label if self.fitted_label is None else self.fitted_label

    @property
    def data_changed(self) -> bool:
        """Whether there is a result, and it was fitted to other data than `data`."""
        return self.result is not None and fingerprint(self.result.data) != fingerprint(self.data)

    @property
    def out_of_date(self) -> bool:
        if (result := self.result) is None:
            return False
        asked = result.settings
        if self.settings.lam is None and result.lam == recommended_lambda(result):
            asked = replace(asked, lam=None)
        return asked != self.settings or self.data_changed

    def changed(self, **changes: Any) -> "Project":
        """With some fields replaced. Unchanged data is not prepared and hashed again."""
        if all(value is getattr(self, name) for name, value in changes.items()):
            return self
        new = replace(self, **changes)
        if not changes.keys() & {"source", *PREPARATION}:
            vars(new).update(ungrouped=self.ungrouped, data=self.data)
        elif changes.keys() <= {"units", "time_unit", "categories", "groups"}:
            result, pinned = (one and named_as(new.data, one) for one in (new.result, new.pinned))
            return new.changed(result=result, pinned=pinned)
        return new

    def __repr__(self) -> str:
        parts = [repr(self.data), repr(self.result) if self.result else "not fitted"]
        extras = {"out of date": self.out_of_date, "truth": self.truth, "stability": self.stability}
        return f"Project({', '.join(parts + [name for name, has in extras.items() if has])})"


def prepared(old: Project, **changes: Any) -> Project:
    """With these steps changed, and the later ones still in keeping with them.

    A node that a mend or a category gives another form is a node of its own again. After such a
    mend its blanks go, as they would lie elsewhere.
    """
    if "mends" in changes and old.blanks:
        one, other = (mended(old.source, mends) for mends in (old.mends, changes["mends"]))
        changes["blanks"] = tuple(
            blank
            for blank in old.blanks
            if one[blank.node].values.shape == other[blank.node].values.shape
        )
    if changes.keys() & {"mends", "categories"}:
        changes["groups"] = groups_for(replace(old, **changes).ungrouped, old.ungrouped, old.groups)
    new = old.changed(**changes)
    homes = homes_of(new.ungrouped, new.groups)
    if None not in homes.values():
        return new.changed(last_groups=None)
    return new.changed(last_groups=groups_of(last_homes(old) | _placed(homes)))


def last_homes(project: Project) -> Homes:
    """For each function its node, or if it is left out the node that it last had."""
    data = project.ungrouped
    homes = homes_of(data, None) | _placed(homes_of(data, project.last_groups))
    return homes | _placed(homes_of(data, project.groups))


def _placed(homes: Homes) -> Homes:
    return {member: home for member, home in homes.items() if home is not None}


def awaits(project: Project, result: Result) -> bool:
    """Whether the project lacks a fit, and this is the one that it asks for, but for lambda."""
    return (
        (project.result is None or project.out_of_date)
        and replace(project.settings, lam=None) == replace(result.settings, lam=None)
        and fingerprint(project.data) == fingerprint(named_as(project.data, result).data)
    )


def with_fit(project: Project, result: Result) -> Project:
    """With a fit that has just ended. Units and lambda may have been changed while it ran."""
    result, lam = named_as(project.data, result), project.settings.lam
    if project.settings.method == result.settings.method and lam != result.settings.lam:
        lam = recommended_lambda(result) if lam is None else lam
        if result.whole_path or lam in {stop.lam for stop in result.outcome.stops}:
            result = result.at(lam)
    return project.changed(result=result, stability=None, fitted_label=None)


def _broken_at(data: Dataset, breaks: tuple[int, ...]) -> Dataset:
    records, clock = np.isin(np.arange(data.n_samples), breaks).cumsum(), data.clock
    if clock.starts is not None and (np.diff(clock.starts)[np.diff(records) == 0] <= 0).any():
        data = replace(data, clock=Clock(clock.unit))  # Their times would overlap: order decides.
    return replace(data, clock=consecutive_clock(data, records))


def new_samples_for(result: Result, project: Project | None, new: Dataset) -> Dataset:
    """Matched to the result, after the project's preparation if they have not had it yet."""
    if project is not None:
        new = with_units(new, *typed_units(project, new))
    if project is not None and (project.groups or project.categories or project.alignment):
        try:
            return matched(result.data, prepared_like(project, new))
        except InputError:
            if not {*new.names} <= {*result.data.names}:
                raise
    return matched(result.data, new)


def typed_units(project: Project, new: Dataset) -> tuple[Units, str | None]:
    """The typed units, and that of time, that hold for `new`: wherever it is read alike."""
    read, declared = units_of(project.source), units_of(new)
    typed = {key: unit for key, unit in project.units.items() if declared.get(key) == read.get(key)}
    return typed, project.time_unit if new.clock.unit == project.source.clock.unit else None


def prepared_like(project: Project, new: Dataset) -> Dataset:
    """New samples in the form of `project.source`, with the steps that prepared that."""
    how, plain = project.alignment, dict.fromkeys(project.categories, ())
    as_read = with_categories(mended(project.source, project.mends), plain)
    as_read = with_units(as_read, project.units, project.time_unit)
    if how in ("stretch", "both"):  # First, as a new trial may be longer than any that was read.
        as_read = align_trials(as_read, "stretch")
        new = align_trials(new, "stretch", like=as_read)
    new = regrouped(with_categories(matched(as_read, new), project.categories), project.groups)
    return align_trials(new, "shift", like=project.data) if how in ("shift", "both") else new


def named_as(data: Dataset, result: Result) -> Result:
    """The result with the units and the names of levels that `data` has. Neither needs a refit."""
    pairs = [(node, data[node.name]) for node in result.data.nodes if node.name in data.names]
    same_times = pairs and all(np.array_equal(old.times, new.times) for old, new in pairs)
    named = with_units(result.data, units_of(data), data.clock.unit if same_times else None)
    renamed = [
        new
        for old, new in pairs
        if len(old.levels) == len(new.levels) and old.levels != new.levels
        if np.array_equal(old.values, new.values, equal_nan=True)
    ]
    if not renamed:
        return result if named is result.data else replace(result, data=named)
    problem = result.problem
    own = problem.own and replace(problem.own, data=with_levels(problem.own.data, renamed))
    problem = replace(problem, data=with_levels(problem.data, renamed), own=own)
    return replace(result, data=with_levels(named, renamed), problem=problem)


def recommended_lambda(result: Result) -> float:
    """Where the app starts if no lambda was given, whatever the method."""
    return result.suggestions["sparser"]


def truth_for_result(project: Project) -> Truth | None:
    """None once the data has changed: the truth of new data says nothing about an old result."""
    return None if project.result is None or project.data_changed else project.truth

"""Rival readings that rest on the order of the rows: most files list one curve after another."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pyarrow as pa

from mfdag_core.arrays import Floats, Ints
from mfdag_core.data.names import tokens
from mfdag_core.reading.cells.words import role_of
from mfdag_core.reading.guess.by_name import complete
from mfdag_core.reading.guess.draft import Draft
from mfdag_core.reading.guess.time_columns import is_time_prefix, named_axis, time_headings
from mfdag_core.reading.guess.trial import LEAST_POINTS, Trial, roughness, smoother
from mfdag_core.reading.table import FILE_COLUMN, ROW_COLUMN, Column, Roles

_MOST_COLUMNS = 40


def by_restarts(roles: Roles, trial: Trial) -> Roles | None:
    """The reading whose time is a column that starts afresh with each sample, if that is better."""
    if (rival := _restarting_rival(roles, trial)) is None:
        return None
    n_times, n_columns = len(rival.time[0].labels), len(roles.values)
    in_rows = roles.layout == "curves"
    if n_times > 2 * n_columns if in_rows else not trial.yields(roles).is_sound:
        return rival
    along, across = _roughness(rival, trial), _roughness(roles, trial)
    if smoother(along, across) or smoother(across, along):
        return rival if along < across else None
    time = rival.time[0]
    counts = time in roles.sample and tokens(time.name)[:1] in (("cycle",), ("sample",))
    if counts or (in_rows and n_times > n_columns):
        roles, rival = rival, roles
    trial.ask(roles, rival)
    return roles


def _restarting_rival(roles: Roles, trial: Trial) -> Roles | None:
    """None if there is none, if it says nothing new, or if the mapping or the names forbid it."""
    mapping, sound = trial.mapping, trial.yields(roles).is_sound
    named = mapping.time is not None or _has_named_time(roles, trial)
    settled = mapping.sample is not None or _has_times_across(roles) or len(roles.time) > 1
    times = roles.time if named else [column for column in trial.columns if _may_count(column)]
    if settled or (named and sound) or (runs := _restarting(times, trial)) is None:
        return None
    key, time = runs
    same = time in roles.time and (sound or all(trial.shapes.settles(roles.curve, c) for c in key))
    taken = [name for name in mapping.columns if name not in (mapping.time or ())]
    if same or any(c.name in taken or (c in roles.node and role_of(c.name)) for c in (*key, time)):
        return None
    rival = trial.guess(sample=tuple(column.name for column in key), time=(time.name,))
    return rival if rival.values else None


def by_row_order(roles: Roles, trial: Trial) -> Roles | None:
    """The reading whose time is the order of a sample's rows, if that is better."""
    if (rival := _row_order_rival(roles, trial)) is None:
        return None
    found, shapes = trial.yields(roles), trial.shapes
    named = all(role_of(c.name) == "sample" or c.name == FILE_COLUMN for c in rival.sample)
    numbered = bool(roles.sample) and all(map(shapes.is_counter, roles.sample))
    keyed = roles.sample and not roles.time and found.kept >= 0.9
    if keyed and not (named and (numbered or found.filled < 0.5)):
        return None
    curves, values = trial.codes(rival.curve), trial.evidence(rival)
    counts, mixed = np.bincount(curves), np.random.default_rng(0).permutation(len(values))
    smooth = smoother(roughness(values, curves), roughness(values[mixed], curves[mixed]))
    if np.median(counts) < LEAST_POINTS or (_has_times_across(roles) and not smooth):
        return None
    leading = rival.sample[0] is trial.columns[0] or shapes.is_id(rival.sample[0])
    if not (named or (_look_like_curves(counts, smooth) and (leading or found.kept < 0.9))):
        return None
    if not smooth and (numbered or not named):
        trial.ask(rival, roles if numbered else Roles("columns"))
    return rival


def _row_order_rival(roles: Roles, trial: Trial) -> Roles | None:
    """None if the reading at hand has a time that holds up, or the rows are in no order."""
    mapping, found = trial.mapping, trial.yields(roles)
    if mapping.time is not None or mapping.duplicates or mapping.sample == () or found.is_sound:
        return None
    across = _has_times_across(roles) and (found.kept >= 0.9 or roles.node)
    if across or (roles.time and not _is_measured(roles, trial)):
        return None
    rival = in_row_order(roles, trial)
    if not (rival.sample and rival.values) or {*rival.sample} & {*roles.time}:
        return None
    scattered = trial.shapes.changes(*rival.sample) >= trial.shapes.distinct(rival.sample)
    return None if roles.time and scattered else rival


def _look_like_curves(lengths: Ints, smooth: bool) -> bool:
    """Several runs of rows, of similar length, and either smooth or all equally long."""
    similar = len(lengths) > 2 and lengths.mean() > lengths.max() / 3
    return bool(similar and (smooth or np.ptp(lengths) == 0))


def in_row_order(first: Roles, trial: Trial) -> Roles:
    """The roles with each curve's rows counted from 0 as its time. `first` suggests the keys."""
    mapping, shapes = trial.mapping, trial.shapes
    sample = mapping.sample
    if sample is None and mapping.window is None:
        sample = tuple(column.name for column in _sample_of_runs(first, trial))
    samples = [shapes.table[name] for name in sample or ()]
    crossed = [c for c in (*first.node, *first.function) if _is_crossed(c, samples, trial)]
    barred = {c for c in trial.columns if not (role_of(c.name) or c in crossed)}
    layout = "log" if mapping.window else "tidy"
    settled = replace(mapping, layout=layout, sample=sample or (), time=())
    roles = complete(Draft(shapes, settled, barred))
    curves = trial.codes(roles.curve)
    order = Column(ROW_COLUMN, pa.array(pd.Series(curves).groupby(curves).cumcount()))
    return replace(
        roles, layout=layout if roles.node or mapping.window else "columns", time=(order,)
    )


def _sample_of_runs(first: Roles, trial: Trial) -> list[Column]:
    free = [c for c in trial.columns if c.name not in trial.mapping.columns]
    named = [c for c in first.sample if role_of(c.name) == "sample" and trial.shapes.repeats(c)]
    files = [column for column in free if column.name == FILE_COLUMN]
    if named:
        return [*(c for c in files if not trial.shapes.settles(named, c)), *named]
    runs = [key for key in _run_keys(free, trial) if len(key) == 1]
    leading = [key for key in runs if key[0] is trial.columns[0] or trial.shapes.is_id(key[0])]
    finest = max(leading or runs, key=lambda key: len(key[0].labels), default=[])
    return files or finest or list(first.sample[:1])


def _is_crossed(column: Column, samples: list[Column], trial: Trial) -> bool:
    """Whether each sample has as many rows of each label."""
    cells = trial.codes([*samples, column])
    sizes = pd.Series(np.bincount(cells)[cells]).groupby(trial.codes(samples))
    full = cells.max() + 1 == sizes.ngroups * len(column.labels)
    return bool(full and (sizes.max() == sizes.min()).all())


def _run_keys(columns: Sequence[Column], trial: Trial) -> list[list[Column]]:
    """The columns, then the pairs, whose every label has one unbroken run of several rows."""
    shapes, most = trial.shapes, len(trial.shapes.table) / LEAST_POINTS
    steady = [
        column
        for column in columns[:_MOST_COLUMNS]
        if (not shapes.is_number(column) or shapes.is_whole(column))
        and 0 < shapes.changes(column) < most
        and "" not in column.labels
    ]
    keys = [*combinations(steady, 1), *combinations(steady[:6], 2)]
    return [list(key) for key in keys if trial.codes(key).max() == shapes.changes(*key) < most]


def _restarting(times: Sequence[Column], trial: Trial) -> tuple[list[Column], Column] | None:
    """A key, and one of `times` that rises within each of its runs and falls back between them."""
    shapes = trial.shapes
    rising = [c for c in times[:_MOST_COLUMNS] if shapes.is_number(c) and shapes.is_rising(c)]
    keys = _run_keys(trial.columns, trial) if rising else []
    for time in sorted(rising, key=lambda column: len(column.labels)):
        falls = ~(np.diff(shapes.values(time)) > 0)
        for key in keys:
            starts = np.diff(trial.codes(key)) != 0
            if not falls[~starts].any() and falls[starts].mean() > 0.8 and starts.sum() > 1:
                return key, time
    return None


def _is_measured(roles: Roles, trial: Trial) -> bool:
    """Whether the time is a measurement whose values happen to repeat, as a heart rate does."""
    shapes, time = trial.shapes, roles.time[0]
    if len(roles.time) > 1 or not shapes.is_number(time) or role_of(time.name) == "time":
        return False
    steps = np.diff(shapes.values(time))
    if _has_named_time(roles, trial):
        return bool(_turns(steps) > 0.3 and trial.yields(roles).kept <= 0.9)
    within = steps[np.diff(trial.codes(roles.curve)) == 0]
    return bool(_turns(steps) > 0.3 or (not roles.node and _turns(within) > 0.05))


def _turns(steps: Floats) -> float:
    """The share of the steps that go against the usual direction."""
    return min((steps > 0).sum(), (steps < 0).sum()) / max(len(steps), 1)


def _may_count(column: Column) -> bool:
    """Cycles and trials follow each other in time, and patients do not."""
    counting = ("cycle", "sample", "trial", "run", "rep", "session")
    return role_of(column.name) not in ("sample", "node") or tokens(column.name)[0] in counting


def _has_named_time(roles: Roles, trial: Trial) -> bool:
    plain = all(map(trial.shapes.is_number, roles.time)) and len(roles.time) < 2
    return not plain or named_axis(roles.time, trial.shapes) is not None


def _has_times_across(roles: Roles) -> bool:
    """Whether numbered columns are surely times: "t0", or "hr_0, hr_1" beside "bp_0, bp_1"."""
    if roles.layout != "curves":
        return False
    times: dict[str, list[float]] = {}
    for prefix, time in time_headings(roles.values).values():
        times.setdefault(prefix, []).append(time)
    alike = len(times) > len({tuple(own) for own in times.values()})
    return bool(roles.node) or alike or all(map(is_time_prefix, times))


def _roughness(roles: Roles, trial: Trial) -> float:
    values = trial.evidence(roles)
    if roles.layout == "curves":
        return roughness(values.reshape(-1, 1), np.arange(len(values)).repeat(values.shape[1]))
    return roughness(values, trial.codes(roles.curve))

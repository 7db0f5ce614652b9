"""Judge a guess by what it yields, and try its rivals where that is poor.

A reading that leaves most cells empty, doubles its rows or turns curves into single points loses
to one that does not. Where both hold up, the report gets a question.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from mfdag_core.data.limits import FEWEST_SAMPLES
from mfdag_core.data.names import tokens
from mfdag_core.reading.cells.numbers import Numbers
from mfdag_core.reading.cells.words import GROUPS, SUBJECTS, TRIALS, folded, role_of
from mfdag_core.reading.guess.draft import Draft, with_extras
from mfdag_core.reading.guess.runs import by_restarts, by_row_order, in_row_order
from mfdag_core.reading.guess.shapes import Shapes
from mfdag_core.reading.guess.trial import Trial, roughness, smoother
from mfdag_core.reading.table import FILE_COLUMN, ROW_COLUMN, TIDY_NAMES, Column, Roles

_MOST_FALSE_KEYS = 12
"""Each costs a fresh guess."""


def guess_roles(numbers: Numbers) -> Roles:
    shapes = Shapes(numbers)
    return with_extras(_best(Trial(shapes)), shapes)


def _best(trial: Trial) -> Roles:
    mapping = trial.mapping
    if mapping.time == (ROW_COLUMN,):
        return in_row_order(trial.guess(time=()), trial)
    roles = trial.guess()
    if all([folded(n) for n in names] == [TIDY_NAMES[k]] for k, names in roles.names().items()):
        return roles
    while len(trial.barred) < _MOST_FALSE_KEYS and (column := false_key(roles, trial)):
        trial.barred.add(column)
        roles = trial.guess()
    if mapping.window and not roles.time and mapping.time is None:
        return in_row_order(roles, trial)
    if mapping.layout in (None, "columns", "tidy") and mapping.window is None:
        roles = by_restarts(roles, trial) or by_row_order(roles, trial) or roles
    return _sample_or_function(_sample_or_node(roles, trial), trial)


def _sample_or_node(roles: Roles, trial: Trial) -> Roles:
    """A "subject" or a sheet may be a topic, such as rent, and its "locations" the samples."""
    sample, node = trial.guessed(roles, "sample"), trial.guessed(roles, "node")
    if len(sample) != 1 or len(node) != 1 or role_of(node[0].name) == "node":
        return roles
    topics, shapes = sample[0], trial.shapes
    worded = shapes.kind(topics) == "text" and not any(map(str.isdigit, "".join(topics.labels)))
    sheets = roles.layout == "curves" and topics.name == FILE_COLUMN
    if not (sheets or (worded and roles.time)) or folded(topics.name) == "sample":
        return roles
    if len(topics.labels) >= len(node[0].labels):
        return roles
    rival = replace(roles, sample=roles.node, node=roles.sample)
    if len(topics.labels) < FEWEST_SAMPLES:
        return rival
    trial.ask(roles, rival)
    return roles


def _sample_or_function(roles: Roles, trial: Trial) -> Roles:
    """Subject 1 of kind A and subject 1 of kind B may be two subjects, or one's two curves."""
    unnamed = [c for c in trial.guessed(roles, "function") if role_of(c.name) is None]
    curved = roles.time or roles.layout == "curves"
    if not (unnamed and curved and trial.guessed(roles, "sample")) or len(unnamed[0].labels) < 2:
        return roles
    column = unnamed[0]
    functions = tuple(other for other in roles.function if other is not column)
    rival = replace(roles, sample=(*roles.sample, column), function=functions)
    if (words := {*tokens(column.name)}) & {*SUBJECTS}:
        return replace(rival, sample=(column, *roles.sample))
    if words & {*TRIALS}:
        return rival
    counts_trials = trial.mapping.subject and trial.shapes.is_number(column)
    if counts_trials or words & {*GROUPS} or _has_own_traits(column, roles, trial):
        roles, rival = rival, roles
    trial.ask(roles, rival, f"Does {column.name!r} tell samples apart, or the curves of a sample?")
    return roles


def _has_own_traits(column: Column, roles: Roles, trial: Trial) -> bool:
    """Whether something like an age holds for each sample and label, but for neither alone."""
    shapes, both = trial.shapes, [*roles.sample, column]
    if shapes.distinct(both) > len(shapes.table) / 2:
        return False
    return any(
        shapes.settles(both, other)
        and not (shapes.settles(roles.sample, other) or shapes.settles([column], other))
        for other in trial.columns[:40]
        if other not in roles.keys and shapes.repeats(other)
    )


def false_key(roles: Roles, trial: Trial) -> Column | None:
    """A key that leaves most cells empty, and without which no reading is lost."""
    shapes = trial.shapes
    for column in reversed(trial.guessed(roles, "node", "function")):
        if len(column.labels) < 2 or folded(column.name) in ("node", "function"):
            continue
        one_each = 1.1 * shapes.distinct(roles.sample)
        if roles.sample and shapes.distinct([*roles.sample, column]) < one_each:
            return column
        if roles.time and role_of(column.name) is None and _cuts_one_series(column, roles, trial):
            return column
    for column in trial.guessed(roles, "sample") if roles.time else ():
        if role_of(column.name) or shapes.kind(column) == "date":
            continue
        # A state such as "asleep" comes and goes, and leaves rows of one time together.
        comes_and_goes = 2 * len(column.labels) < shapes.changes(column) < 0.75 * len(shapes.table)
        if comes_and_goes and shapes.coverage(roles.keys) < 0.5:
            return column
        if len(roles.sample) > 1 and _cuts_one_series(column, roles, trial):
            return column
    return None


def _cuts_one_series(column: Column, roles: Roles, trial: Trial) -> bool:
    """Whether the column cuts a series into pieces, and does not tell several apart."""
    shapes, others = trial.shapes, [key for key in roles.keys if key is not column]
    if column.name == FILE_COLUMN or any(role_of(c.name) == "value" for c in roles.values):
        return False
    if shapes.distinct(roles.keys) > 1.5 * shapes.distinct(others):
        return False
    values = trial.evidence(roles)
    doubles = pd.DataFrame(values).groupby(trial.codes(others))
    if (doubles.max() > doubles.min()).mean().max() > 0.1:
        return False
    whole = [key for key in roles.curve if key is not column]
    apart, together = (roughness(values, trial.codes(keys)) for keys in (roles.curve, whole))
    if shapes.changes(column) > 0.95 * len(values) or smoother(apart, together):
        return False  # Series that take turns, or that lie at different levels.
    return shapes.coverage(others) < 1 or _has_one_pace(roles, whole, trial)


def _has_one_pace(roles: Roles, series: list[Column], trial: Trial) -> bool:
    """Series whose readings are interleaved by chance have none."""
    draft = Draft(trial.shapes, trial.mapping, ())
    draft.roles["time"] = list(roles.time)
    moments = pd.Series(draft.moments()).sort_values()
    steps = moments.groupby(trial.codes(series)[moments.index]).diff().dropna()
    return len(steps) > 0 and bool(np.isclose(steps, steps.median()).mean() > 0.6)

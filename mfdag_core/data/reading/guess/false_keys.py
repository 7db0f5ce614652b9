"""Columns that pass for keys but only describe the rows, as a diet or the weather does."""

import numpy as np
import pandas as pd

from mfdag_core.data.reading.cells.words import folded, role_of
from mfdag_core.data.reading.guess.draft import Draft
from mfdag_core.data.reading.guess.trial import Trial, roughness, smoother
from mfdag_core.data.reading.roles import Roles
from mfdag_core.data.reading.table import FILE_COLUMN, Column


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
    for column in trial.guessed(roles, "sample") if len(roles.sample) > 1 and roles.time else ():
        named = role_of(column.name) or shapes.kind(column) == "date"
        if not named and _cuts_one_series(column, roles, trial):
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

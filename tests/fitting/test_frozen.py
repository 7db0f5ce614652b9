"""What was fitted cannot be changed, and no answer depends on what was read before it."""

import dataclasses
import io
import zipfile

import numpy as np
import pandas as pd
import pytest

import mfdag_core as mf
from mfdag_core.methods.multifun.solution import parameters_of
from mfdag_core.methods.svar.design import design_of
from mfdag_core.saving.project_file import project_bytes
from mfdag_core.saving.writing import as_project


def fitted(method):
    """A record with a daily cycle, and a shift in level that its three nodes share."""
    a, b, c = np.random.default_rng(0).normal(size=(3, 1200))
    shared = np.sin(np.arange(1200) * np.pi / 12) + 20 * (np.arange(1200) > 500)
    times = pd.date_range("2024-01-01", periods=1200, freq="h")
    table = pd.DataFrame({"a": a, "b": b + np.roll(a, 1), "c": c}).add(shared, axis=0)
    return mf.fit(mf.read_data(table.assign(time=times)), method=method, k=2, lam=0.3, max_iter=2)


def saved(result):
    with zipfile.ZipFile(io.BytesIO(project_bytes(as_project(result, None, None)))) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


QUESTIONS = {
    "saved": saved,
    "checks": lambda result: mf.checks(result).to_csv(),
    "faults": lambda result: mf.unusual_samples(result).to_csv(),
    "what if": lambda result: mf.what_if(result, "a", shift=1).course.to_csv(),
    "attributes": lambda result: [str(getattr(result, name)) for name in dir(result)],
}


@pytest.mark.parametrize("method", ["lagged", "search", "paper"])
def test_no_answer_depends_on_what_was_read_before(method):
    forwards, backwards = fitted(method), fitted(method)
    first = {name: ask(forwards) for name, ask in QUESTIONS.items()}
    assert {name: ask(backwards) for name, ask in reversed(QUESTIONS.items())} == first


def test_fitted_things_are_frozen():
    result = fitted("lagged")
    design = design_of(result.problem)
    assert design.backgrounds.shifts
    parts = result.outcome, result.problem, result.model, parameters_of(result)
    for thing in (result, *parts, design, design.grid, design.backgrounds, *design.series):
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(thing, dataclasses.fields(thing)[0].name, None)

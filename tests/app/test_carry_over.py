"""What the user chose follows another reading of the same study, and no other data."""

import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

import mfdag_core as mf
from mfdag_core.data.preparation import groups_of, homes_of
from mfdag_core.figures.data import reading_notes
from mfdag_core.figures.labels import amount, extent_of
from mfdag_core.project import APP_DEFAULTS
from mfdag_core.saving.downloads import downloads
from mfdag_core.saving.project_file import project_bytes, project_from_bytes
from mfdag_core.ui.data_page.records import continuity
from mfdag_core.ui.state import Workspace
from tests.app.test_history import fitted

SHIFTS = ("early", "late", "night")


def log(names=("load", "temp", "noise"), codes=(1, 2, 3), seed=0):
    """From a Wednesday. `shift` is a code that drives the first column."""
    rng, times = np.random.default_rng(seed), pd.date_range("2021-03-03", periods=1680, freq="h")
    shift = np.repeat(rng.choice(codes, 420), 4)
    columns = {name: rng.normal(size=1680) for name in names}
    columns[names[0]] += 2 * (shift == 2)
    return pd.DataFrame({"time": times, "shift": shift, **columns})


@pytest.fixture
def ws():
    ws = Workspace()
    ws.use_data(mf.read_data(log()), "plant.csv")
    ws.categorise({"shift": SHIFTS})
    ws.edit("Unit", units={("load", "load"): "MW"})
    ws.regroup(groups_of(homes_of(ws.project.ungrouped, None) | {("noise", "noise"): None}))
    ws.configure(constraints=mf.Constraints(forbidden=[("load", "shift")]))
    return ws


def test_another_window_keeps_categories_units_and_nodes(ws):
    settings = ws.project.settings
    ws.use_data(mf.read_data(log(), mapping={"window": "week"}), "plant.csv")
    data = ws.project.data
    assert (data.n_samples, data.names) == (11, ("shift", "load", "temp"))
    assert (data["shift"].levels, data["load"].units) == (SHIFTS, {"load": "MW"})
    assert ws.project.settings == settings
    assert "categories, typed units" in ws.notes[0]


def test_names_of_levels_do_not_pass_to_other_codes_and_a_new_column_is_not_left_out(ws):
    ws.use_data(mf.read_data(log(("load", "temp", "wind"), codes=(2, 3, 4))), "april.csv")
    assert ws.project.data["shift"].levels == ("2", "3", "4")
    assert "wind" in ws.project.data.names
    assert "or only in part: categories" in ws.notes[1]


def test_one_shared_name_carries_nothing_over(ws):
    ws.use_data(mf.read_data(log(("load", "a", "b")).drop(columns="shift")), "bridge.csv")
    assert (ws.project.settings, ws.project.data["load"].units) == (APP_DEFAULTS, {})


def test_renaming_a_level_needs_no_refit_and_shows_in_the_answers(ws):
    sizes = fitted(ws).result.responses["size"].tolist()
    ws.categorise({"shift": ("A", "B", "C")})
    for project in (ws.project, project_from_bytes(project_bytes(ws.project))):
        assert not project.out_of_date
        assert project.result.responses["source_function"].tolist() == ["B", "C"]
        assert project.result.responses["size"].tolist() == sizes
        assert len(mf.what_if(project.result, "shift", to="B").effects)


def test_exports_are_named_after_the_data_that_they_hold(ws):
    fitted(ws).use_data(mf.read_data(log(seed=1)), "april.csv")
    for project in (ws.project, project_from_bytes(project_bytes(ws.project))):
        files = downloads(project)
        assert files["edges.csv"].file_name == "plant_edges.csv"
        assert files["project"].file_name == "april.mfdag"
        assert b"<h1>plant.csv</h1>" in files["report.html"].content()
    assert downloads(fitted(ws).project)["edges.csv"].file_name == "april_edges.csv"


def as_an_earlier_release_saved_it(project):
    """Without a word on where the result's data came from."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(project_bytes(project))) as saved:
        members = {name: saved.read(name) for name in saved.namelist()}
    index = json.loads(members["project.json"])
    del index["fitted_label"]
    with zipfile.ZipFile(buffer, "w") as out:
        for name, content in (members | {"project.json": json.dumps(index)}).items():
            out.writestr(name, content)
    return project_from_bytes(buffer.getvalue())


def test_an_earlier_file_does_not_lend_its_label_to_a_result_of_other_data(ws):
    assert as_an_earlier_release_saved_it(fitted(ws).project).result_label == "plant.csv"
    ws.use_data(mf.read_data(log(seed=1)), "april.csv")
    files = downloads(as_an_earlier_release_saved_it(ws.project))
    assert files["edges.csv"].file_name == "project_edges.csv"
    assert b"<h1>mfdag report</h1>" in files["report.html"].content()


def test_the_report_names_every_level_and_what_was_left_out_and_no_part_of_the_app(ws):
    report = downloads(fitted(ws).project)["report.html"].content().decode()
    assert "levels: early, late, night" in report
    assert "Left out of the fit: noise." in report
    assert "one sample a day" in report
    assert "Upload" not in report
    assert "mapping" not in report


def test_weekly_samples_span_the_dates_of_the_readings():
    table = log()
    table["price"] = table["time"].dt.isocalendar().week.astype(float) ** 0.5
    project = mf.Project(source=mf.read_data(table, mapping={"window": "week"}))
    assert len(project.data["price"].times) == 1
    assert "from 2021-03-03 to 2021-05-11" in continuity(project)
    assert extent_of(project.data) == "11 samples (2021-03-03 to 2021-05-11)"


def test_one_of_a_unit_of_time_is_singular():
    node = mf.Dataset.from_arrays({"delay": np.eye(3)}, units={"delay": "minutes"})["delay"]
    amounts = [amount(size, node, node.functions[0]) for size in (1, -1, 2)]
    assert amounts == ["1 minute", "−1 minute", "2 minutes"]


def test_a_column_that_became_a_category_is_not_only_said_to_be_left_out():
    data = mf.read_data(log().replace({"shift": dict(enumerate(SHIFTS, 1))}))
    assert "Taken in" not in " ".join(reading_notes(data))
    assert "after reading: 'shift'." in " ".join(reading_notes(mf.as_categories(data, "shift")))

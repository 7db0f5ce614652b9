from dataclasses import replace

import numpy as np

from mfdag_core.data.dataset import Dataset, fingerprint
from mfdag_core.data.simulate import simulate
from mfdag_core.demos import DEMOS
from mfdag_core.graph.constraints import Constraints
from mfdag_core.project import APP_DEFAULTS, truth_for_result
from mfdag_core.saving.project_file import project_bytes
from mfdag_core.settings import Settings
from mfdag_core.ui.state import Workspace
from tests.app.helpers import fitted_workspace, loaded_workspace, open_page, small_data, text_of
from tests.reading.test_cases import CASES


def open_tab(name, ws):
    app = open_page("data", ws)
    app.session_state["data_tab"] = name
    return app.run()


def simulate_in(app, **numbers):
    for name, value in numbers.items():
        app.number_input(key=f"sim_{name}").set_value(value)
    return app.button(key="simulate").click().run()


def test_the_form_draws_what_the_library_draws():
    ws = Workspace()
    app = open_page("data", ws)
    app.radio(key="sim_kind").set_value("natural")
    simulate_in(app, n=30, p=4, l=3, k=2, t=9, density=0.75, noise=0.5, gaps=10, seed=5)
    sizes = {"n_functions": 3, "k": 2, "n_times": 9, "n_edges": 3}
    data, truth = simulate("natural", 30, 4, noise_variance=0.5, missing=0.1, seed=5, **sizes)
    assert fingerprint(ws.project.data) == fingerprint(data)
    assert ws.project.truth.pairs == truth.pairs


def test_uneven_sizes():
    ws = Workspace()
    app = open_page("data", ws)
    app.checkbox(key="sim_uneven").check()
    simulate_in(app, p=4)
    assert {len(node.functions) for node in ws.project.data.nodes} == {1, 2}
    assert {basis.shape[1] for basis in ws.project.truth.mechanism.bases} == {1, 2, 3}


def test_an_impossible_simulation_leaves_the_work_alone():
    ws = fitted_workspace()
    before = ws.project
    app = simulate_in(open_page("data", ws), k=9, t=5)
    assert "K must be below" in text_of(app)
    assert ws.project is before


def test_new_data_keeps_the_result_but_not_as_a_match_for_the_new_truth():
    ws = fitted_workspace()
    result = ws.result
    simulate_in(open_page("data", ws), p=5)
    assert ws.result is result
    assert ws.project.out_of_date
    assert ws.project.truth is not None
    assert truth_for_result(ws.project) is None


def test_settings_on_absent_nodes_are_set_aside_openly_and_can_be_undone():
    constraints = Constraints(tiers=[["X1"], ["X5"]], forbidden=[("X2", "X3"), ("X4", "X1")])
    ws = loaded_workspace(constraints=constraints, k={"X1": 2, "X5": 3})
    before = ws.project
    app = simulate_in(open_page("data", ws), p=3)
    kept = Constraints(tiers=[["X1"]], forbidden=[("X2", "X3")])
    assert ws.project.settings == Settings(constraints=kept, k={"X1": 2})
    assert "constraints on 'X5', 'X4' are set aside" in text_of(app)
    assert "K for 'X5' does not suit" in text_of(app)
    app.button(key="undo").click().run()
    assert ws.project is before


def test_unrelated_data_starts_from_the_defaults():
    ws = loaded_workspace(lam=3.0, same_units=True)
    ws.use_data(Dataset.from_arrays({"other": np.eye(6)}), "other.csv")
    assert ws.project.settings == APP_DEFAULTS
    assert ws.project.truth is None
    assert "back at their defaults" in text_of(open_page("data", ws))


def test_the_summary_counts_gaps_and_shows_notices():
    values = np.arange(40.0).reshape(5, 2, 4)
    values[0, 1] = values[3, 0, 2] = np.nan
    data = replace(Dataset.from_arrays({"a": values}), notices=("-200 was read as a gap.",))
    app = open_tab("Nodes and gaps", loaded_workspace(data))
    row = app.dataframe[0].value.iloc[0]
    assert (row["Gaps"], row["Curves missing"], row["Highest"]) == (12.5, 1, 39)
    assert "5 samples · 1 node · 2 functions · 5 gaps" in text_of(app)
    assert "-200 was read as a gap." in text_of(app)


def test_a_demo_is_credited_and_the_earlier_data_is_one_click_away():
    ws = loaded_workspace(small_data()[0])
    before = ws.project
    app = open_page("data", ws).button(key="use_demo_nyc").click().run()
    assert DEMOS["nyc"].credit in text_of(app)
    app.button(key="undo").click().run()
    assert ws.project is before


def upload(app, label, name, content):
    (uploader,) = [widget for widget in app.file_uploader if widget.label.startswith(label)]
    return uploader.set_value((name, content, "application/octet-stream")).run()


def test_a_known_graph_is_added_and_removed():
    ws = loaded_workspace(small_data()[0])
    app = open_tab("Known graph", ws)
    app = upload(app, "A known graph", "edges.csv", b"source,target\nX1,X2\n")
    assert ws.project.truth.pairs == (("X1", "X2"),)
    app.button(key="remove_truth").click().run()
    assert ws.project.truth is None


def test_gap_codes_are_chosen_by_column():
    ws = Workspace()
    content = (CASES / "code_99_per_column.csv").read_bytes()
    app = open_page("data", ws)
    app.file_uploader[0].set_value([("buoy.csv", content, "text/csv")]).run()
    (codes,) = [widget for widget in app.multiselect if widget.label == "Numbers that mean a gap"]
    assert codes.value == ["99 in swell", "99 in sight"]
    codes.set_value(["99 in sight"]).run()
    app.button(key="upload_use").click().run()
    assert ws.project.data["swell"].values.max() == 99
    assert "sight" not in ws.project.data.names
    assert "in the mapping" not in text_of(app)


def test_a_saved_project_opens():
    saved, ws = fitted_workspace(k=2), Workspace()
    app = upload(open_page("data", ws), "Open a saved", "a.mfdag", project_bytes(saved.project))
    assert ws.result.pairs == saved.result.pairs
    assert ws.project.settings == Settings(k=2)
    assert "80 samples" in text_of(app)

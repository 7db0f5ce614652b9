from dataclasses import replace

import numpy as np
import pytest

from mfdag_core.data.dataset import Dataset
from mfdag_core.data.preparation import homes_of
from mfdag_core.graph.constraints import Constraints
from mfdag_core.saving.project_file import project_bytes, project_from_bytes
from mfdag_core.settings import Settings
from mfdag_core.ui.model_page import PANELS
from tests.app.helpers import (
    assert_no_crash,
    finish_jobs,
    fitted_workspace,
    loaded_workspace,
    open_page,
    small_data,
    text_of,
)

METHOD, KNOWLEDGE, FUNCTIONS, BASIS = PANELS


class Panel:
    """One tab of the Model page. AppTest forgets the open tab at each run."""

    def __init__(self, ws, tab):
        self.app, self.tab = open_page("model", ws), tab
        self.run()

    def run(self):
        self.app.session_state["model_tab"] = self.tab
        assert_no_crash(self.app.run())

    def set(self, **values):
        for key, value in values.items():
            self[key].set_value(value)
        self.run()

    def __getitem__(self, key):
        return self.app.get_by_key(key)


def with_arrays(**changes):
    arrays = {node.name: node.values for node in small_data()[0].nodes}
    return Dataset.from_arrays({**arrays, **changes})


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"k": 2, "lam": 0.123456789, "noise": "free", "same_units": True, "max_iter": 7},
        {"k": {"X2": 1}, "method": "paper", "lam": 1, "threshold": 0.05},
        {"constraints": Constraints(tiers=[["X2", "X1"], [], ["X3"], []], no_edges_within=True)},
    ],
)
def test_a_visit_changes_nothing(settings):
    ws = loaded_workspace(**settings)
    before = ws.project
    for tab in PANELS:
        Panel(ws, tab)
        assert ws.project is before


def test_changes_made_elsewhere_show():
    ws = fitted_workspace()
    method, knowledge = Panel(ws, METHOD), Panel(ws, KNOWLEDGE)
    ws.move_lambda(0.25)
    ws.configure(constraints=Constraints(forbidden=[("X1", "X2")]))
    method.run()
    knowledge.run()
    assert method["lam"].value == 0.25
    assert knowledge["forbidden"].value == [("X1", "X2")]


def test_each_control_sets_its_setting_and_dates_the_result():
    ws = fitted_workspace(with_arrays(X1=np.exp(small_data()[0]["X1"].values)))
    panel = Panel(ws, METHOD)
    assert panel["log"].options == ["X1"]
    panel.set(noise="free", lam=0.5, same_units=True, log=["X1"], max_iter=20)
    assert ws.project.settings == Settings(
        noise="free", lam=0.5, same_units=True, log=["X1"], max_iter=20
    )
    assert "out of date" in text_of(panel.app)


def test_lambda_does_not_pass_from_one_method_to_the_other():
    ws = fitted_workspace(lam=0.5, noise="free")
    panel = Panel(ws, METHOD)
    panel.set(method="paper")
    ws.move_lambda(0.7)  # On the search's result, which is still on show.
    assert ws.project.settings == Settings(method="paper")
    assert panel["lam"].value is None


def test_tiers_and_edges():
    ws = loaded_workspace()
    panel = Panel(ws, KNOWLEDGE)
    panel.set(tier_0=["X1", "X2", "X3"])
    panel.set(tier_1=["X3", "X4"], closed_0=True)
    panel.set(edge_from=["X1", "X5"], edge_to=["X4", "X5"])
    panel.set(add_forbidden=True)
    panel.set(forbidden=[("X1", "X4"), ("X5", "X4")])
    assert ws.project.settings.constraints == Constraints(
        tiers=[["X1", "X2"], ["X3", "X4"]],
        no_edges_within=[0],
        forbidden=[("X1", "X4"), ("X5", "X4")],
    )


def test_a_contradiction_is_explained_and_loses_nothing():
    constraints = Constraints(tiers=[["X1"], ["X2"]], required=[("X2", "X4"), ("X4", "X3")])
    ws = loaded_workspace(constraints=constraints)
    panel = Panel(ws, KNOWLEDGE)
    panel.set(edge_from=["X3"], edge_to=["X2"])
    panel.set(add_required=True)
    assert "cycle through 'X2', 'X4', 'X3'" in text_of(panel.app)
    assert panel["edge_from"].value == ["X3"]
    panel.set(tier_0=["X1", "X4"])
    assert "against the tiers" in text_of(panel.app)
    assert panel["tier_0"].value == ["X1"]
    assert ws.project.settings.constraints == constraints


def test_leaving_out_and_putting_back():
    ws = fitted_workspace()
    panel = Panel(ws, FUNCTIONS)
    panel.set(nodes_out=["X2"])
    panel.set(functions_out=[("X1", "f2")])
    assert ws.project.data.names == ("X1", "X3", "X4", "X5")
    assert ws.project.data["X1"].functions == ("f1",)
    assert ws.project.out_of_date
    panel.set(nodes_out=[])
    panel.set(functions_out=[])
    assert ws.project.groups is None
    assert not ws.project.out_of_date
    panel.set(nodes_out=list(ws.project.data.names))
    assert "Keep at least one" in text_of(panel.app)
    assert ws.project.groups is None


def test_regrouping():
    ws = loaded_workspace(constraints=Constraints(forbidden=[("X1", "X3")]))
    source, panel = ws.project.source, Panel(ws, FUNCTIONS)
    panel.set(move_what=[("X1", "f1"), ("X1", "f2")], move_to="X2")
    panel.set(move=True)
    joined = np.hstack([source["X1"].values, source["X2"].values])
    np.testing.assert_array_equal(ws.project.data["X2"].values, joined)
    assert "constraints on 'X1' are set aside" in text_of(panel.app)
    panel.set(split_nodes=True)
    assert [len(node.functions) for node in ws.project.data.nodes] == [1] * 10


def test_a_flat_function_is_named_and_left_out_in_one_click():
    values = small_data()[0]["X3"].values.copy()
    values[:, 1] = 4.0
    ws = loaded_workspace(with_arrays(X3=values))
    assert "is flat" not in text_of(Panel(ws, BASIS).app)  # Its one home is the Data page.
    app = open_page("data", ws)
    assert "Function '2' of node 'X3' is flat" in text_of(app)
    finish_jobs(app.button(key="mend_flat").click().run().button(key="fit_and_watch").click().run())
    assert ws.result.data["X3"].functions == ("1",)


def test_k_for_all_and_for_one_node():
    ws = loaded_workspace()
    panel = Panel(ws, BASIS)
    assert panel.app.dataframe[0].value["K"].tolist() == [2] * 5
    panel.set(k_all=3)
    panel.set(k_node="X2")
    panel.set(k_one=1)
    assert ws.project.settings.k == {"X1": 3, "X2": 1, "X3": 3, "X4": 3, "X5": 3}

    values = ws.project.data["X2"].values
    centred = values - values.mean(axis=0)
    scaled = centred / centred.std(axis=(0, 2), keepdims=True)
    powers = np.linalg.svd(scaled.reshape(-1, 12), compute_uv=False) ** 2
    shown = panel.app.dataframe[0].value["Variance kept"][1]
    assert shown == pytest.approx(100 * powers[0] / powers.sum(), abs=0.1)

    panel.set(k_one=12)
    assert "Use at most 11" in text_of(panel.app)
    assert panel["k_one"].value == 1


@pytest.mark.parametrize(("method", "lam"), [("search", 0.2), ("lagged", None), ("paper", None)])
def test_a_typed_lambda_stays_with_the_method_that_automatic_had_chosen(method, lam):
    ws = fitted_workspace(method="auto", lam=0.2)
    assert ws.result.method == "search"
    Panel(ws, METHOD).set(method=method)
    assert (ws.project.settings.method, ws.project.settings.lam) == (method, lam)


def test_a_node_that_is_put_back_has_its_constraints_and_its_group_also_after_saving():
    known = Constraints(
        tiers=[["X3"], ["X2"]], no_edges_within=[1], forbidden=[("X2", "X4"), ("X4", "X5")]
    )
    ws = loaded_workspace(constraints=known, k={"X2": 2, "X3": 1})
    panel = Panel(ws, FUNCTIONS)
    panel.set(move_what=[("X1", "f2")], move_to="X5")
    panel.set(move=True)
    before = ws.project
    panel.set(nodes_out=["X2"])
    panel.set(functions_out=[("X1", "f2")])
    assert ws.project.settings.constraints == Constraints(tiers=[["X3"]], forbidden=[("X4", "X5")])
    ws.configure(constraints=Constraints(tiers=[["X3"]]))
    ws.open(project_from_bytes(project_bytes(ws.project)))
    panel.run()
    panel.set(nodes_out=[])
    panel.set(functions_out=[])
    assert homes_of(ws.project.source, ws.project.groups) == homes_of(before.source, before.groups)
    lifted = replace(known, forbidden=[("X2", "X4")])  # What was lifted meanwhile stays lifted.
    assert ws.project.settings == replace(before.settings, constraints=lifted)
    assert (ws.project.set_aside, ws.project.last_groups) == (None, None)

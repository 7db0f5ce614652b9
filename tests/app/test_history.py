"""One history for constraints, remedies and refits."""

import numpy as np
import pytest

from mfdag_core import Constraints, Dataset
from mfdag_core.ui.history import MOST_STEPS
from tests.app.helpers import finish_jobs, fitted_workspace, loaded_workspace, open_page, text_of
from tests.saving.projects import made_up_stability


def fitted(ws):
    ws.start_fit()
    ws.jobs["fit"].wait(60)
    ws.collect()
    return ws


def test_a_change_and_its_refit_are_one_step_and_the_drawing_is_left_alone():
    ws = fitted_workspace()
    ws.change(stability=made_up_stability(ws.result))
    first = ws.project
    ws.configure("Forbid", constraints=Constraints(forbidden=first.result.pairs[:1]))
    second = fitted(ws).result
    ws.change(positions={"X1": (1.0, 2.0)})
    assert ws.project.stability is None

    ws.undo()
    assert (ws.result, ws.project.stability) == (first.result, first.stability)
    assert ws.project.settings == first.settings
    assert ws.project.positions == {"X1": (1.0, 2.0)}
    assert not ws.history.past
    ws.redo()
    assert ws.result is second
    assert not ws.project.out_of_date


def test_a_plain_refit_can_be_undone_with_the_stability():
    ws = fitted_workspace()
    ws.change(stability=(stability := made_up_stability(ws.result)))
    fitted(ws).undo()
    assert ws.project.stability is stability


def test_undo_during_a_refit_ends_it():
    ws = fitted_workspace()
    first = ws.result
    ws.configure(k=1)
    ws.start_fit()
    job = ws.jobs["fit"]
    ws.undo()
    job.wait(60)
    ws.collect()
    assert ws.result is first
    assert not ws.project.out_of_date


def test_the_history_is_bounded():
    ws = loaded_workspace()
    for limit in range(1, 2 * MOST_STEPS):
        ws.configure(max_iter=limit)
    assert len(ws.history.past) == MOST_STEPS


def strong_and_faint_links():
    """A chain and a hidden cause, in samples that follow each other, which the checks warn of."""
    rng = np.random.default_rng(0)
    hidden, chain = rng.exponential(size=(2, 601))
    arrays = {"a": chain}
    for name in "bcde":
        chain = chain + 0.3 * rng.exponential(size=601)
        arrays[name] = chain + 0.3 * hidden * rng.normal()
    return {name: values[1:] + values[:-1] for name, values in arrays.items()}


@pytest.mark.parametrize("method", ["search", "paper"])
def test_the_app_starts_at_the_sparser_lambda(method):
    data = Dataset.from_arrays(strong_and_faint_links())
    apart = Constraints(tiers=[["d", "e"]], no_edges_within=True)  # So that the model misfits.
    ws = fitted(loaded_workspace(data, method=method, max_iter=3, constraints=apart))
    assert ws.result.lam == ws.result.suggestions["sparser"] > ws.result.suggestions["bic"]
    assert not ws.project.out_of_date


def test_a_remedy_for_the_data_refits_and_is_undone():
    arrays = strong_and_faint_links()
    ws = fitted_workspace(Dataset.from_arrays(arrays | {"sum": arrays["a"] + arrays["b"]}))
    first, app = ws.result, open_page("graph", ws)
    assert "warning" in app.button(key="open_checks").label
    app.button(key="open_checks").click().run()
    assert "'sum' is exactly 'a' + 'b'." in text_of(app)
    app.session_state["graph_tab"] = "Checks"
    finish_jobs(app.button(key="mend_redundant").click().run())
    assert ws.result.data.names == tuple(arrays)
    assert "warning" in app.button(key="open_checks").label  # With no job to wait for.
    app.button(key="history_undo").click().run()
    assert ws.result is first

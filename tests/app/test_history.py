"""One history for constraints, remedies and refits."""

import numpy as np
import pytest

from mfdag_core import Constraints, Dataset, simulate
from mfdag_core.progress import Step
from mfdag_core.ui.history import MOST_STEPS
from tests.app.helpers import (
    fitted_workspace,
    loaded_workspace,
    open_page,
    switch_to,
    text_of,
)
from tests.saving.projects import made_up_stability


def fitted(ws):
    ws.start_fit()
    ws.jobs["fit"].wait(60)
    ws.collect()
    return ws


def test_a_change_and_its_refit_are_one_step():
    ws = fitted_workspace()
    ws.change(stability=made_up_stability(ws.result))
    first = ws.project
    ws.configure("Forbid", constraints=Constraints(forbidden=first.result.pairs[:1]))
    second = fitted(ws).result
    assert ws.project.stability is None

    ws.undo()
    assert (ws.result, ws.project.stability) == (first.result, first.stability)
    assert ws.project.settings == first.settings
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


def test_a_fault_in_the_data_is_counted_beside_the_graph_and_mended_on_the_data_page():
    arrays = strong_and_faint_links()
    ws = fitted_workspace(Dataset.from_arrays(arrays | {"sum": arrays["a"] + arrays["b"]}))
    first, app = ws.result, open_page("graph", ws)
    assert "warning" in app.button(key="open_checks").label
    assert "copies or exact sums" in text_of(app.button(key="open_checks").click().run())
    switch_to(app, "data").button(key="mend_redundant").click().run()
    assert fitted(ws).result.data.names == tuple(arrays)
    ws.undo()
    assert ws.result is first


def test_a_move_of_lambda_is_a_step_and_a_drag_is_one():
    ws = fitted_workspace()
    first, second, third, fourth = [ws.result.lam, *(s.lam for s in ws.result.outcome.stops[-3:])]
    for seconds, lam in ((0, second), (0.2, third), (5, fourth), (9, fourth)):
        ws.history.clock = lambda seconds=seconds: seconds
        ws.move_lambda(lam)
    for lam in (third, first):
        ws.undo()
        assert (ws.result.lam, ws.project.out_of_date) == (lam, False)
    assert not ws.history.past


def test_a_choice_that_is_made_twice_is_one_step():
    ws, (data, truth) = loaded_workspace(), simulate("generic", 30, 5, n_times=8)
    for _ in range(2):
        ws.configure(constraints=Constraints(forbidden=[("X1", "X2")]))
    for _ in range(2):
        ws.use_data(data, "other", truth)
    assert len(ws.history.past) == 2


@pytest.mark.parametrize("method", ["search", "paper"])
def test_a_lambda_chosen_during_a_refit_holds_and_its_undo_keeps_the_refit(method):
    ws = fitted(loaded_workspace(method=method, max_iter=3))
    first = ws.result
    known = Constraints(forbidden=first.pairs[:1])
    ws.move_lambda(before := first.outcome.stops[-3].lam)
    ws.configure("Forbid", constraints=known)
    ws.start_fit()
    ws.move_lambda(chosen := first.outcome.stops[-2].lam)
    while ws.is_fitting:
        ws.jobs["fit"].wait(60)
        ws.collect()
    for lam in (chosen, before):
        assert (ws.result.lam, ws.result.settings.constraints) == (lam, known)
        assert not ws.project.out_of_date
        ws.undo()
    assert ws.result.identity is first.identity


def test_undoing_a_move_of_lambda_leaves_a_refit_running():
    ws = fitted_workspace()
    ws.configure(k=1)
    ws.start("fit", lambda on_step: any(on_step(Step(stage="")) for _ in iter(int, 1)), print)
    job = ws.jobs["fit"]
    ws.move_lambda(ws.result.outcome.stops[-1].lam)
    ws.undo()
    assert ws.is_fitting
    ws.undo()
    assert job.stopped


def test_lambda_follows_the_slider_where_another_method_had_to_be_used():
    ws = fitted(loaded_workspace(Dataset.from_arrays(strong_and_faint_links()), method="lagged"))
    ws.move_lambda(ws.result.outcome.stops[-1].lam)
    assert (ws.result.method, ws.project.out_of_date) == ("search", False)

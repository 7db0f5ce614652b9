import re
from dataclasses import replace
from functools import partial
from threading import Event

import numpy as np
import pytest

import mfdag_core as mf
from mfdag_core import Constraints, Dataset, bootstrap, fit, questions
from mfdag_core.graph.path import GRADES
from mfdag_core.methods.multifun.em import known_solutions
from mfdag_core.methods.multifun.paper import GRID
from mfdag_core.ui.graph import memory, stability
from mfdag_core.ui.graph.memory import TAB, Selection
from mfdag_core.validation.bootstrap import resampling
from tests import pitfalls
from tests.app.helpers import (
    HOSTILE_NAMES,
    assert_no_crash,
    finish_jobs,
    fitted_workspace,
    loaded_workspace,
    open_page,
    small_data,
    text_of,
)
from tests.figures.marked import marked, ungraded


@pytest.fixture(autouse=True)
def one_worker(monkeypatch):
    """Starting processes would take longer than the resamples."""
    monkeypatch.setattr(stability, "resampling", partial(resampling, n_jobs=1))


def opened(ws):
    return finish_jobs(open_page("graph", ws))


def click(app, key, tab=None):
    app.button(key=key).click()
    return show(app, tab)


def show(app, tab=None):
    """AppTest forgets the open tab at each run."""
    if tab:
        app.session_state[TAB] = tab
    app.run()
    assert_no_crash(app)
    return app


def select(app, ws, pair):
    ws.extras["graph"].selection = Selection(pair, "graph", ws.result.lam)
    return show(app)


def slide(app, lam, tab=None):
    app.select_slider(key="lambda").set_value(lam)
    return show(app, tab)


def table(app):
    return app.dataframe[0].value


def pairs_in(frame):
    return set(zip(frame["Source"], frame["Target"], strict=True))


def changed_data(change):
    return Dataset.from_arrays({node.name: change(node.values) for node in small_data()[0].nodes})


def test_without_a_fit_it_offers_one():
    app = finish_jobs(click(open_page("graph", loaded_workspace()), "fit_now"))
    assert "Against the truth" in text_of(app)


def test_the_slider_moves_everything_and_runs_no_em():
    ws = fitted_workspace()
    app = select(opened(ws), ws, ws.result.pairs[0])
    first, solved = ws.result, len(known_solutions(ws.result.problem))
    slide(app, 0.0)
    came = len(ws.result.pairs) - len(first.pairs)
    assert f"{came} came, 0 went" in text_of(app)
    assert pairs_in(table(app).dropna()) == set(first.at(0).pairs)
    slide(app, first.outcome.stops[-1].lam)
    assert "F1 0.00" in text_of(app)
    assert set(table(app)["Truth"]) == {"missed"}
    assert len(known_solutions(first.problem)) == solved
    assert not ws.project.out_of_date

    click(app, "suggest_bic")
    assert ws.result.lam == app.select_slider(key="lambda").value == first.lam
    assert "came" not in text_of(click(app, "clear_marks"))


def test_coinciding_suggestions_say_so():
    ws = fitted_workspace()
    ws.change(result=replace(ws.result, outcome=replace(ws.result.outcome, model_fits=True)))
    assert "is the same here" in text_of(opened(ws))


@pytest.mark.parametrize("action", ["forbid", "require", "reverse"])
def test_an_edge_can_be_constrained_and_freed_again(action):
    ws = fitted_workspace()
    original = ws.result.pairs
    pair = original[0]
    app = finish_jobs(click(select(opened(ws), ws, pair), f"edge_{action}"))
    assert (pair in ws.result.at(0).pairs) == (action == "require")
    kept = {"forbid": (), "require": (pair,), "reverse": (pair[::-1],)}[action]
    assert ws.result.at(1e6).pairs == kept
    assert "Not in the graph" not in text_of(app) or action == "forbid"
    assert "Since the last fit" in text_of(app)
    kind = "forbidden" if action == "forbid" else "required"
    same_way = action != "reverse"
    same_way ^= ws.extras["graph"].selection.pair != pair
    finish_jobs(click(app, f"edge_lift_{kind}_{same_way}"))
    assert ws.project.settings.constraints == Constraints()
    assert ws.result.pairs == original
    assert f"is {kind}" not in text_of(app)


@pytest.mark.parametrize("answer", ["this_way", "that_way", "no_link"])
def test_the_expert_answers_in_one_click_and_can_undo(answer):
    ws = fitted_workspace()
    ws.change(result=(before := marked(ws.result)))
    app = opened(ws)
    pair = tuple(questions(before).iloc[0, :2])
    buttons = [button.key for button in app.button if button.key.startswith(f"answer_{answer}")]
    assert len(buttons) == len(questions(before))
    finish_jobs(click(app, buttons[0]))
    expected = {"this_way": {pair}, "that_way": {pair[::-1]}, "no_link": set()}[answer]
    assert {pair, pair[::-1]} & set(ws.result.pairs) == expected
    assert buttons[0] not in [button.key for button in show(app).button]
    click(app, "history_undo")
    assert ws.result is before
    assert ws.project.settings.constraints == Constraints()


def test_grades_lead_the_page_and_a_hidden_driver_has_its_switch():
    ws = fitted_workspace()
    ws.change(result=marked(ws.result))
    app, grades = opened(ws), ws.result.edges.grade
    assert f"edges**: {(grades == 'strong').sum()} strong, " in text_of(app)
    assert table(app).iloc[:, 0].tolist()[: len(grades)] == sorted(grades, key=GRADES.index)
    assert "moves 4 of the 5 nodes" in text_of(app)
    app.toggle[0].set_value(False)
    finish_jobs(show(app))
    assert ws.result.settings.hidden_driver is False

    ws.change(result=ungraded(ws.result))
    assert not re.search(r"\b(strong|fair|in 10)\b", text_of(show(app)))
    assert "Grade" not in table(app)


def test_a_contradiction_is_refused_and_changes_nothing():
    source, target = small_data()[1].pairs[0]
    ws = fitted_workspace(constraints=Constraints(tiers=[[source], [target]]))
    settings = ws.project.settings
    app = click(select(opened(ws), ws, (source, target)), "edge_reverse")
    assert "against the tiers" in text_of(app)
    assert ws.project.settings == settings
    assert "fit" not in ws.jobs


def test_the_papers_slider_offers_only_fitted_lambdas():
    data = Dataset.from_arrays({node.name: node.values for node in small_data()[0].nodes[:2]})
    ws = fitted_workspace(data, method="paper", lam=0.2, max_iter=3)
    app = open_page("graph", ws)
    assert not app.select_slider
    for _ in range(2):  # The other lambdas, and then their errors.
        app.session_state["along_lambda"] = True
        finish_jobs(app)
    assert list(map(float, app.select_slider(key="lambda").options)) == sorted([*GRID, 0.2])
    assert ws.result.lam == 0.2
    assert set(ws.extras["graph"].notes.errors) == {*GRID, 0.2}
    assert not ws.project.out_of_date

    ws.change(stability=bootstrap(ws.result, 1, n_jobs=1))
    assert "does not cover this one" in text_of(slide(app, 10.0, "Stability"))


def test_stability_follows_the_slider():
    ws = fitted_workspace()
    app = show(opened(ws), "Stability")
    app.number_input(key="stability_resamples").set_value(3)
    app.number_input(key="stability_block").set_value(4)
    finish_jobs(click(app, "stability_start", "Stability"))
    assert (ws.project.stability.n_resamples, ws.project.stability.block) == (3, 4)
    slide(app, 0.0, "Edges")
    expected = ws.project.stability.at(0).edges.set_index(["source", "target"])["this_direction"]
    shown = table(app).set_index(["Source", "Target"])["This way"]
    assert shown.tolist() == pytest.approx([3 * expected.get(pair, 0) for pair in shown.index])
    assert "of 3 resamples in blocks of 4" in text_of(show(app, "Stability"))
    text = text_of(select(app, ws, ws.result.pairs[0]))
    assert re.search(r"Linked in \d of 3 resamples", text)
    assert not re.search(r"% of( \d+)? resamples", text)


def test_stability_never_attaches_to_a_later_fit(monkeypatch):
    ws, refitted = fitted_workspace(), Event()
    stale = bootstrap(ws.result, 1, n_jobs=1)
    monkeypatch.setattr(stability, "resampling", lambda *_, **__: refitted.wait(60) and stale)
    click(show(opened(ws), "Stability"), "stability_start", "Stability")
    ws.change(result=fit(ws.project.data, k=1))
    refitted.set()
    ws.jobs[memory.STABILITY_JOB].wait(60)
    ws.collect()  # As on any other page.
    assert ws.project.stability is None


def test_skewed_data_is_logged_in_one_click():
    ws = fitted_workspace(changed_data(lambda values: np.exp(1.5 * values / values.std())))
    app = show(opened(ws), "Checks")
    finish_jobs(finish_jobs(click(app, "remedy_skew", "Checks")))
    assert set(ws.result.settings.log) == set(ws.project.data.names)
    assert "Skewed values" not in text_of(show(app, "Checks"))


def test_serial_data_is_resampled_in_blocks_in_one_click(monkeypatch):
    monkeypatch.setattr(
        stability, "resampling", lambda r, _, **how: resampling(r, 1, n_jobs=1, **how)
    )
    ws = fitted_workspace(changed_data(lambda values: values.cumsum(axis=0)))
    finish_jobs(click(show(opened(ws), "Checks"), "remedy_serial", "Checks"))
    assert ws.project.stability.block > 1


def test_a_pinned_result_is_compared_with_the_next():
    ws = fitted_workspace()
    pinned = ws.result.pairs
    app = click(show(opened(ws), "Compare"), "pin", "Compare")
    slide(app, ws.result.outcome.stops[-1].lam, "Compare")
    assert f"0 the same, 0 turned round, 0 came, {len(pinned)} went" in text_of(app)
    assert "Changed since: lambda." in text_of(app)
    assert pairs_in(table(app)) == set(pinned)


def test_hostile_names_reach_markdown_only_inside_code_spans():
    nodes = zip(HOSTILE_NAMES, small_data()[0].nodes, strict=True)
    ws = fitted_workspace(Dataset.from_arrays({name: node.values for name, node in nodes}))
    image = HOSTILE_NAMES[2]
    app = select(opened(ws), ws, next(pair for pair in ws.result.pairs if image in pair))
    finish_jobs(click(app, "edge_require"))
    app.session_state["edge_tab"] = "Direction"
    assert "Your constraints rule out" in text_of(show(app, "Checks"))
    markdown = "\n".join(element.value for element in [*app.markdown, *app.caption])
    assert markdown.count(image) == markdown.count(f"` {image} `") > 0


def test_an_edge_that_was_reversed_can_be_reversed_again_and_then_forbidden():
    ws = fitted_workspace()
    pair = ws.result.pairs[0]
    app = select(opened(ws), ws, pair)
    for required in (pair[::-1], pair):
        finish_jobs(click(app, "edge_reverse"))
        assert ws.result.settings.constraints == Constraints(required=[required])
    finish_jobs(click(app, "edge_forbid"))
    assert ws.result.settings.constraints == Constraints(forbidden=[pair])


def test_the_badge_counts_the_checks_of_the_graph_that_is_shown():
    data = mf.read_data(pitfalls.setpoint_steps(np.random.default_rng(0)))
    ws = fitted_workspace(data, method="auto")
    app, found = opened(ws), []
    for lam in (ws.result.lam, ws.result.outcome.stops[-1].lam):
        finish_jobs(slide(app, lam))
        labels = [button.label for button in app.button if button.key == "open_checks"]
        found.append("".join(labels))
        count = sum(map(int, re.findall(r"\d+", found[-1])))
        assert count == len(mf.checks(ws.result)) + len(ws.result.notices)
    assert found == ["1 warning", "1 note"]  # An arrow into an input, and then an empty graph.

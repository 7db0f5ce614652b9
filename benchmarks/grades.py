"""How often each grade was right, and what an expert's five answers are worth.

    python -m benchmarks.grades FOLDER [--aside NAME ...]

FOLDER is that of `benchmarks.measured`. Each set is graded by weights fitted on the others.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import expit

import mfdag_core as mf
from benchmarks.measured import Known, read_panel, show
from mfdag_core.arrays import Floats, Pair
from mfdag_core.graph.constraints import with_word_on
from mfdag_core.methods.copies import set_aside
from mfdag_core.methods.svar.method import features, grade_of
from mfdag_core.methods.svar.search import lagged_search
from mfdag_core.progress import Monitor

ANSWERS = 5
Asker = Callable[[mf.Result, Sequence[Pair]], list[Pair]]
"""The pairs to ask about, best first, given those that were asked already."""


def arrows_of(name: str, known: Known) -> list[dict[str, object]]:
    result = mf.fit(known.data, method="lagged")
    lagged = lagged_search(set_aside(result.problem, result.fitted_by)[1], Monitor())
    names = [lagged.grid.data.names[j] for j in lagged.members]
    rows: list[dict[str, object]] = []
    for pair, edge in zip(result.pairs, result.links, strict=True):
        if {*pair} <= {*names}:  # Copies and attached nodes are graded otherwise.
            i, j = map(names.index, pair)
            lam = max(lam for lam, graph in lagged.path.items() if i in graph[j])
            n_children = sum(i in parents for parents in lagged.sparser)
            rows.append(
                {
                    "set": name,
                    "features": features(lam, lagged.test.lead(i, j).z, n_children),
                    "supported": edge.direction.certain,
                    "right": pair in known.edges,
                    "as shipped": edge.grade,
                }
            )
    return rows


def fitted_weights(arrows: pd.DataFrame) -> Floats:
    """Logistic regression by Newton's method, with a unit ridge on all but the constant."""
    x, y = np.vstack(arrows["features"]), arrows["right"].to_numpy()
    weights, ridge = np.zeros(x.shape[1]), np.diag([0] + [1] * (x.shape[1] - 1))
    for _ in range(25):
        chance = expit(x @ weights)
        curvature = (x.T * chance * (1 - chance)) @ x + ridge
        weights += np.linalg.solve(curvature, x.T @ (y - chance) - ridge @ weights)
    return weights


def record(sets: dict[str, Known]) -> None:
    arrows = pd.DataFrame([row for name, known in sets.items() for row in arrows_of(name, known)])
    others = {name: fitted_weights(arrows[arrows["set"] != name]) for name in sets}
    arrows["left out"] = [
        grade_of(row.features, row.supported, others[row.set]) for row in arrows.itertuples()
    ]
    print("Weights from all sets:", fitted_weights(arrows).round(2))
    for rule in ("left out", "as shipped"):
        print(arrows.groupby(rule)["right"].agg(["size", "sum", "mean"]).round(2), end="\n\n")
    print(arrows.pivot_table("right", "set", "left out", ["size", "sum"], 0).to_string())


def search_record(sets: dict[str, Known]) -> None:
    """Its rule has no fitted weights, but these sets shaped it."""
    rows = [
        (row.grade, (row.source, row.target) in known.edges)
        for known in sets.values()
        for result in [mf.fit(known.data)]
        for row in result.at(result.suggestions["sparser"]).edges.itertuples()
    ]
    arrows = pd.DataFrame(rows, columns=["search", "right"])
    print(arrows.groupby("search")["right"].agg(["size", "sum", "mean"]).round(2), flush=True)


def after_answers(known: Known, ask: Asker) -> float:
    """F1 once the known graph has answered, with a refit after each answer."""
    result, constraints = mf.fit(known.data, method="auto"), mf.Constraints()
    asked: list[Pair] = []
    for _ in range(ANSWERS):
        if not (pairs := ask(result, asked)):
            break
        ways = [pairs[0], pairs[0][::-1]]
        asked += ways
        true = [pair for pair in ways if pair in known.edges]
        kind, answer = ("required", true[:1]) if true else ("forbidden", ways)
        with suppress(mf.InputError):  # The known graph may have a loop, and ours cannot.
            constraints = with_word_on(constraints, kind, answer)
        result = mf.fit(known.data, method="auto", constraints=constraints)
    return known.f1(result.pairs)


def offered(result: mf.Result, asked: Sequence[Pair]) -> list[Pair]:
    return [(row.source, row.target) for row in mf.questions(result).itertuples()]


def at_random(seed: int, drawn_only: bool) -> Asker:
    rng = np.random.default_rng(seed)

    def ask(result: mf.Result, asked: Sequence[Pair]) -> list[Pair]:
        pool = result.pairs if drawn_only else combinations(result.data.names, 2)
        pairs = [pair for pair in pool if pair not in asked]
        return [pairs[number] for number in rng.permutation(len(pairs))]

    return ask


def answers(known: Known) -> dict[str, float]:
    row = {"none": after_answers(known, lambda *_: []), "offered": after_answers(known, offered)}
    for label, drawn_only in (("random pairs", False), ("random arrows", True)):
        row[label] = float(
            np.mean([after_answers(known, at_random(s, drawn_only)) for s in (0, 1)])
        )
    return row


def main() -> None:
    sets = read_panel("Grades and questions")
    record(sets)
    search_record(sets)
    show("F1 after five answers", pd.DataFrame({n: answers(k) for n, k in sets.items()}).T)


if __name__ == "__main__":
    main()

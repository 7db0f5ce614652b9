"""Checks of a fit's assumptions, each in plain words with a remedy."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from mfdag_core.analysis.data_checks import Fault, check_data, preparation_checks
from mfdag_core.analysis.samples import check_result
from mfdag_core.arrays import Floats, Link, Pair
from mfdag_core.data.curves import Curves
from mfdag_core.data.dataset import Dataset, take_samples
from mfdag_core.data.inputs import proposed_inputs
from mfdag_core.data.own_curves import centred
from mfdag_core.data.preparation import logged
from mfdag_core.data.wild import wild_readings, wild_sentence
from mfdag_core.errors import listed
from mfdag_core.graph.algorithms import shortest_path
from mfdag_core.interface.method import Diagnostic, FittedGraph
from mfdag_core.linalg import one_blas_thread
from mfdag_core.progress import Monitor

_CLEAR_GAIN = 1.3
"""Between the sets that logs did not help (up to 1.1) and those that they did (from 1.5)."""

_LOG_COMPONENTS = 4
_MOST_LOG_SAMPLES = 1000
_MOST_LOG_POINTS = 200


def checks(result: FittedGraph) -> pd.DataFrame:
    """List the faults in the data, and then the doubts about the fit.

    Parameters
    ----------
    result : Result
        What `fit` returned.

    Returns
    -------
    pandas.DataFrame
        One row a finding: its `kind`, such as "stuck", "hidden_cause", "feedback" or "change";
        `finding` and `remedy`, in sentences; and the `nodes` that it is about.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> data, _ = mf.simulate("natural", n_samples=30, n_nodes=3, n_edges=2)
    >>> "samples" in set(mf.checks(mf.fit(data)).kind)
    True
    """
    check_result(result)
    result.fitted_by.prepare(result, Monitor())
    found: list[Fault | Diagnostic] = [*check_data(result.data), *diagnose(result)]
    rows = [(check.kind, check.finding, check.remedy, check.nodes) for check in found]
    return pd.DataFrame(rows, columns=["kind", "finding", "remedy", "nodes"])


def diagnose(result: FittedGraph) -> list[Diagnostic]:
    """The assumptions that look doubtful at this result's lambda. It runs no EM."""
    with one_blas_thread():
        own = [*_wild_checks(result), *result.fitted_by.checks(result), *_skew_checks(result)]
        data = result.data
        key = preparation_checks, data.clock.unit
        prepared = result.problem.once(key, lambda: list(preparation_checks(data)))
        return [*prepared, *own, *_input_checks(result)]


def _input_checks(result: FittedGraph) -> Iterator[Diagnostic]:
    """Whoever has set tiers has answered already."""
    inputs = [] if result.settings.constraints.tiers else proposed_inputs(result.data)
    for source, target in result.pairs:
        if target in inputs and source not in inputs:
            others = [name for name in result.data.names if name not in inputs]
            yield Diagnostic(
                "inputs",
                f"The arrow {source!r} → {target!r} enters what looks like the weather, the "
                "calendar or a setting.",
                f"If nothing here can cause {listed(inputs, 4)}, say so. In Python: "
                f"mf.Constraints(tiers={[inputs, others]!r}, no_edges_within=[0]).",
                tuple(inputs),
            )
            return


def _wild_checks(result: FittedGraph) -> Iterator[Diagnostic]:
    kept, problem = result.settings.keep_wild, result.problem
    if wild := problem.once(
        wild_readings, lambda: wild_readings(problem.data) if kept else problem.wild
    ):
        yield Diagnostic(
            "wild",
            f"The data has {wild_sentence(result.data, wild)} "
            + (
                "The fit keeps such readings, and one can erase an effect."
                if kept
                else "The fit takes such readings as gaps. Root cause still sees them."
            ),
            'If they are glitches, switch "Keep wild readings" off. In Python: keep_wild=False.'
            if kept
            else 'If they are real, switch "Keep wild readings" on. In Python: keep_wild=True.',
            tuple(dict.fromkeys(result.data.names[one.node] for one in wild)),
            mends_graph=kept,
        )


def _skewed(data: Dataset) -> Iterator[str]:
    for node in (node for node in data.nodes if not (node.values < 0).any()):
        curves = Curves(node.values)
        cubes = (curves.minus(curves.mean) ** 3).sum(axis=(0, 2)) / curves.counts.sum(axis=0)
        many_levels = len(np.unique(node.values[curves.seen][:100_000])) > 10
        if many_levels and np.mean(cubes / curves.variance**1.5) > 1.5:
            yield node.name


def _skew_checks(result: FittedGraph) -> Iterator[Diagnostic]:
    skewed = result.problem.once(_skewed, lambda: list(_skewed(result.data)))
    nodes = [name for name in skewed if name not in result.settings.log]
    if nodes and log_gain(result.problem.uncentred, nodes, result.pairs) > _CLEAR_GAIN:
        yield Diagnostic(
            "skew",
            f"The values of {listed(nodes, 4)} are skewed, and their links are much closer to "
            "linear on a log scale.",
            "Try the log transform for these nodes.",
            tuple(nodes),
        )


def suspected_nodes(result: FittedGraph) -> frozenset[str]:
    """An effect of one of these nodes on another may be inflated by a hidden common cause."""
    driver = result.outcome.driver
    nodes = [
        *(driver.nodes if driver else ()),
        *(j for pair in _confounded_pairs(result) for j in pair),
    ]
    return frozenset(result.data.names[j] for j in nodes)


def hidden_cause_checks(result: FittedGraph) -> Iterator[Diagnostic]:
    """A driver of most nodes, or else the pairs that share something."""
    names = result.data.names
    if driver := result.outcome.driver:
        moved = tuple(names[j] for j in sorted(driver.nodes, key=lambda j: -driver.shares[j]))
        share = np.median([driver.shares[j] for j in driver.nodes])
        yield Diagnostic(
            "hidden_driver",
            f"Something that was not measured moves {len(moved)} of the {len(names)} nodes at "
            f"once: {listed(moved, 4)}. It explains about {share:.0%} of their sudden changes. "
            + (
                "The graph is adjusted for it."
                if driver.adjusted
                else "The graph is not adjusted for it, so many edges may be false."
            ),
            "Add it as a node if you can measure it. To see the graph as it is without the "
            "adjustment, switch the hidden driver off."
            if driver.adjusted
            else "Switch the hidden driver on, or add it as a node if you can measure it.",
            moved,
            mends_graph=not driver.adjusted,
        )
    elif pairs := _confounded_pairs(result):
        first, second = (names[j] for j in pairs[0])
        others = f" So do {len(pairs) - 1} more pairs." if len(pairs) > 2 else ""
        others = " So does one more pair." if len(pairs) == 2 else others
        yield Diagnostic(
            "hidden_cause",
            f"{first!r} and {second!r} have no edge, yet what the graph leaves unexplained in them "
            f"still moves together.{others} A cause that was not measured may drive both.",
            "Add the common cause as a node if you have it, or see whether a lower lambda or "
            "fewer constraints link them.",
            (first, second),
        )


def _confounded_pairs(result: FittedGraph) -> list[Link]:
    """The pairs with no edge whose residuals correlate, worst first."""
    # The user has said that the causes of these lie outside the data.
    roots, edges = ~result.rules.allowed.any(axis=0), result.adjacency
    excused = edges | edges.T | np.outer(roots, roots)
    return [pair for pair in result.fitted_by.confounded(result) if not excused[pair]]


def loops(result: FittedGraph) -> list[tuple[str, ...]]:
    """Each loop's nodes in order. The link that is left out leads from the last to the first."""
    edges = result.adjacency
    found = [[edge.source, edge.target] for edge in result.links if edge.feedback]
    found += [shortest_path(edges, target, source) for source, target in result.outcome.closing]
    return [tuple(result.data.names[j] for j in loop) for loop in found if loop]


def loop_checks(result: FittedGraph) -> Iterator[Diagnostic]:
    """Only for loops of three nodes or more, as an edge shows its own feedback."""
    for loop in (loop for loop in loops(result) if len(loop) > 2):
        way = " → ".join(map(repr, loop))
        yield Diagnostic(
            "feedback",
            f"The data also supports {loop[-1]!r} → {loop[0]!r}, which would close the loop "
            f"{way} → {loop[0]!r}. The graph cannot hold a loop, so this link is left out.",
            "Read these nodes as driving each other: effects over many steps will differ from "
            "the graph's. To cut the loop elsewhere, require this link.",
            loop,
            mends_graph=False,
        )


def log_gain(data: Dataset, nodes: Sequence[str], pairs: Sequence[Pair]) -> float:
    """What the pairs at these nodes share linearly with logarithms, over what they do without.

    Skew alone does not say: flows that add up are skewed and yet linear, and logarithms bend them.
    A pair shares the Gaussian mutual information of its leading components, less chance.
    """
    data = take_samples(data, np.arange(0, data.n_samples, -(-data.n_samples // _MOST_LOG_SAMPLES)))

    # Skew can hide a node's links altogether, so one without any is tried against all others.
    alone = {*nodes} - {name for pair in pairs for name in pair}
    pairs = [*pairs, *((a, b) for a in sorted(alone) for b in data.names if a != b)]

    @cache
    def components(name: str, log: bool) -> Floats:
        alone = logged(replace(data, nodes=(data[name],)), [name] * log)
        return _components(centred(alone).nodes[0].values)

    def shared(log: bool) -> float:
        total = 0.0
        for pair in (pair for pair in pairs if {*pair} & {*nodes}):
            one, other = (components(name, log and name in nodes) for name in pair)
            squares = np.linalg.svd(one.T @ other, compute_uv=False) ** 2
            chance = one.shape[1] * other.shape[1] / len(one)
            total += max(-np.log(np.maximum(1 - squares, 1e-6)).sum(), chance)
        return total

    return shared(True) / plain if (plain := shared(False)) else 1.0


def _components(values: Floats) -> Floats:
    """(N, a few), orthonormal."""
    curves = Curves(values)
    unit = curves.minus(curves.mean) / np.sqrt(np.maximum(curves.variance, 1e-300))[:, None]
    table = unit.reshape(len(unit), -1)
    table = table[:, :: -(-table.shape[1] // _MOST_LOG_POINTS)]
    left, sizes, _ = np.linalg.svd(table, full_matrices=False)
    return left[:, :_LOG_COMPONENTS][:, sizes[:_LOG_COMPONENTS] > 1e-6 * sizes[0]]

"""Tests of a fit's links, and of the differences between its groups."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from mfdag_core.analysis.permutation import (
    ALPHA,
    Outcome,
    corrected,
    group_test,
    mean_test,
    relabelling,
    sign_flips,
)
from mfdag_core.analysis.residual_products import (
    MOST_STEPS,
    Regressions,
    block_means,
    block_starts,
    is_stepwise,
)
from mfdag_core.analysis.samples import check_result
from mfdag_core.analysis.units import Cells, cells_of, link_units, unit_noun
from mfdag_core.arrays import Floats, Mask
from mfdag_core.data.dataset import Node, finest_times
from mfdag_core.errors import check_count, counted, listed
from mfdag_core.interface.method import FittedGraph
from mfdag_core.linalg import one_blas_thread
from mfdag_core.progress import Monitor, OnStep

PERMUTATIONS = 2000
_FEWEST_PERMUTATIONS = 100
_FEW_UNITS = 12
"""With fewer, simulated studies lose most links of a usual strength."""
_QUICK, _ROWS_A_CELL = 40_000, 100
"""Work is counted in cells to permute. Regressing so many rows of a feature costs as much."""
_COLUMNS = {"source": str, "target": str} | dict.fromkeys(
    ("p", "p_corrected", "start", "stop"), float
)
NOT_DIRECTION = (
    "The test says whether two nodes are linked, beyond their other parents. It does not test the "
    "direction."
)

Key = tuple[int | None, int]
"""A source and a target. Without a source, the target's mean curve."""


@dataclass(frozen=True, eq=False)
class Finding:
    p: float
    p_corrected: float
    blocks: Mask
    """(the target's functions, blocks): where it is significant by its own p."""

    def stretches(self, node: Node) -> list[tuple[float, float]]:
        """Those of the target in which any function is significant."""
        return stretches(node, np.logical_or.reduce(self.blocks))


@dataclass(frozen=True, eq=False)
class Tests:
    findings: Mapping[Key, Finding]
    n_units: int
    n_draws: int
    notices: tuple[str, ...]
    too_few: str
    """Why no result is possible, or empty."""


def edge_tests(
    result: FittedGraph,
    *,
    n_permutations: int = PERMUTATIONS,
    seed: int = 0,
    on_step: OnStep | None = None,
) -> pd.DataFrame:
    """Test each edge's link, and find where in the trial it shows. The direction is not tested.

    The other parents of both nodes are taken out of both. If what is left still moves together in
    the same way from subject to subject, the link is significant. The p-values come from flipping
    the subjects' signs. Without subjects, trials stand for them, and in a record runs of steps.

    Parameters
    ----------
    result : Result
        What `fit` returned, at the lambda to use.
    n_permutations : int
        The number of sign patterns. With few subjects, all of them are taken.
    seed : int
        The same seed gives the same p-values.
    on_step : callable, optional
        Called with a step of progress, as in `fit`. Raise in it to stop.

    Returns
    -------
    DataFrame
        One row an edge, in the order of `result.edges`: `source`, `target`, `p`, `p_corrected`,
        `start` and `stop`. Report `p_corrected`. It holds for all pairs of nodes together, drawn
        or not, as the graph was chosen from the same data. From `start` to `stop` are the target's
        times in which the link shows: NaN if `p` is above 0.05, and in a record the whole window.
        `attrs["notices"]` says what the tests can show.

    Warns
    -----
    UserWarning
        If there are too few subjects for any p-value to reach 0.05.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> data, _ = mf.simulate("study", 288, 3, n_edges=1)
    >>> table = mf.edge_tests(mf.fit(data, method="auto"))
    >>> list(table.columns), bool(table.p_corrected.max() < 0.05)
    (['source', 'target', 'p', 'p_corrected', 'start', 'stop'], True)
    """
    return _warned(result, link_tests(result, n_permutations, seed, on_step))


def compare_groups(
    result: FittedGraph,
    *,
    n_permutations: int = PERMUTATIONS,
    seed: int = 0,
    on_step: OnStep | None = None,
) -> pd.DataFrame:
    """Test whether each edge, and each node's mean curve, differs between the data's groups.

    The p-values come from permuting the subjects' labels. Where subjects have trials in several
    groups, these are conditions, and the test is paired. With more than two groups, it says whether
    any differs from the others. An edge differs if its source has another effect, and not if the
    source only varies more. That rests on the graph: a wrong arrow can move a difference to a
    neighbouring edge.

    Parameters
    ----------
    result : Result
        What `fit` returned for data with groups, at the lambda to use.
    n_permutations : int
        The number of permutations.
    seed : int
        The same seed gives the same p-values.
    on_step : callable, optional
        Called with a step of progress, as in `fit`. Raise in it to stop.

    Returns
    -------
    DataFrame
        The columns of `edge_tests`: one row an edge, and then one with an empty `source` for each
        node's mean curve. `p_corrected` holds for all rows together, and from `start` to `stop`
        are the times at which the groups differ. `attrs["notices"]` says how they were compared.

    Raises
    ------
    InputError
        If the data has fewer than two groups, or a group has fewer than two subjects.

    Warns
    -----
    UserWarning
        If there are too few subjects for any p-value to reach 0.05.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> data, _ = mf.simulate("study", 288, 3, n_edges=1)
    >>> table = mf.compare_groups(mf.fit(data, method="auto"))
    >>> table.query("source == '' and p_corrected < 0.05").target.tolist()
    ['X1']
    """
    return _warned(result, group_tests(result, n_permutations, seed, on_step))


def _warned(result: FittedGraph, tests: Tests) -> pd.DataFrame:
    if tests.too_few:
        warnings.warn(tests.too_few, stacklevel=3)
    return table_of(result, tests)


def table_of(result: FittedGraph, tests: Tests) -> pd.DataFrame:
    """As `edge_tests` and `compare_groups` return it."""
    nodes, rows = result.data.nodes, []
    for (source, target), one in tests.findings.items():
        spans = one.stretches(nodes[target]) or [(np.nan, np.nan)]
        names = "" if source is None else nodes[source].name, nodes[target].name
        rows.append((*names, one.p, one.p_corrected, spans[0][0], spans[-1][1]))
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    table.attrs["notices"] = tests.notices
    return table


def stretches(node: Node, blocks: Mask) -> list[tuple[float, float]]:
    """The first and the last time of each run of these blocks. A lone block is the whole curve."""
    edges = np.append(block_starts(node)[: len(blocks)], len(node.times))
    runs = np.flatnonzero(np.diff(blocks, prepend=False, append=False)).reshape(-1, 2)
    return [(node.times[edges[first]], node.times[edges[stop] - 1]) for first, stop in runs]


def are_ready(result: FittedGraph, tests: Callable[..., Tests]) -> bool:
    """Whether `link_tests` or `group_tests` are known already, or take about half a second."""
    data, n_nodes = result.data, len(result.data.nodes)
    rows, features = (
        data.n_samples,
        sum(len(n.functions) * len(block_starts(n)) for n in data.nodes),
    )
    if is_stepwise(result):
        rows = 4 * min(rows * len(finest_times(data)), MOST_STEPS)  # Both ways, with their pasts.
    work = features**2 / 2 + rows * n_nodes * features / _ROWS_A_CELL
    return work < _QUICK or (tests, result.pairs, PERMUTATIONS, 0) in result.problem.fit_cache


def link_tests(
    result: FittedGraph, count: int = PERMUTATIONS, seed: int = 0, on_step: OnStep | None = None
) -> Tests:
    """Those of `edge_tests`, worked out once for each graph."""
    return _once(link_tests, _test_links, result, count, seed, on_step)


def group_tests(
    result: FittedGraph, count: int = PERMUTATIONS, seed: int = 0, on_step: OnStep | None = None
) -> Tests:
    """Likewise those of `compare_groups`."""
    return _once(group_tests, _test_groups, result, count, seed, on_step)


def _once(
    name: Callable[..., Tests],
    work: Callable[[FittedGraph, int, np.random.Generator, Monitor], Tests],
    result: FittedGraph,
    count: int,
    seed: int,
    on_step: OnStep | None,
) -> Tests:
    check_result(result)
    count = check_count("n_permutations", count, _FEWEST_PERMUTATIONS)
    rng, key = np.random.default_rng(check_count("seed", seed, 0)), (result.pairs, count, seed)
    with one_blas_thread():
        kept = result.problem.fit_cache
        return kept.once((name, *key), lambda: work(result, count, rng, Monitor(on_step)))


def _test_links(
    result: FittedGraph, count: int, rng: np.random.Generator, monitor: Monitor
) -> Tests:
    regressions, edges = Regressions(result), _drawn(result)
    units, linked = link_units(result.modelled, regressions), result.adjacency | result.adjacency.T
    signs = sign_flips(n_units := int(units.max()) + 1, count, rng)
    rest = [pair for pair in combinations(range(len(linked)), 2) if edges and not linked[pair]]

    def test(source: int, target: int) -> Outcome | None:
        """In a record either node may lead, and the link counts whichever does."""
        ways = [(source, target), (target, source)][: 1 + regressions.stepwise]
        pairs = [one for way in ways if not (one := regressions.residuals(*way)).is_empty]
        found = [mean_test(*one.products(units), signs, one.worth) for one in pairs]
        if not found:
            return None
        observed = np.concatenate([one.observed for one in found])
        return Outcome(observed, np.max([one.null for one in found], axis=0))

    monitor.report(stage="Testing the links", fraction=0)
    findings = _findings(result, [*edges, *rest], test, regressions.stepwise, monitor)
    findings = {edge: findings[edge] for edge in edges}
    noun, notices = unit_noun(result.modelled), [NOT_DIRECTION]
    if regressions.stepwise:
        notices.append(
            "In a record it tests a straight effect on the next steps, beside the background. A "
            "curved effect, or one that comes with the calendar, can escape it. It looks at up to "
            f"{MOST_STEPS:,} evenly spaced steps."
        )
    if not result.data.subjects and not regressions.stepwise:
        notices.append("The trials count as independent. If several are one subject's, say so.")
    too_few = _too_few(n_units, noun, 2.0 ** (1 - n_units))
    return _tests(result, findings, n_units, len(signs), notices, too_few)


def _test_groups(
    result: FittedGraph, count: int, rng: np.random.Generator, monitor: Monitor
) -> Tests:
    whole, regressions = result.problem.uncentred, Regressions(result)
    cells = cells_of(whole)
    labels = relabelling(cells.groups, cells.pairs, count, rng)

    def test(source: int | None, target: int) -> Outcome | None:
        if source is None:
            values = _mean_curves(whole.nodes[target], cells)
        else:
            residuals = regressions.residuals(source, target, beyond_edge=True)
            units = cells.of_samples[regressions.samples]
            there = not residuals.is_empty and cells.all_groups_in(units[residuals.rows])
            values = residuals.z_scores(units) if there else None
        return None if values is None else group_test(values, labels)

    monitor.report(stage="Comparing the groups", fraction=0)
    keys: list[Key] = [*_drawn(result), *((None, j) for j in range(len(whole.nodes)))]
    findings = _findings(result, keys, test, regressions.stepwise, monitor)
    too_few = _too_few(cells.n_subjects, unit_noun(whole), labels.least_p)
    return _tests(result, findings, cells.n_subjects, count, [*cells.notices], too_few)


def _mean_curves(node: Node, cells: Cells) -> Floats | None:
    """(cells, functions x blocks), standardised. A gap counts as usual."""
    means = cells.means(block_means(node)).reshape(len(cells.groups), -1)
    if not cells.all_groups_in(np.flatnonzero(~np.isnan(means).all(axis=1))):
        return None
    means = pd.DataFrame(means)
    if cells.pairs is not None:
        means -= means.groupby(cells.pairs).transform("mean")
    return ((means - means.mean()) / means.std()).fillna(0).to_numpy()


def _drawn(result: FittedGraph) -> list[tuple[int, int]]:
    return [(e.source, e.target) for e in sorted(result.links, key=lambda edge: -edge.weight)]


def _findings(
    result: FittedGraph,
    keys: list,
    test: Callable[..., Outcome | None],
    stepwise: bool,
    monitor: Monitor,
) -> dict[Key, Finding]:
    """Each key's test, corrected for all of them. One that cannot be made has NaN."""
    findings, nulls, largest = {}, [], {}
    for number, key in enumerate(keys):
        node, outcome = result.data.nodes[key[1]], test(*key)
        shape = len(node.functions), len(block_starts(node))
        findings[key] = Finding(np.nan, np.nan, np.zeros(shape, dtype=bool))
        if outcome is not None:
            blocks = np.full((shape[0], 1), outcome.significant.any())
            if key[0] is None or not stepwise:
                blocks = np.logical_or.reduce(outcome.significant.reshape(-1, *shape))
            findings[key], largest[key] = Finding(outcome.p, np.nan, blocks), outcome.observed.max()
            nulls.append(outcome.null)
        monitor.report(fraction=(number + 1) / len(keys))
    for key, p in zip(largest, corrected(nulls, np.array([*largest.values()])), strict=True):
        findings[key] = replace(findings[key], p_corrected=float(p))
    return findings


def _too_few(count: int, noun: str, least_p: float) -> str:
    if least_p <= ALPHA:
        return ""
    return (
        f"{counted(count, noun)} are too few for any result: no p-value can be below "
        f"{least_p:.2g}, however strong the effect. Aim for 16 or more."
    )


def _tests(
    result: FittedGraph,
    findings: Mapping[Key, Finding],
    n_units: int,
    n_draws: int,
    notices: list[str],
    too_few: str,
) -> Tests:
    more = _doubts(result, findings, 0 if too_few else n_units)
    return Tests(findings, n_units, n_draws, (*filter(None, [too_few]), *notices, *more), too_few)


def _doubts(result: FittedGraph, findings: Mapping[Key, Finding], n_units: int) -> Iterator[str]:
    if 0 < n_units < _FEW_UNITS:
        yield (
            f"With {counted(n_units, unit_noun(result.modelled))}, only strong effects can be "
            "significant. A large p-value does not show that there is none."
        )
    names = result.data.names
    untested = [
        " → ".join(names[j] for j in key if j is not None)
        for key, one in findings.items()
        if np.isnan(one.p)
    ]
    if untested:
        yield (
            f"Not tested: {listed(untested)}. A node has no readings in some group, does not vary "
            "within a subject's trials in a group, or only repeats its other parents."
        )

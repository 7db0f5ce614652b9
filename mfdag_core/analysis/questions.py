"""The pairs of nodes on which an expert's word would improve the graph most."""

import pandas as pd

from mfdag_core.analysis.samples import check_result
from mfdag_core.errors import check_count
from mfdag_core.graph.directions import CLEAR
from mfdag_core.graph.path import Edge
from mfdag_core.interface.method import FittedGraph

_COLUMNS = {"source": str, "target": str, "drawn": bool, "reason": str}
_CHANCE_RIGHT = {"strong": 0.8, "fair": 0.5, "weak": 0.2}
"""By grade, on the 17 sets that shaped the grades."""


def questions(result: FittedGraph, n: int = 3) -> pd.DataFrame:
    """The doubtful pairs of nodes whose answer would settle most, best first.

    Answer with constraints, and fit again: require the edge one way or the other, or forbid it
    both ways. Pairs that the fit's constraints already settle are never asked about.

    Parameters
    ----------
    result : Result
        A fit, at the lambda whose graph you want to improve.
    n : int, default 3
        The most pairs to give.

    Returns
    -------
    pandas.DataFrame
        One row a pair: `source` and `target`, in the direction that the data leans to; `drawn`,
        whether the graph has this edge; and `reason`, a sentence on what is in doubt.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> data, truth = mf.simulate("process", n_samples=30, n_nodes=4, n_times=12)
    >>> list(mf.questions(mf.fit(data, method="lagged")))
    ['source', 'target', 'drawn', 'reason']
    """
    check_result(result)
    check_count("n", n)
    names, rules, drawn = result.data.names, result.rules, result.adjacency
    fuller = result.fullest.links
    lasts = {(e.source, e.target): stop.lam for stop in result.outcome.stops for e in stop.edges}
    edges = {(edge.source, edge.target): edge for edge in (*fuller, *result.links)}
    asked = []
    for pair, edge in edges.items():
        settled = rules.required[pair] or (drawn[pair[::-1]] and not drawn[pair])
        if not settled and not (drawn[pair] and edge.grade == "strong"):
            near = min(lasts.get(pair, 0) / result.lam, 1) if result.lam else 1
            stake, reason = _doubt(edge, bool(drawn[pair]), near)
            row = names[edge.source], names[edge.target], bool(drawn[pair]), reason
            asked.append((-stake, -edge.weight, row))
    rows = [row for *_, row in sorted(asked)[:n]]
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)


def _doubt(edge: Edge, drawn: bool, near: float) -> tuple[float, str]:
    """The mistakes that an answer is expected to mend, roughly, and the reason to ask.

    Turning an arrow mends two: a false one goes, and a true one comes. A strong one turns its
    neighbours too. `near` says how close to this lambda an undrawn edge has lasted, from 0 to 1.
    """
    if not drawn:
        return near / 5, "The data shows a faint link, which this lambda leaves out."
    false = 1 - _CHANCE_RIGHT.get(edge.grade, 0.5)
    direction = edge.direction
    if direction.certain:
        return false / 2, "The direction is supported, but the link may be a side effect."
    lead = max(direction.timing, direction.heavy_tails, direction.likelihood, 0)
    turned = edge.weight * max(1 - lead / CLEAR, 0) / 2
    return false / 2 + turned, "The data does not settle the direction, and the link may be false."

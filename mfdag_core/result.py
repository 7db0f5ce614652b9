"""The user's handle on a fit: its tables, the paper's model on its graph, and its displays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from mfdag_core.arrays import Pair
from mfdag_core.errors import InputError, counted
from mfdag_core.figures.graph_svg import graph_svg
from mfdag_core.figures.markup import escaped, tag
from mfdag_core.graph.path import Edge
from mfdag_core.graph.stability import Stability
from mfdag_core.interface.method import FittedGraph
from mfdag_core.linalg import one_blas_thread
from mfdag_core.methods.multifun.method import MultiFunMethod
from mfdag_core.methods.multifun.recording import Frame, Recording
from mfdag_core.methods.multifun.solution import solution_of
from mfdag_core.methods.multifun.start import basis_sizes

if TYPE_CHECKING:
    import networkx as nx

MOST_NODES_DRAWN = 100
"""A larger graph is slow to lay out and unreadable in a notebook's cell."""
_PUBLIC = ["edges", "responses", "path", "lam", "suggestions", "method", "reason", "notices"]
_PUBLIC += ["data", "k", "noise", "history", "converged", "frames", "at", "to_networkx"]
_EDGE_TYPES = {"source": str, "target": str, "weight": float, "certain": bool, "evidence": str}
_EDGE_TYPES |= {"feedback": bool, "grade": str}
_RESPONSE_TYPES = dict.fromkeys(
    ("source", "target", "source_function", "target_function"), str
) | dict.fromkeys(("size", "low", "high", "delay", "total"), float)


@dataclass(frozen=True, eq=False, repr=False)
class Result(FittedGraph):
    """What `fit` returns.

    Only the attributes below, `at` and `to_networkx` are public, and `dir` shows only these.

    Attributes
    ----------
    edges : DataFrame
        One row an edge, strongest first: `source`, `target`, `weight`, `certain` (whether the
        direction is supported), `evidence` (by what), `feedback` and `grade`: "strong", "fair"
        or "weak", or "required" for an edge that the constraints require.
    responses : DataFrame
        For a lagged fit, each edge's largest effect (`size`, `low`, `high`), `delay` and `total`.
    path : DataFrame
        The edges at each lambda that was computed: `lam`, then the columns of `edges`.
    lam : float
        The penalty on edges that this result has.
    suggestions : dict
        Two values of lambda: "bic", and "sparser" for measured data.
    method : str
        The method that found the graph: "search", "lagged" or "paper".
    reason : str
        One sentence on why that method was used.
    notices : tuple of str
        Where the fit departed from what was asked.
    data : Dataset
        The samples that were fitted.
    k : dict
        Each node's number of basis functions in the paper's model.
    noise : str
        The paper's model's noise: "equal" or "free".
    history : DataFrame
        EM for the paper's model: `iteration`, `objective`, `distance`. For a lagged fit, EM runs
        only when this or `converged` is first used.
    converged : bool
        Whether EM converged.
    frames : tuple
        The course of the fit, if it was made with `keep_frames`.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> data, _ = mf.simulate("natural", n_nodes=3, n_edges=2)
    >>> result = mf.fit(data)
    >>> result.method, len(result.edges)
    ('search', 2)
    """

    recording: Recording | None = None
    """Of the first fit, if it was asked to keep its frames."""
    em_graph: tuple[Pair, ...] | None = None
    """A graph for which the paper's parameters came with the fit, though no answer needs them."""

    @property
    def reason(self) -> str:
        if self.outcome.reason:
            return self.outcome.reason
        as_asked = self.method == self.settings.method
        why = "as asked" if as_asked else f"as the {self.settings.method} one could not be"
        return f"The {self.wording.noun or self.method + ' method'} was used, {why}."

    @cached_property
    def notices(self) -> tuple[str, ...]:
        with one_blas_thread():
            return self.outcome.notices + self.fitted_by.notices(self)

    @property
    def edges(self) -> pd.DataFrame:
        frame = self._table(self.links)
        return frame.sort_values("weight", ascending=False, kind="stable", ignore_index=True)

    @property
    def path(self) -> pd.DataFrame:
        stops = self.outcome.stops
        frame = self._table([edge for stop in stops for edge in stop.edges])
        frame.insert(0, "lam", pd.Series([s.lam for s in stops for _ in s.edges], dtype=float))
        return frame

    @property
    def responses(self) -> pd.DataFrame:
        """For the lagged method, one row for each edge and pair of functions, in the data's units.

        One more unit of the source, for one step, changes the target most after `delay`: by `size`,
        with the 95% interval `low` to `high`. `total` adds up the changes over all lags.
        """
        rows = []
        model = self.dynamics
        for one in model.responses(range(len(self.data.nodes))) if model else ():
            size, margin = one.effect[one.peak], one.margin[one.peak]
            names = one.source, one.target, one.source_function, one.target_function
            rows.append((*names, size, size - margin, size + margin, one.lags[one.peak], one.total))
        return pd.DataFrame(rows, columns=list(_RESPONSE_TYPES)).astype(_RESPONSE_TYPES)

    @property
    def answers_from_paper(self) -> bool:
        """Whether the paper's model gives the answers. Otherwise it is only there to look at."""
        return isinstance(self.fitted_by, MultiFunMethod)

    @property
    def k(self) -> dict[str, int]:
        return basis_sizes(self.problem)

    @property
    def history(self) -> pd.DataFrame:
        return pd.DataFrame(solution_of(self).history)

    @property
    def converged(self) -> bool:
        return solution_of(self).converged

    @property
    def frames(self) -> tuple[Frame, ...]:
        return self.recording.frames if self.recording else ()

    def edge_table(self, stability: Stability | None = None) -> pd.DataFrame:
        """`edges`. With a stability, present, this_direction and resampled_at follow evidence.

        That is where they were released, so a program that counts columns still finds them.
        """
        edges = self.edges
        if stability is None or stability.names != self.data.names:
            return edges
        shares, names = stability.shares(self.lam), pd.Index(stability.names)
        sources, targets = names.get_indexer(edges.source), names.get_indexer(edges.target)
        first = edges.loc[:, :"evidence"].assign(
            present=shares[sources, targets] + shares[targets, sources],
            this_direction=shares[sources, targets],
            resampled_at=stability.at(self.lam).lam,
        )
        return first.join(edges[edges.columns.difference(first.columns, sort=False)])

    def to_networkx(self, stability: Stability | None = None) -> nx.DiGraph:
        """The graph, with every node, and each edge with the columns of `edges`.

        Parameters
        ----------
        stability : Stability, optional
            What `bootstrap` returned, to add to each edge how often it was found.

        Returns
        -------
        networkx.DiGraph
            Its attribute `lam` is the result's lambda.

        Examples
        --------
        >>> import mfdag_core as mf
        >>> result = mf.fit(mf.simulate("natural", n_nodes=3, n_edges=2)[0])
        >>> result.to_networkx().number_of_edges()
        2
        """
        import networkx as nx

        check_stability(self, stability)
        graph = nx.DiGraph(lam=self.lam)
        graph.add_nodes_from(self.data.names)
        for row in self.edge_table(stability).to_dict("records"):
            graph.add_edge(row.pop("source"), row.pop("target"), **row)
        return graph

    def _repr_svg_(self) -> str | None:
        """For viewers that show no HTML, such as a notebook turned into a PDF."""
        return graph_svg(self) if len(self.data.nodes) <= MOST_NODES_DRAWN else None

    def _repr_html_(self) -> str:
        supported = sum(edge.direction.certain for edge in self.links)
        summary = (
            f"{counted(len(self.links), 'edge')} at lambda {self.lam:g} by the {self.method} "
            f"method, {supported or 'none'} with a supported direction."
        )
        parts = [tag("p", escaped(summary))]
        if picture := self._repr_svg_():
            parts.append(picture.replace("<svg ", '<svg style="max-width:100%;height:auto" ', 1))
        else:
            parts.append(self.edges.to_html(max_rows=20, index=False))
        parts += [tag("p", escaped(f"Note: {notice}")) for notice in self.notices]
        # The classes keep Jupyter from reading a name between dollar signs as TeX.
        return tag("div", "\n".join(parts), class_="tex2jax_ignore mathjax_ignore")

    def __dir__(self) -> list[str]:
        return _PUBLIC

    def __repr__(self) -> str:
        return f"Result({len(self.links)} edges at lam={self.lam:g}, {self.noise} noise)"

    def _table(self, edges: Sequence[Edge]) -> pd.DataFrame:
        names = self.data.names
        rows = [
            (
                names[e.source],
                names[e.target],
                e.weight,
                e.direction.certain,
                e.direction.evidence,
                e.feedback,
                e.grade,
            )
            for e in edges
        ]
        return pd.DataFrame(rows, columns=list(_EDGE_TYPES)).astype(_EDGE_TYPES)


def check_stability(result: Result, stability: object) -> None:
    if stability is not None and not isinstance(stability, Stability):
        raise InputError(f"stability is a {type(stability).__name__}. Give what bootstrap returns.")
    if stability is not None and stability.names != result.data.names:
        raise InputError("stability is about other nodes. Give what bootstrap(result) returns.")

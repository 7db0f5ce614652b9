"""A result with every mark that a drawing knows, whatever the search would have found."""

from dataclasses import replace

from mfdag_core.graph.path import GRADES, HiddenDriver


def with_edges(result, change):
    """`change(edge)` is applied at every stop of the path."""
    stops = tuple(
        replace(stop, edges=tuple(map(change, result.at(stop.lam).links)))
        for stop in result.outcome.stops
    )
    return replace(result, outcome=replace(result.outcome, stops=stops, candidates=None))


def marked(result, adjusted=True):
    """All three grades, feedback on the first edge, and a driver of all nodes but the last."""
    order = {(edge.source, edge.target): n for n, edge in enumerate(result.links)}

    def change(edge):
        n = order.get((edge.source, edge.target), 2)
        return replace(edge, grade=GRADES[n % 3], feedback=n == 0)

    result = with_edges(result, change)
    driver = HiddenDriver((0.4,) * (len(result.data.nodes) - 1) + (0.0,), adjusted)
    return replace(result, outcome=replace(result.outcome, driver=driver))


def ungraded(result):
    return with_edges(result, lambda edge: replace(edge, grade=""))

"""Structural breaks: links whose effect differs between stretches of the data."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import chdtri

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.errors import counted
from mfdag_core.graph.algorithms import Parents, parent_sets, worst_first
from mfdag_core.interface.method import Diagnostic, FittedGraph
from mfdag_core.linalg import one_blas_thread, solve
from mfdag_core.memory import MB, Cache, recent
from mfdag_core.methods.svar.design import LaggedDesign, design_of
from mfdag_core.methods.svar.equations import equations_of
from mfdag_core.methods.svar.gram import RIDGE, Gram, gram_of
from mfdag_core.methods.svar.response import responses_into
from mfdag_core.methods.svar.search import SPARSER
from mfdag_core.methods.svar.series import Series
from mfdag_core.progress import Monitor

_STRETCHES = 6
_FEWEST_ROWS, _MOST_ROWS = 200, 8000
"""Of one stretch."""
_CHANCE = 1e-3
"""Of any pair at all, where nothing changes."""
_MARGIN = 3
"""Over that chance, which holds for Gaussian innovations of one size."""

_MOST_NAMED = 3


def stretches_of(design: LaggedDesign) -> list[Ints]:
    """The samples in order of time, in up to six runs with about as many rows."""
    rows = design.series[0].rows
    order = np.argsort(design.grid.timeline.position[:, 0], kind="stable")
    counts = np.bincount(design.grid.sample_at[rows], minlength=len(order))[order]
    n_parts = int(np.clip(len(rows) // _FEWEST_ROWS, 1, _STRETCHES))
    part = np.minimum((counts.cumsum() - counts / 2) * n_parts // max(len(rows), 1), n_parts - 1)
    return [order[part == number] for number in np.unique(part[counts > 0])]


def changing_links(design: LaggedDesign, edges: Mask) -> tuple[tuple[int, int], ...]:
    """Among the members, worst first, whether the graph `edges` has them or not.

    A Wald test of equal coefficients, beside the target's other parents. In a long record every
    link differs a little, so the part that varies must be large enough to be drawn by itself.
    """
    grams, kept = _stretch_moments(design)
    if not grams:
        return ()
    families = enumerate(parent_sets(edges))
    tests = [kept.once(family, partial(_tests, grams, *family)) for family in families]
    steady, varying, freedom = np.transpose(tests, (1, 2, 0))
    best = np.maximum((steady * edges).max(axis=0), (steady * edges).max(axis=1))
    critical_value = chdtri(np.maximum(freedom, 1), _CHANCE / edges.size)
    usual = np.where(edges, steady, np.maximum.outer(best, best))
    excess = varying / (_MARGIN * critical_value + SPARSER * usual)
    # A pair counts once: the way that the graph has it, or else the way that varies more.
    excess *= edges | ~edges.T & (varying > varying.T)
    pairs = worst_first(np.maximum(excess, excess.T))
    return tuple((i, j) if excess[i, j] else (j, i) for i, j in pairs)


@recent(256 * MB)
def _stretch_moments(design: LaggedDesign) -> tuple[list[Gram], Cache]:
    """Empty for one stretch. The cache is for each family's tests, as most outlast an edit."""
    parts = [_within(design, samples) for samples in stretches_of(design)]
    return [gram_of(series, Monitor()) for series in parts if len(parts) > 1], Cache()


def _within(design: LaggedDesign, samples: Ints) -> list[Series]:
    rows, blocks = design.series[0].rows, design.series[0].blocks
    kept = np.flatnonzero(np.isin(design.grid.sample_at[rows], samples))
    blocks = np.union1d(0, np.searchsorted(kept, blocks))
    rows, blocks = rows[kept], blocks[blocks < len(kept)]
    return [replace(one, rows=rows, blocks=blocks).thinned(_MOST_ROWS) for one in design.series]


def _tests(grams: Sequence[Gram], child: int, parents: Parents) -> Floats:
    """(3, P): for each source, the chi-squared of its steady part, of the rest, and its freedom."""
    widths, sizes = grams[0].widths, [len(one.values) for one in grams[0].series]
    columns = [
        np.arange(stop - width, stop - size)
        for stop, width, size in zip(widths.cumsum(), widths, sizes, strict=True)
    ]
    now, past = np.split(columns[child], [sizes[child]])
    table = np.zeros((3, len(sizes)))
    for source in (i for i in range(len(sizes)) if i != child):
        known = np.concatenate([past, *(columns[i] for i in parents if i != source)])
        measured = [gram for gram in grams if gram.overlap[source, child] > 0.5]
        if len(measured) > 1:
            moments = [_moments(gram, now, columns[source], known) for gram in measured]
            precision, cross = map(np.array, zip(*moments, strict=True))
            steady = _chi_squared(precision.sum(axis=0), cross.sum(axis=0))
            varying = _chi_squared(precision, cross) - steady
            table[:, source] = steady, varying, cross.size - cross[0].size
    return table


def _moments(gram: Gram, now: Ints, theirs: Ints, known: Ints) -> tuple[Floats, Floats]:
    """For each of the child's functions: its coefficients' precision, and that times them."""
    both, size = np.append(now, theirs), len(now)
    side = gram.matrix[np.ix_(known, both)]
    left = gram.matrix[np.ix_(both, both)] - side.T @ solve(gram.matrix[np.ix_(known, known)], side)
    spread, cross = left[size:, size:], left[:size, size:]
    noise = np.maximum((left[:size, :size] - cross @ solve(spread, cross.T)).diagonal(), RIDGE)
    # A function that stands still in a stretch says nothing on what would have moved it.
    weight = len(gram.weights) / noise * (left.diagonal()[:size] > 100 * RIDGE)
    return weight[:, None, None] * spread, weight[:, None] * cross


def _chi_squared(precision: Floats, cross: Floats) -> float:
    precision = precision + RIDGE * np.eye(cross.shape[-1])
    return float(np.vdot(cross, np.linalg.solve(precision, cross[..., None])))


def can_follow(result: FittedGraph, source: str, target: str) -> bool:
    """Whether both nodes have steps, in two stretches or more."""
    design, ends = design_of(result.problem), {*map(result.data.names.index, (source, target))}
    return ends <= {*design.grid.members} and len(stretches_of(design)) > 1


def change_checks(result: FittedGraph) -> Iterator[Diagnostic]:
    """Of a lagged fit, for the links that change most."""
    design, names = design_of(result.problem), result.data.names
    edges, members = result.adjacency, design.grid.members
    found = [
        (members[i], members[j]) for i, j in changing_links(design, edges[np.ix_(members, members)])
    ]
    # A curved effect's slope follows its source's level, which is no change over time.
    curved = {(edge.source, edge.target) for edge in result.links if edge.curved}
    equation = equations_of(result).lags_of
    curved |= {(i, j) for i, j in found if edges[i, j] and equation(j).is_curved(i)}
    found = [pair for pair in found if result.rules.allowed[pair] and pair not in curved]
    for number, (i, j) in enumerate(found[:_MOST_NAMED], start=1):
        rest = len(found) - number if number == _MOST_NAMED else 0
        yield Diagnostic(
            "change",
            f"The effect of {names[i]!r} on {names[j]!r} differs between stretches of the data. "
            + (
                "Its edge and its response give only the average."
                if edges[i, j]
                else "Over the whole data it is weak or cancels, so the graph has no such edge."
            )
            + (f" So it is with {counted(rest, 'more link')}." if rest else ""),
            "Fit each stretch by itself, and compare them. In Python: data.between(first, last).",
            (names[i], names[j]),
            mends_graph=not edges[i, j],
        )


def effect_over_time(result: FittedGraph, source: str, target: str) -> pd.DataFrame:
    """The link's response in each stretch, at the lag and the functions where it is largest.

    One row a stretch: its `first` and `last` sample, `effect`, and the 95% interval from `low` to
    `high`; then `source_function`, `target_function` and `delay`, which all rows share.
    """
    i, j = map(result.data.names.index, (source, target))
    stretches, equations = stretches_of(design_of(result.problem)), equations_of(result)
    whole = equations.estimation(j, sorted({i, *np.flatnonzero(equations.edges[:, j]).tolist()}))
    with one_blas_thread():
        fits = (replace(whole, samples=samples).equation for samples in stretches)
        found = [[r for r in responses_into(equations, fit) if r.source == source] for fit in fits]
    n_lags = min(len(one.lags) for own in found for one in own)
    effects, margins = (
        np.array([[getattr(one, part)[:n_lags] for one in own] for own in found])
        for part in ("effect", "margin")
    )
    clear = np.square(effects / np.where(margins > 0, margins, np.inf)).sum(axis=0)
    functions = int(clear.max(axis=1).argmax())
    lag = int(np.median(np.abs(effects[:, functions]), axis=0).argmax())
    effect, margin, one = (
        effects[:, functions, lag],
        margins[:, functions, lag],
        found[0][functions],
    )
    return pd.DataFrame(
        {
            "first": [result.data.samples[samples[0]] for samples in stretches],
            "last": [result.data.samples[samples[-1]] for samples in stretches],
            "effect": np.where(margin > 0, effect, np.nan),
            "low": effect - margin,
            "high": effect + margin,
            "source_function": one.source_function,
            "target_function": one.target_function,
            "delay": one.lags[lag],
        }
    )

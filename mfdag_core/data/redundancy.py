"""Functions that add nothing: copies in another unit or on another scale, sums, and flat ones."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pandas as pd

from mfdag_core.arrays import Floats, Mask, Pair
from mfdag_core.data.categories import categories_like
from mfdag_core.data.curves import varies_alone
from mfdag_core.data.dataset import Dataset, Node, function_name
from mfdag_core.errors import listed

_EXACT = 1e-7
"""The share of variance that may be left, which allows for rounding to four digits or so."""
_ROUNDINGS = 30
"""And it may be at most this many times what the values' last digits explain."""
_MOST_TERMS = 6
_MOST_ROWS = 4000
_ROWS_A_TERM = 10
_RUN = 40
"""Points are sampled in runs of this many, so that their steps can be seen."""
_SAME_RANKS = 0.999
"""The rank correlation of a monotone copy. A function that is flat over an eighth of its points
falls short: it has lost something of its source, as a saturated effect has."""
_STRAYS = 0.01
"""The share of a monotone copy's points that may be out of order."""
_TURNS = 0.05
"""The share of its steps that must go each way, as any two running totals rise in one order."""
_FEWEST_LEVELS = 30

_LEAST_SAMPLES = 3
"""As many as a fit needs. With fewer, it is chance that they agree."""


@dataclass(frozen=True)
class Redundancy:
    """A function that equals a weighted sum of others plus a constant, or a monotone copy."""

    node: str
    function: str
    terms: tuple[Pair, ...]
    """The others, as (node, function). A copy has one."""
    factors: tuple[float, ...]
    """One a term, or none for a monotone copy."""

    def sentence(self, data: Dataset) -> str:
        """It holds the user's names, so it is text and never markup."""

        def name(node: str, function: str) -> str:
            return repr(function_name(data[node], data[node].functions.index(function)))

        own = name(self.node, self.function)
        if not self.factors:
            source = name(*self.terms[0])
            return f"{own} is a copy of {source} on another scale: a monotone function of it."
        if len(self.terms) == 1:
            size = f"{self.factors[0]:.4g}"
            times = "" if size == "1" else f", times {size}"
            return f"{own} is a copy of {name(*self.terms[0])}{times}."
        parts = []
        for term, factor in zip(self.terms, self.factors, strict=True):
            size = f"{abs(factor):.4g} × ".removeprefix("1 × ")
            parts.append(f"{'−' if factor < 0 else '+'} {size}{name(*term)}")
        return f"{own} is exactly {' '.join(parts).removeprefix('+ ')}."


def redundancies(data: Dataset) -> list[Redundancy]:
    """Of two copies the later one is named, and of a sum and its parts the sum."""
    grids = defaultdict(list)
    for node in data.nodes:
        grids[node.times.tobytes()].append(node)
    found: list[Redundancy] = []
    for nodes in grids.values():
        labels = [(node.name, function) for node in nodes for function in node.functions]
        columns = np.hstack([_some_points(node.values) for node in nodes])
        switches = np.array([len(data[name].levels) == 2 for name, _ in labels])
        linear = list(_relations(columns, switches))
        runs = np.hstack([_some_runs(node.values) for node in nodes])
        for own, others, factors in [*linear, *_monotone(runs, {own for own, _, _ in linear})]:
            terms = tuple(labels[other] for other in others)
            found.append(Redundancy(*labels[own], terms, tuple(factors.tolist())))
    return found


def _some_points(values: Floats) -> Floats:
    """(rows, L): points spread over samples and times, the same for every node on this grid."""
    n_samples, _, n_times = values.shape
    count = n_samples * n_times
    chosen = np.random.default_rng(0).choice(count, min(count, _MOST_ROWS), replace=False)
    return values[chosen // n_times, :, chosen % n_times]


def _some_runs(values: Floats) -> Floats:
    """(rows, L): evenly spread runs of `_RUN` consecutive points."""
    n_samples, _, n_times = values.shape
    count = n_samples * n_times
    starts = np.linspace(0, count - _RUN, min(count, _MOST_ROWS) // _RUN).astype(int)
    chosen = (starts[:, None] + np.arange(_RUN)).ravel()
    return values[chosen // n_times, :, chosen % n_times]


def _monotone(runs: Floats, named: set[int]) -> Iterator[tuple[int, list[int], Floats]]:
    """Each column that puts the points in the same order as an earlier one, or the reverse."""
    ranks = pd.DataFrame(runs).rank(pct=True).sub(0.5).fillna(0).to_numpy()
    seen = (~np.isnan(runs)).astype(float)
    spread = np.square(ranks).T @ seen
    # Each column is ranked on its own points, so gaps blur this and it only nominates pairs.
    alike = np.abs(ranks.T @ ranks) > 0.95 * np.sqrt(spread * spread.T)
    for own, other in np.argwhere(np.tril(alike, -1)).tolist():
        if named.isdisjoint((own, other)) and _same_order(runs[:, other], runs[:, own]):
            named = named | {own}
            yield own, [other], np.zeros(0)


def _same_order(x: Floats, y: Floats) -> bool:
    """Rounding makes ties, but never turns the order of two points."""
    steps, both = np.diff(x.reshape(-1, _RUN)), ~np.isnan(x + y)
    x, y = x[both], y[both]
    if min(len(np.unique(x)), len(np.unique(y))) < _FEWEST_LEVELS:
        return False
    if min((steps > 0).sum(), (steps < 0).sum()) <= _TURNS * (np.abs(steps) > 0).sum():
        return False
    if np.corrcoef(x, y)[0, 1] ** 2 > _SAME_RANKS:
        return False  # A straight line is held to its own, stricter test.
    alike = pd.DataFrame({"x": x, "y": y}).corr("spearman").to_numpy()[0, 1]
    y = np.sign(alike) * y
    along = np.diff(y[np.lexsort((y, x))])
    return bool(abs(alike) > _SAME_RANKS and (along < 0).sum() <= _STRAYS * (along > 0).sum())


def _relations(columns: Floats, switches: Mask) -> Iterator[tuple[int, list[int], Floats]]:
    """Each column that others add up to, with those others and their factors."""
    seen = ~np.isnan(columns)
    with np.errstate(all="ignore"):
        centred = np.where(seen, columns - np.nansum(columns, axis=0) / seen.sum(axis=0), 0)
        scale = np.sqrt(np.square(centred).sum(axis=0) / seen.sum(axis=0))
        free = np.isfinite(scale) & (scale > 1e-13 * np.abs(np.nan_to_num(columns)).max(axis=0))
        unit = np.where(free, centred / scale, 0)
    unit, seen = np.asfortranarray(unit), np.asfortranarray(seen)  # Columns are taken often.
    gram = unit.T @ unit
    shared = np.sqrt(np.maximum(seen.T.astype(float) @ seen, 1))
    ridge = 1e-9 * len(unit) * np.eye(len(gram))
    # Zeros in the gaps blur this regression, so it only nominates terms for an exact check.
    precision = np.linalg.inv(gram + ridge)
    suspects = free & (precision.diagonal() * len(unit) > 1e-3 / _EXACT) if seen.all() else free
    for own in np.flatnonzero(suspects)[::-1].tolist():
        alike = np.abs(gram[own]) / shared[own]
        for closeness, most in ((alike, 1), (np.abs(precision[own]), _MOST_TERMS)):
            ranked = np.argsort(-closeness.round(6), kind="stable")
            others = ranked[free[ranked] & (ranked != own)][:most].tolist()
            if free[own] and (exact := _exact(unit, seen, own, others)):
                members, weights = exact
                left = (unit[:, members] @ weights)[seen[:, members].all(axis=1)]
                rounding = [_rounding(columns[seen[:, j], j]) / scale[j] ** 2 for j in members]
                if left.var() > _ROUNDINGS * np.square(weights) @ rounding:
                    continue  # A small disturbance beside a huge parent is still a disturbance.
                position = _total(weights, np.where(switches, scale, np.inf)[members])
                total, factors = members.pop(position), -weights / weights[position]
                free[total] = False
                yield total, members, np.delete(factors, position) * scale[total] / scale[members]


def _exact(
    unit: Floats, seen: Mask, own: int, others: list[int]
) -> tuple[list[int], Floats] | None:
    """The fewest leading `others` that give `own`: the members, and weights that cancel."""
    rows = unit[:, [own, *others]][seen[:, [own, *others]].all(axis=1)]
    if (
        others
        and len(rows) >= _ROWS_A_TERM * rows.shape[1]
        and np.linalg.eigvalsh(np.cov(rows.T))[0] > 10 * _EXACT
    ):
        return None  # Not even all of them do.
    for count in range(1, len(others) + 1):
        members = sorted([own, *others[:count]])
        rows = unit[:, members][seen[:, members].all(axis=1)]
        if len(rows) < _ROWS_A_TERM * len(members):
            return None
        values, vectors = np.linalg.eigh(np.cov(rows.T))
        weights = vectors[:, 0]
        if values[0] < _EXACT * rows.var(axis=0).min() and abs(weights[members.index(own)]) > 1e-3:
            needed = np.abs(weights) > 1e-3
            return np.array(members)[needed].tolist(), weights[needed]
    return None


def _rounding(values: Floats) -> float:
    """The variance that rounding to these values' number of digits adds, up to seven of them."""
    values = values[values != 0]
    leading = 10 ** np.floor(np.log10(np.abs(values)))
    for digits in range(7):
        step = leading / 10**digits
        if np.allclose(np.round(values / step) * step, values, rtol=2e-7, atol=0):
            break
    return float(np.mean(np.square(step)) / 12)


def _total(weights: Floats, spread_of_switches: Floats) -> int:
    """The member whose sign stands alone, as in a + b - total = 0. Failing that, the last.

    Yes-or-no categories have no total, so of several the rarest is named, as it tells least: a
    holiday, and not the working day that goes with it and the day of the week.
    """
    if np.isfinite(spread_of_switches).sum() > 1 and len(weights) > 2:
        return int(spread_of_switches.argmin())
    alone = [j for j, weight in enumerate(weights) if (weights * weight > 0).sum() == 1]
    return alone[-1] if alone else len(weights) - 1


def without_flat(data: Dataset) -> Dataset:
    """Set the flat functions aside, with one notice. Data that is all flat stays as it is."""
    idle = tuple(node for node in data.spare if _is_flat(node).all())
    data = replace(data, spare=tuple(n for n in data.spare if n not in idle), _flat=idle)
    pairs = [(node, _is_flat(node)) for node in data.nodes]
    names = []
    for node, flat in pairs:
        own = [f"{node.name}: {function}" for function in compress(node.functions, flat)]
        names += [node.name] if flat.all() else own
    if not names or all(flat.all() for _, flat in pairs):
        return data
    notice = (
        f"Left out {listed(names, len(names))}: flat, the same in every sample, which can show "
        "neither cause nor effect."
    )
    return replace(
        data,
        nodes=tuple(_only(node, ~flat) for node, flat in pairs if not flat.all()),
        notices=(*data.notices, notice),
        _flat=(*idle, *(_only(node, flat) for node, flat in pairs if flat.any())),
    )


def flat_like(reference: Dataset, data: Dataset) -> Dataset:
    """New samples less what is flat in the fitted data, and with what is flat in them alone.

    No rain on five new days is a reading like any other.
    """
    data = categories_like(reference, data)
    if not reference._flat and not data._flat:
        return data
    wanted, unused = (
        {(node.name, function) for node in nodes for function in node.functions}
        for nodes in (reference.nodes, reference._flat)
    )
    kept = [(n, [(n.name, f) not in unused for f in n.functions]) for n in data.nodes]
    kept += [(n, [(n.name, f) in wanted for f in n.functions]) for n in data._flat]
    nodes: dict[str, Node] = {}
    for part in (_only(node, np.array(flags)) for node, flags in kept if any(flags)):
        if (rest := nodes.get(part.name)) is not None:
            values = np.concatenate([rest.values, part.values], axis=1)
            part = replace(part, functions=rest.functions + part.functions, values=values)
        nodes[part.name] = part
    notices = tuple(notice for notice in data.notices if ": flat, the same" not in notice)
    return replace(data, nodes=tuple(nodes.values()), notices=notices, _flat=())


def _is_flat(node: Node) -> Mask:
    flat = ~(np.fmax.reduce(node.values) > np.fmin.reduce(node.values)).any(axis=1)
    for place in np.flatnonzero(flat):
        values = node.values[:, place]
        enough = (~np.isnan(values)).any(axis=1).sum() >= _LEAST_SAMPLES
        flat[place] = enough and not varies_alone(values)
    return flat & flat.all() if node.levels else flat


def _only(node: Node, kept: Mask) -> Node:
    if kept.all():
        return node
    functions = tuple(compress(node.functions, kept))
    units = {function: unit for function, unit in node.units.items() if function in functions}
    return replace(node, functions=functions, values=node.values[:, kept], units=units)

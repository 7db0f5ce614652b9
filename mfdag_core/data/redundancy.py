"""Functions that only repeat others: copies in another unit, and exact sums."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mfdag_core.arrays import Floats, Mask, Pair
from mfdag_core.data.dataset import Dataset

_EXACT = 1e-7
"""The share of variance that may be left, which allows for rounding to four digits or so."""
_ROUNDINGS = 30
"""And it may be at most this many times what the values' last digits explain."""
_MOST_TERMS = 6
_MOST_ROWS = 4000
_ROWS_A_TERM = 10


@dataclass(frozen=True)
class Redundancy:
    """A function that equals a weighted sum of others, plus a constant."""

    node: str
    function: str
    terms: tuple[Pair, ...]
    """The others, as (node, function). A copy has one."""
    factors: tuple[float, ...]

    def sentence(self, data: Dataset) -> str:
        """It holds the user's names, so it is text and never markup."""

        def name(node: str, function: str) -> str:
            return repr(node if len(data[node].functions) == 1 else f"{node}: {function}")

        own = name(self.node, self.function)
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
        for own, others, factors in _relations(columns):
            terms = tuple(labels[other] for other in others)
            found.append(Redundancy(*labels[own], terms, tuple(factors.tolist())))
    return found


def _some_points(values: Floats) -> Floats:
    """(rows, L): points spread over samples and times, the same for every node on this grid."""
    n_samples, _, n_times = values.shape
    count = n_samples * n_times
    chosen = np.random.default_rng(0).choice(count, min(count, _MOST_ROWS), replace=False)
    return values[chosen // n_times, :, chosen % n_times]


def _relations(columns: Floats) -> Iterator[tuple[int, list[int], Floats]]:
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
                position = _total(weights)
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


def _total(weights: Floats) -> int:
    """The member whose sign stands alone, as in a + b - total = 0. Failing that, the last."""
    alone = [j for j, weight in enumerate(weights) if (weights * weight > 0).sum() == 1]
    return alone[-1] if alone else len(weights) - 1

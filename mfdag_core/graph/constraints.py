"""What the user knows about the graph beforehand, and the same as masks for the search."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from mfdag_core.arrays import Mask, Pair
from mfdag_core.errors import InputError, check_count, check_known, listed
from mfdag_core.graph.algorithms import adjacency, break_cycles, reachable


@dataclass(frozen=True, kw_only=True)
class Constraints:
    """What you know about the graph beforehand. A contradiction or a required cycle is refused.

    Parameters
    ----------
    tiers : list of list of str
        Groups of nodes, causes first: no edge leads to an earlier tier. A node in no tier is
        unrestricted. Put the inputs first, which nothing in the data can cause. Every other node
        then keeps its best parent at the suggested lambda, if BIC gave it one.
    forbidden : list of (source, target)
        Never edges. The reverse arrows stay possible.
    required : list of (source, target)
        Edges at every lambda.
    no_edges_within : bool or list of int
        True for no edge inside any tier, or the positions of such tiers, from 0.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> data, _ = mf.simulate("generic", 60, 2, n_times=8, n_edges=1)
    >>> known = mf.Constraints(tiers=[["X2"], ["X1"]])
    >>> mf.fit(data, constraints=known).edges.source.tolist()
    ['X2']
    """

    tiers: Sequence[Sequence[str]] = ()
    forbidden: Sequence[Pair] = ()
    required: Sequence[Pair] = ()
    no_edges_within: bool | Sequence[int] = ()

    def __post_init__(self) -> None:
        tiers = tuple(_names("A tier", tier) for tier in _items("tiers", self.tiers))
        object.__setattr__(self, "tiers", tiers)
        object.__setattr__(self, "forbidden", _pairs("forbidden", self.forbidden))
        object.__setattr__(self, "required", _pairs("required", self.required))
        object.__setattr__(self, "no_edges_within", _closed(self.no_edges_within, len(tiers)))
        doubled = [name for name, n in Counter(sum(tiers, ())).items() if n > 1]
        if doubled:
            raise InputError(f"{listed(doubled)} is in the tiers twice. Keep it in one tier.")
        _check_required(self)


@dataclass(frozen=True, eq=False)
class Rules:
    """Constraints as (P, P) masks, sources in the rows."""

    allowed: Mask
    required: Mask
    earlier: Mask
    """The source's tier comes before the target's."""
    driven: Mask
    """(P,): once inputs or a first tier are known, the other nodes. Each keeps its best parent."""

    def among(self, nodes: Sequence[int]) -> Rules:
        """For these nodes alone, with no edge against a required path through the others."""
        index = np.ix_(nodes, nodes)
        allowed = self.allowed & ~reachable(self.required).T
        driven = self.driven[list(nodes)]
        return Rules(allowed[index], self.required[index], self.earlier[index], driven)


def rules_for(constraints: Constraints, names: Sequence[str]) -> Rules:
    check_known("Constraints", mentioned(constraints), names)
    allowed = ~adjacency(names, constraints.forbidden) & ~np.eye(len(names), dtype=bool)
    tiers = [[names.index(name) for name in tier] for tier in constraints.tiers]
    closed = _closed(constraints.no_edges_within, len(tiers))
    earlier = np.zeros_like(allowed)
    for position, tier in enumerate(tiers):
        for later in tiers[position + 1 :]:
            earlier[np.ix_(tier, later)] = True
        if position in closed:
            allowed[np.ix_(tier, tier)] = False
    allowed &= ~earlier.T
    first: Mask = (allowed.sum(axis=0) == 0) | (earlier.any(axis=1) & ~earlier.any(axis=0))
    return Rules(allowed, adjacency(names, constraints.required), earlier, ~first & first.any())


def with_inputs(known: Constraints, inputs: Sequence[str], names: Sequence[str]) -> Constraints:
    """With two tiers, so that no edge leads into an input, not even from another input."""
    others = [name for name in names if name not in inputs]
    if not inputs or not others:
        raise InputError("Choose at least one node, and leave at least one for them to drive.")
    return replace(known, tiers=[inputs, others], no_edges_within=[0])


def with_word_on(known: Constraints, kind: str, pairs: Collection[Pair]) -> Constraints:
    """With these edges "forbidden" or "required", in place of any edge that says otherwise."""
    forbidden, required = {*known.forbidden}, {*known.required}
    if kind == "forbidden":
        forbidden, required = forbidden | {*pairs}, required - {*pairs}
    else:
        forbidden, required = forbidden - {*pairs}, required - {p[::-1] for p in pairs} | {*pairs}
    return replace(known, forbidden=sorted(forbidden), required=sorted(required))


def precedence(rules: Rules) -> Mask:
    """Pairs that a first order should respect. A forbidden edge alone says nothing on order."""
    return break_cycles(rules.earlier.astype(float), rules.required)


def constraints_from(description: object) -> Constraints:
    """Build constraints from parsed JSON, whose keys are the arguments of `Constraints`."""
    keys = [field.name for field in fields(Constraints)]
    if not isinstance(description, Mapping):
        raise InputError(f"The constraints must be a JSON object with the keys {listed(keys)}.")
    unknown = [key for key in description if key not in keys]
    if unknown:
        raise InputError(f"The constraints have no key {listed(unknown)}. Use {listed(keys)}.")
    return Constraints(**description)


def mentioned(constraints: Constraints) -> list[str]:
    """The nodes that they name."""
    groups = [*constraints.tiers, *constraints.forbidden, *constraints.required]
    return list(dict.fromkeys(name for group in groups for name in group))


def _check_required(constraints: Constraints) -> None:
    names = mentioned(constraints)
    rules = rules_for(constraints, names)
    for source, target in constraints.required:
        if not rules.allowed[names.index(source), names.index(target)]:
            why = "forbidden" if (source, target) in constraints.forbidden else "against the tiers"
            raise InputError(
                f"The edge from {source!r} to {target!r} is required but also {why}. "
                "Remove one of the two constraints."
            )
    circular = np.flatnonzero(reachable(rules.required).diagonal())
    if circular.size:
        raise InputError(
            f"The required edges form a cycle through {listed(names[j] for j in circular)}. "
            "Remove or reverse one of them."
        )


def _items(what: str, value: object) -> list[Any]:
    if value is None:
        return []
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        raise InputError(f"{what} is {value!r}. Give a list.")
    return list(value)


def _names(what: str, value: object) -> tuple[str, ...]:
    return tuple(str(name) for name in _items(what, value))


def _pairs(what: str, value: object) -> tuple[Pair, ...]:
    pairs = []
    for item in _items(what, value):
        names = _names(f"A {what} edge", item)
        if len(names) != 2 or (what == "required" and names[0] == names[1]):
            raise InputError(f"A {what} edge is {item!r}. Give two nodes: [source, target].")
        pairs.append((names[0], names[1]))
    return tuple(sorted(set(pairs)))


def _closed(value: object, n_tiers: int) -> tuple[int, ...]:
    if isinstance(value, bool):
        return tuple(range(n_tiers)) if value else ()
    positions = {check_count("A tier's position", p, 0) for p in _items("no_edges_within", value)}
    if positions and max(positions) >= n_tiers:
        raise InputError(
            f"no_edges_within names tier {max(positions)}, but there are {n_tiers} tiers. "
            "Count them from 0."
        )
    return tuple(sorted(positions))

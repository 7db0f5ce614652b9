"""The user's changes to data as read: gaps, grouping into nodes, units and logarithms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mfdag_core.arrays import Floats
from mfdag_core.data.dataset import Dataset, Node
from mfdag_core.data.limits import check_size
from mfdag_core.errors import InputError, check_known, counted, listed

Member = tuple[str, str]
"""A function as it was read: (node, function)."""
Groups = Mapping[str, Sequence[Member]]
"""Each new node's members. A function that is in no group is left out."""
Homes = dict[Member, str | None]
"""Each function as read, and the node that it belongs to now: None if it is left out."""

Units = Mapping[Member, str]
"""By (node, function). An empty text removes a unit."""


@dataclass(frozen=True)
class Stretch:
    """Consecutive points of one function, counted through its curves laid end to end."""

    node: str
    function: str
    start: int
    stop: int

    def samples(self, data: Dataset) -> tuple[str, ...]:
        n_times = len(data[self.node].times)
        return data.samples[self.start // n_times : (self.stop - 1) // n_times + 1]


def blanked(data: Dataset, stretches: Sequence[Stretch]) -> Dataset:
    """The data with gaps in these stretches, and a notice that says so."""
    if not stretches:
        return data
    changed = {name: data[name].values.copy() for name in dict.fromkeys(s.node for s in stretches)}
    for stretch in stretches:
        node = data[stretch.node]
        points = range(data.n_samples * len(node.times))[stretch.start : stretch.stop]
        if stretch.function not in node.functions or not points:
            raise InputError(f"A blanked stretch lies outside the curves of {node.name!r}.")
        rows, columns = np.divmod(points, len(node.times))
        changed[node.name][rows, node.functions.index(stretch.function), columns] = np.nan
    nodes = tuple(
        replace(n, values=changed[n.name]) if n.name in changed else n for n in data.nodes
    )
    notice = f"At your request, {counted(len(stretches), 'stuck run')} of readings became gaps, in"
    return replace(data, nodes=nodes, notices=(*data.notices, f"{notice} {listed(changed)}."))


def homes_of(data: Dataset, groups: Groups | None) -> Homes:
    members = [(node.name, function) for node in data.nodes for function in node.functions]
    if groups is None:
        return {member: member[0] for member in members}
    placed = {(n, f): name for name, group in groups.items() for n, f in group}
    return {member: placed.get(member) for member in members}


def groups_of(homes: Homes) -> Groups | None:
    """None if the nodes are as read."""
    groups: dict[str, list[Member]] = {}
    for member, home in homes.items():
        if home is not None:
            groups.setdefault(home, []).append(member)
    return None if all(home == member[0] for member, home in homes.items()) else groups


def groups_for(new: Dataset, old: Dataset, groups: Groups | None) -> Groups | None:
    """The groups of `old` for `new`, in which a category or a mend has changed some nodes' form.

    Such a node stands alone, unless it was left out.
    """
    before, homes = homes_of(old, groups), homes_of(new, None)
    for node in new.nodes:
        if node.name in old.names:
            was = old[node.name]
            places = [before[node.name, function] for function in was.functions]
            if _form(was) != _form(node):
                places = [node.name if any(places) else None] * len(node.functions)
            homes.update(zip(((node.name, f) for f in node.functions), places, strict=True))
    return groups_of(homes)


def _form(node: Node) -> object:
    return len(node.levels), len(node.functions), node.times.tolist()


def regrouped(data: Dataset, groups: Groups | None) -> Dataset:
    if groups is None:
        return data
    if not groups:
        raise InputError("Every function is left out. Keep at least one.")
    nodes = tuple(_node(data, name, members) for name, members in groups.items())
    check_size(
        data.n_samples, {node.name: (len(node.functions), len(node.times)) for node in nodes}
    )
    return replace(data, nodes=nodes)


def _node(data: Dataset, name: str, members: Sequence[Member]) -> Node:
    if not members or not name.strip():
        raise InputError("Every node needs a name and at least one function.")
    origins = [data[node] for node, _ in members]
    for origin, (_, function) in zip(origins, members, strict=True):
        if function not in origin.functions:
            raise InputError(
                f"Node {origin.name!r} has no function {function!r}. "
                f"Choose from {listed(origin.functions)}."
            )
        if not np.array_equal(origin.times, origins[0].times):
            raise InputError(
                f"Node {name!r} would join functions of {origins[0].name!r} and {origin.name!r}, "
                "which have different time points. Keep them in separate nodes."
            )
    functions = [function for _, function in members]
    if len(set(functions)) < len(functions):
        functions = [f"{node} {function}" for node, function in members]
    if any(origin.levels for origin in origins):
        return _whole_category(origins[0], name, members)
    units = [o.units.get(f) for o, (_, f) in zip(origins, members, strict=True)]
    values = [o.values[:, o.functions.index(f)] for o, (_, f) in zip(origins, members, strict=True)]
    known = {function: unit for function, unit in zip(functions, units, strict=True) if unit}
    return Node(name, tuple(functions), origins[0].times, np.stack(values, axis=1), known)


def _whole_category(origin: Node, name: str, members: Sequence[Member]) -> Node:
    if not origin.levels or {*map(tuple, members)} != {(origin.name, f) for f in origin.functions}:
        raise InputError(
            f"Node {name!r} would split a category, or mix it with other functions. A category "
            "is a node of its own: keep it whole, or leave it out."
        )
    return replace(origin, name=name)


def units_of(data: Dataset) -> Units:
    return {(n.name, f): n.units.get(f, "") for n in data.nodes for f in n.functions}


def with_units(data: Dataset, units: Units, time_unit: str | None = None) -> Dataset:
    """Functions that the data lacks are passed over. A clock with dates keeps its unit."""
    nodes = tuple(_with_units(node, units) for node in data.nodes)
    clock = data.clock
    if time_unit not in (None, clock.unit) and not clock.dated:
        clock = replace(clock, unit=time_unit or "")
    return (
        data
        if nodes == data.nodes and clock is data.clock
        else replace(data, nodes=nodes, clock=clock)
    )


def _with_units(node: Node, units: Units) -> Node:
    given = {f: units.get((node.name, f), node.units.get(f, "")) for f in node.functions}
    known = {function: unit for function, unit in given.items() if unit}
    return node if known == node.units else replace(node, units=known)


def logged(data: Dataset, names: Sequence[str]) -> Dataset:
    """The data with log(value + offset) in the named nodes."""
    check_known("Log transform", names, data.names)
    if not names:
        return data
    nodes = tuple(
        replace(node, values=to_log(node, node.values)) if node.name in names else node
        for node in data.nodes
    )
    return replace(data, nodes=nodes)


def to_log(node: Node, values: Floats) -> Floats:
    """Transform (..., L, T) values with the offsets of `node`."""
    shifted = values + log_offsets(node)[:, None]
    if (node.values < 0).any() or (shifted <= 0).any():
        raise InputError(
            f"Node {node.name!r} has values that are too low for a logarithm. "
            "Turn its log transform off."
        )
    return np.log(shifted)


def from_log(node: Node, values: Floats) -> Floats:
    """(..., L, T) values back in the units of `node`."""
    return np.exp(values) - log_offsets(node)[:, None]


def log_offsets(node: Node) -> Floats:
    """(L,): 0, or for a function that reaches zero, a tenth of its median positive value."""
    offsets = np.zeros(len(node.functions))
    for index, values in enumerate(node.values.transpose(1, 0, 2)):
        if (values == 0).any():
            positive = values[values > 0]
            offsets[index] = np.median(positive) / 10 if positive.size else 1.0
    return offsets

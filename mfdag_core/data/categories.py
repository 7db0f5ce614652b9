"""Categories: made from codes or words, and matched between a fit and new samples.

A category is a node whose values are levels and not amounts: season 4 is not twice season 2.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mfdag_core.arrays import Floats
from mfdag_core.data.dataset import Dataset, Node, category
from mfdag_core.data.limits import check_size
from mfdag_core.errors import InputError, listed

Categories = Mapping[str, Sequence[str]]
"""Each chosen column, with new names for its levels, or with none to keep those that it has."""

MOST_LEVELS = 24


def as_categories(data: Dataset, columns: str | Sequence[str] | Categories) -> Dataset:
    """Make categories of codes, or of columns of words that were left out in reading.

    A category enters the fit as one 0/1 function for each level after the first, so its levels
    have no order and no distance.

    Parameters
    ----------
    data : Dataset
        It is not changed.
    columns : str, list of str or dict
        Nodes that hold codes, such as a season from 1 to 4, or names from ``data.spare``. A dict
        also names the levels of each: in the order of its codes, lowest first, or of its present
        levels.

    Returns
    -------
    Dataset
        With these columns as categories. Those from ``data.spare`` become its last nodes.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> data = mf.Dataset.from_arrays({"dose": [0, 10, 20, 10], "pulse": [61, 66, 70, 64]})
    >>> mf.as_categories(data, "dose")["dose"].levels
    ('0', '10', '20')
    >>> mf.as_categories(data, {"dose": ["none", "low", "high"]})["dose"].levels
    ('none', 'low', 'high')
    """
    if not isinstance(data, Dataset):
        raise InputError(f"data is a {type(data).__name__}. Make a Dataset with read_data.")
    if not isinstance(columns, Mapping):
        columns = dict.fromkeys(columns if np.ndim(columns) else [str(columns)], ())
    return with_categories(data, {str(name): levels for name, levels in columns.items()})


def with_categories(data: Dataset, chosen: Categories) -> Dataset:
    if not chosen:
        return data
    columns = columns_of(data)
    if unknown := [name for name in chosen if name not in columns]:
        raise InputError(
            f"The data has no column {listed(unknown)}. Choose from {listed(columns, 20)}."
        )
    made = {name: _category(columns[name], new) for name, new in chosen.items()}
    nodes = [made.get(name, node) for name, node in columns.items() if name in {*data.names, *made}]
    check_size(data.n_samples, {n.name: (len(n.functions), len(n.times)) for n in nodes})
    spare = tuple(node for node in data.spare if node.name not in made)
    return replace(data, nodes=tuple(nodes), spare=spare)


def with_levels(data: Dataset, categories: Sequence[Node]) -> Dataset:
    """With the names that these categories give to the levels of its own. No value changes."""
    names = {new.name: new for new in categories}
    nodes = tuple(
        replace(node, functions=new.functions, levels=new.levels) if new else node
        for node in data.nodes
        for new in [names.get(node.name)]
    )
    return replace(data, nodes=nodes)


def columns_of(data: Dataset) -> dict[str, Node]:
    """The nodes, and then the spare columns."""
    spare = [node for node in data.spare if node.name not in data.names]
    return {node.name: node for node in (*data.nodes, *spare)}


def levels_of(node: Node) -> tuple[str, ...]:
    """Those that it has, or would have as a category. Empty if it cannot be one."""
    return node.levels or tuple(f"{code:.12g}" for code in _distinct(node))


def _distinct(node: Node) -> Floats:
    if len(node.functions) > 1:
        return np.empty(0)
    for values in (node.values[:50], node.values):  # Most amounts give themselves away at once.
        codes = np.unique(values[~np.isnan(values)])
        if len(codes) > MOST_LEVELS:
            return np.empty(0)
    return codes if len(codes) > 1 else np.empty(0)


def _category(node: Node, names: Sequence[str]) -> Node:
    levels = levels_of(node)
    if not levels:
        raise InputError(
            f"{node.name!r} cannot be a category, which is one function with 2 to {MOST_LEVELS} "
            "different values. Keep it as an amount, or group its values first."
        )
    new = tuple(str(name).strip() for name in ([names] if isinstance(names, str) else names))
    if new and (len({*new} - {""}) != len(new) or len(new) != len(levels)):
        raise InputError(
            f"{node.name!r} has {len(levels)} levels: {listed(levels, MOST_LEVELS)}. "
            "Give each a name of its own, in that order."
        )
    codes = level_codes(node) if node.levels else _places(node.values[:, 0], _distinct(node))
    return category(node.name, new or levels, node.times, codes)


def _places(values: Floats, codes: Floats) -> Floats:
    return np.where(np.isnan(values), np.nan, np.searchsorted(codes, values))


def categories_like(reference: Dataset, data: Dataset) -> Dataset:
    """Recode each category of `reference`, which `data` may hold as words or as plain codes."""
    found = {node.name: node for node in (*data._flat, *data.spare, *data.nodes)}
    recoded = {
        node.name: _recoded(found[node.name], node)
        for node in reference.nodes
        if node.levels and node.name in found
    }
    if not recoded:
        return data
    flat, spare, nodes = (
        tuple(node for node in group if node.name not in recoded)
        for group in (data._flat, data.spare, data.nodes)
    )
    return replace(data, nodes=(*nodes, *recoded.values()), spare=spare, _flat=flat)


def level_codes(node: Node) -> Floats:
    """(N, T): the position of each reading among a category's levels, NaN for a gap."""
    return np.einsum("nlt,l->nt", node.values, np.arange(1.0, len(node.levels)))


def _recoded(new: Node, fitted: Node) -> Node:
    if new.levels == fitted.levels or (not new.levels and len(new.functions) > 1):
        return new
    cells = level_codes(new) if new.levels else new.values[:, 0]
    codes, seen = pd.factorize(cells.ravel())
    names = [new.levels[int(code)] if new.levels else f"{code:.12g}" for code in seen]
    places = {"0": 0, "1": 1} if len(fitted.levels) == 2 and not new.levels else {}
    if any(level.lstrip("-").isdigit() for level in fitted.levels):
        places = {}  # Where the levels are codes, 1 is the level called so.
    places |= {level.casefold(): place for place, level in enumerate(fitted.levels)}
    if unknown := [name for name in names if name.casefold() not in places]:
        raise InputError(
            f"In the new samples, {new.name!r} is {listed(unknown)}, which the fit never saw. "
            f"Correct that or leave those samples out. Its levels are {listed(fitted.levels, 30)}."
        )
    moved = np.array([*(places[name.casefold()] for name in names), np.nan])
    recoded = category(new.name, fitted.levels, new.times, moved[codes].reshape(cells.shape))
    return replace(recoded, functions=fitted.functions)

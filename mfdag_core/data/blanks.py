"""Stretches of readings that the user has chosen to treat as gaps. The data as read keeps them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mfdag_core.data.dataset import Dataset
from mfdag_core.errors import InputError, counted, listed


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

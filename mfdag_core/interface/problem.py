"""What a method is given: the data as modelled, the settings, and the constraints as masks."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from mfdag_core.arrays import Ints
from mfdag_core.data.curves import Curves, check_varies
from mfdag_core.data.dataset import Dataset, take_samples
from mfdag_core.data.limits import FEWEST_SAMPLES, check_coefficients
from mfdag_core.data.own_curves import OwnCurves, fixed_nodes, own_curves
from mfdag_core.data.preparation import logged
from mfdag_core.data.records import clock_of, is_record, separate_clock
from mfdag_core.data.subjects import check_subjects
from mfdag_core.data.wild import WildReading, wild_readings, without_wild
from mfdag_core.errors import InputError, check_known
from mfdag_core.graph.constraints import Rules, rules_for
from mfdag_core.settings import Settings

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Problem:
    """Shared by the results at every lambda, so that nothing is computed twice."""

    data: Dataset
    """After any log transform, with gaps for the `wild` readings, and less the `own` curves."""
    settings: Settings
    rules: Rules
    saved_k: tuple[int, ...] = ()
    """Each node's K in a saved project. It holds even if this version would choose another."""
    cache: dict[Hashable, Any] = field(default_factory=dict)
    """Values that follow from the data and the settings. To drop one only costs time."""
    node_cache: dict[Hashable, Any] = field(default_factory=dict)
    """Likewise, values that follow from one node. A problem `among` fewer nodes shares them."""
    wild: tuple[WildReading, ...] = ()
    saved: object = None
    """The method's own parameters from a saved project, which hold in place of a new fit."""
    own: OwnCurves | None = None
    """Of the subjects and groups, if the data has any."""

    @property
    def uncentred(self) -> Dataset:
        """`data` with the own curves still in it."""
        return self.own.data if self.own else self.data

    def once(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        if (value := self.cache.get(key)) is None:
            value = self.cache[key] = compute()
        return value

    def among(self, nodes: Sequence[int]) -> Problem:
        """For these nodes alone. If all of the nodes show a record, it stays one."""
        data = replace(self.data, nodes=tuple(self.data.nodes[j] for j in nodes))
        if is_record(self.data):
            data = replace(data, clock=clock_of(self.data))
        k = self.settings.k
        if isinstance(k, Mapping):
            k = {name: size for name, size in k.items() if name in data.names}
        saved_k = self.saved_k and tuple(self.saved_k[j] for j in nodes)
        settings, rules = replace(self.settings, k=k), self.rules.among(nodes)
        return Problem(data, settings, rules, saved_k, node_cache=self.node_cache)

    def resampled(self, samples: Ints) -> Problem:
        """For these samples, which may repeat, each taken by itself."""
        data = take_samples(self.data, samples)
        check_fittable(data, self.settings.k)
        return Problem(replace(data, clock=separate_clock(data)), self.settings, self.rules)


def problem_of(data: Dataset, settings: Settings, saved_k: tuple[int, ...] = ()) -> Problem:
    """From the data in the user's units."""
    rules = rules_for(settings.constraints, data.names)
    data = logged(data, settings.log)
    wild = () if settings.keep_wild else wild_readings(data)
    data = without_wild(data, wild)
    check_subjects(data)
    if own := own_curves(data):
        # Trials say nothing on what they all share, and would count each subject many times.
        varies = ~fixed_nodes(data)
        rules = replace(rules, allowed=rules.allowed & np.outer(varies, varies) | rules.required)
        data = own.taken_out_of(data)
    return Problem(data, settings, rules, saved_k, wild=wild, own=own)


def check_fittable(data: Dataset, k: int | Mapping[str, int] | None) -> None:
    """Refuse too few samples, a K that is too large, and functions that never vary."""
    if data.n_samples < FEWEST_SAMPLES:
        raise InputError(
            f"The data has {data.n_samples} samples. A graph needs at least {FEWEST_SAMPLES}, and "
            "50 or more to be reliable. Cut long recordings into days or windows."
        )
    wanted_sizes(data, k)
    for node in data.nodes:
        check_varies(node, Curves(node.values))


def wanted_sizes(data: Dataset, k: int | Mapping[str, int] | None) -> list[int | None]:
    """Each node's K, or None where the data is to choose."""
    if isinstance(k, Mapping):
        check_known("K", k, data.names)
    sizes: list[int | None] = []
    for node in data.nodes:
        size = k.get(node.name) if isinstance(k, Mapping) else k
        n_times = len(node.times)
        if n_times == 1:
            size = 1 if size is None or not isinstance(k, Mapping) else size
        elif size is not None and size >= n_times:
            raise InputError(
                f"K = {size} is too large for node {node.name!r}, which has {n_times} time "
                f"points. Use at most {n_times - 1}, or let K be chosen."
            )
        sizes.append(size)
    check_coefficients(
        sum(len(node.functions) * (size or 1) for node, size in zip(data.nodes, sizes, strict=True))
    )
    return sizes

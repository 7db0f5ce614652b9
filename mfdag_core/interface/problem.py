"""What a method is given: the data as modelled, the settings, and the constraints as masks."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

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
from mfdag_core.memory import Cache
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
    cache: Cache = field(default_factory=Cache)
    """Values that hold under any constraints, so that a refit after an edit shares them."""
    node_cache: Cache = field(default_factory=Cache)
    """Those that follow from one node. A problem `among` fewer nodes shares them too."""
    fit_cache: Cache = field(default_factory=Cache)
    """Those that hold for this fit alone, such as its runs of EM."""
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
        return self.cache.once(key, compute)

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
        cache = self.once((Problem.among, *nodes), Cache)
        return Problem(data, settings, rules, saved_k, cache, self.node_cache)

    def suits(self, settings: Settings) -> bool:
        """Whether a fit of the same data with these settings can go on from this one's work.

        A saved project's K and equations hold for its own result, and for no new fit.
        """
        free = {name: getattr(settings, name) for name in ("constraints", "lam", "method", "noise")}
        return not self.saved_k and vars(self.settings) | free == vars(settings)

    def under(self, settings: Settings) -> Problem:
        """With settings that it `suits`."""
        rules = _rules(self.uncentred, settings, self.own)
        return replace(self, settings=settings, rules=rules, fit_cache=Cache())

    def resampled(self, samples: Ints) -> Problem:
        """For these samples, which may repeat, each taken by itself."""
        data = take_samples(self.data, samples)
        check_fittable(data, self.settings.k)
        return Problem(replace(data, clock=separate_clock(data)), self.settings, self.rules)


def problem_of(data: Dataset, settings: Settings, saved_k: tuple[int, ...] = ()) -> Problem:
    """From the data in the user's units."""
    data = logged(data, settings.log)
    wild = () if settings.keep_wild else wild_readings(data)
    data = without_wild(data, wild)
    check_subjects(data)
    own = own_curves(data)
    rules, centred = _rules(data, settings, own), own.taken_out_of(data) if own else data
    return Problem(centred, settings, rules, saved_k, wild=wild, own=own)


def _rules(data: Dataset, settings: Settings, own: OwnCurves | None) -> Rules:
    """Trials say nothing on what all of a subject's share, and would count each many times."""
    rules = rules_for(settings.constraints, data.names)
    if own is None:
        return rules
    varies = ~fixed_nodes(data)
    return replace(rules, allowed=rules.allowed & np.outer(varies, varies) | rules.required)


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

"""Samples as a fit sees them: matched to its nodes, on its scale, and back in tidy tables."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real

import numpy as np
from scipy.special import ndtri

from mfdag_core.arrays import Floats, Ints, Name
from mfdag_core.data.dataset import Dataset, Node, take_samples
from mfdag_core.data.matching import is_part_of, matched
from mfdag_core.data.own_curves import OwnCurves, own_curves_like
from mfdag_core.data.preparation import from_log, log_offsets, to_log
from mfdag_core.data.subjects import owners_of
from mfdag_core.data.wild import without_wild
from mfdag_core.errors import InputError, check_known, listed
from mfdag_core.interface.method import FittedGraph
from mfdag_core.interface.model import Estimate, Forecast


@dataclass(frozen=True, eq=False)
class Samples:
    """The fit's own samples or new ones, with the fit's nodes, functions and times."""

    result: FittedGraph
    data: Dataset
    """In the user's units."""

    @cached_property
    def measured(self) -> Dataset:
        """After any log transform, and less the `own` curves. Fault-finding looks at these."""
        if self.data is self.result.data and not self.result.problem.wild:
            return self.result.modelled
        return self.own.taken_out_of(self._logged) if self.own else self._logged

    @cached_property
    def modelled(self) -> Dataset:
        """And with gaps for the wild readings that the fit left out."""
        if self.data is self.result.data:
            return self.result.modelled
        tame = without_wild(self._logged, self.result.problem.wild)
        return self.own.taken_out_of(tame) if self.own else tame

    @cached_property
    def own(self) -> OwnCurves | None:
        """Those of their subjects and groups, if the fit took any out."""
        problem = self.result.problem
        if problem.own is None or self.data is self.result.data:
            return problem.own
        tame = without_wild(self._logged, problem.wild)
        return own_curves_like(problem.own, tame, is_part_of(self.result.data, self.data))

    @cached_property
    def _logged(self) -> Dataset:
        nodes = tuple(
            replace(node, values=to_model(self.result, j, node.values))
            for j, node in enumerate(self.data.nodes)
        )
        return replace(self.data, nodes=nodes)

    def with_own(self, node: int, values: Floats, rows: Ints, times: Floats) -> Floats:
        """(rows, L, times) values of the model, with the `own` curves put back."""
        return values + self.own.at(node, rows, times) if self.own else values

    def answered(
        self,
        found: Mapping[int, Forecast],
        level: float,
        ask: Callable[[Dataset], Mapping[int, Estimate | Forecast]],
    ) -> dict[int, Forecast]:
        """Answers about all samples, `with_own_band`. `ask` hides what was hidden, and answers.

        A stranger's own curves stay in the nodes that are seen, and the model passes them on. What
        that gets wrong is measured by asking about the fitted subjects as if they were strangers.
        """
        own, problem, rows = self.own, self.result.problem, np.arange(self.data.n_samples)
        if own is not None and problem.own is not None and np.any(own.strangers):
            whole, within, unknown = ask(problem.uncentred), ask(problem.data), [*own.unknown]
            for j in found:
                missed = problem.own.offsets[j][problem.own.cells] - (
                    whole[j].mean - within[j].mean
                )
                unknown[j] = np.where(
                    np.reshape(own.strangers, (-1, 1, 1)), missed.var(axis=0), unknown[j]
                )
            own = replace(own, unknown=tuple(unknown))
        return {
            j: with_own_band(own, j, one, level, rows, self.data.nodes[j].times)
            for j, one in found.items()
        }

    def around(self, sample: object) -> Dataset:
        """The sample, with those of its subject or record that bear on answers about it."""
        row = sample_row(self.data, sample)
        if self.result.problem.own and self.data.subjects:
            owners = owners_of(self.data)
            return take_samples(self.data, np.flatnonzero(owners == owners[row]))
        return self.result.model.around(self.data, row)


def with_own_band(
    own: OwnCurves | None, node: int, found: Forecast, level: float, rows: Ints, times: Floats
) -> Forecast:
    """With the own curves put back, and the band widened by as much as these are in doubt."""
    if own is None:
        return found
    doubt = ndtri((1 + level) / 2) ** 2 * own.variance(node, rows, times)
    factor = own.inflation[own.cells[rows], None, None]
    below, above = (np.sqrt(factor * (end - found.mean) ** 2 + doubt) for end in found[1:])
    mean = found.mean + own.at(node, rows, times)
    return Forecast(mean, mean - below, mean + above)


def sample_row(data: Dataset, sample: object) -> int:
    """By its name. In a dated record, a timestamp names the sample that holds it."""
    if str(sample) in data.samples:
        return data.samples.index(str(sample))
    if data.clock.dated:
        with suppress(InputError):
            return data.samples.index(data.between(sample, sample).samples[0])
    raise InputError(f"There is no sample {str(sample)!r}. Choose one of {listed(data.samples)}.")


def check_result(result: object) -> None:
    if not isinstance(result, FittedGraph):
        raise InputError(f"result is a {type(result).__name__}. Pass what fit returned.")


def samples_of(result: FittedGraph, data: Dataset | None) -> Samples:
    check_result(result)
    return Samples(result, result.data if data is None else matched(result.data, data))


def positions(result: FittedGraph, nodes: Name | Sequence[Name]) -> list[int]:
    names = [nodes] if isinstance(nodes, str) or not np.iterable(nodes) else list(nodes)
    if not names:
        raise InputError(f"No node was chosen. Choose from {listed(result.data.names)}.")
    check_known("Chosen nodes", names, result.data.names)
    return [result.data.names.index(name) for name in dict.fromkeys(map(str, names))]


def position(result: FittedGraph, node: Name) -> int:
    if not isinstance(node, str) and np.iterable(node):
        raise InputError(f"node is {node!r}. Give one name from {listed(result.data.names)}.")
    return positions(result, node)[0]


def at_times(node: Node, times: Floats) -> Node:
    """The node's names with other times and no samples, to label a table."""
    return replace(node, times=times, values=np.empty((0, len(node.functions), len(times))))


def check_time(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        raise InputError(f"{name} is {value!r}. Give a time within a sample, as a number like t.")
    return float(value)


def is_logged(result: FittedGraph, node: int) -> bool:
    return result.data.names[node] in result.settings.log


def to_model(result: FittedGraph, node: int, values: Floats) -> Floats:
    """(..., L, T) values from the user's units to the model's scale."""
    if not is_logged(result, node):
        return values
    fitted = result.data.nodes[node]
    if (values + log_offsets(fitted)[:, None] <= 0).any():
        raise InputError(
            f"Node {fitted.name!r} was fitted on a log scale, which cannot hold values as low as "
            f"{np.nanmin(values):g}. Use higher values, or fit it without the log transform."
        )
    return to_log(fitted, values)


def to_user(result: FittedGraph, node: int, values: Floats) -> Floats:
    return from_log(result.data.nodes[node], values) if is_logged(result, node) else values

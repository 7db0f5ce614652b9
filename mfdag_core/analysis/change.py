"""The change that `what_if` is asked about: of which curves, by how much, and when."""

import numpy as np
from numpy.typing import ArrayLike

from mfdag_core.analysis.samples import check_time
from mfdag_core.arrays import Floats, Mask, Name
from mfdag_core.data.curves import reached
from mfdag_core.data.dataset import Node, finest_times, grid_step, is_per_sample
from mfdag_core.data.limits import MAX_STEPS
from mfdag_core.errors import InputError, check_amount, check_choice, listed
from mfdag_core.interface.method import FittedGraph
from mfdag_core.interface.model import Course


def goes_on(result: FittedGraph) -> bool:
    """Whether a change can outlast its sample, as in a lagged fit of a record."""
    return result.dynamics is not None and result.dynamics.trial_times is None


class Change:
    """Takes the arguments of `what_if`."""

    def __init__(
        self,
        result: FittedGraph,
        position: int,
        shift: ArrayLike,
        scale: ArrayLike,
        function: Name | None,
        start: float | None,
        duration: float | None,
        to: Name | None,
    ) -> None:
        self._node = node = result.data.nodes[position]
        self._to = None if to is None else str(to)
        self._scale, self._shift = _per_time("scale", scale, node), _per_time("shift", shift, node)
        self._moving = (self._scale != 1) | (self._shift != 0)
        if to is not None and (self._moving.any() or function is not None):
            raise InputError("to switches a whole category. Give it no shift, scale or function.")
        if function is not None:
            check_choice("function", str(function), node.functions)
        self._chosen = [function is None or name == str(function) for name in node.functions]

        grid = finest_times(result.data)
        step = grid_step(grid) if len(grid) > 1 else 1.0
        self._start = node.times[0] if start is None else check_time("start", start)
        endless = duration is None or (isinstance(duration, float) and duration == np.inf)
        self._stop = self._start + (np.inf if endless else check_amount("duration", duration))
        longest = grid[0] + MAX_STEPS * step
        self._outlasts = duration is not None and goes_on(result) and self._start < longest
        self.lasts = self._outlasts and self._stop > longest
        """Whether it has no end, or none within reach."""
        last = min(self._stop - step, np.inf if self._outlasts else node.times[-1])
        self.until = max(self._start, grid[0]) if self.lasts else max(last, grid[0])
        """The time after which nothing new happens to the node."""
        if is_per_sample(node):
            self.until = max(self.until, grid[-1])

    def begins(self, course: Course) -> float:
        """The first time at which anything changes."""
        during, moving = self._during(course), self._moving[course.columns]
        return float(course.times[np.argmax(during & moving if moving.any() else during)])

    def compared_with(self, instead_of: Name | None, from_sample: bool) -> str | None:
        """The level that holds before the change, unless that is whatever was there."""
        if instead_of is not None and self._to is None:
            raise InputError("instead_of was given without to. Name the level to switch to.")
        if instead_of is not None:
            return str(instead_of)
        if self._to is None or from_sample:
            return None
        return next((level for level in self._node.levels if level != self._to), None)

    def applied(self, course: Course, curves: Floats) -> Floats:
        """To (L, the course's times) curves in the user's units."""
        where = np.outer(self._chosen, self._during(course))
        if self._to is not None:
            return np.where(where, level_values(self._node, self._to), curves)
        changed = curves * self._scale[course.columns] + self._shift[course.columns]
        return np.where(where, changed, curves)

    def _during(self, course: Course) -> Mask:
        times, own = course.times, self._node.times
        during = reached(times, self._start)
        if self._stop < np.inf:
            during &= ~reached(times, self._stop)
        if not (during := during & (self._outlasts | (times <= own[-1]))).any():
            raise InputError(
                f"No time of node {self._node.name!r} lies in this stretch, so nothing would "
                f"change. Its times run from {own[0]:g} to {own[-1]:g}: give a start among them, "
                "and a duration of at least one step."
            )
        return during


def level_values(node: Node, level: str) -> Floats:
    """(L, 1): a category's indicators at one level."""
    if not node.levels:
        raise InputError(
            f"Node {node.name!r} is not a category, so it has no levels. Give a shift or a scale, "
            "or read it as a category."
        )
    if level not in node.levels:
        raise InputError(
            f"Node {node.name!r} has no level {level!r}. Choose one of {listed(node.levels, 20)}."
        )
    return np.array([[float(other == level)] for other in node.levels[1:]])


def _per_time(name: str, value: ArrayLike, node: Node) -> Floats:
    problem = InputError(
        f"{name} cannot be used. Give one finite number, or one for each of the "
        f"{len(node.times)} times of node {node.name!r}."
    )
    try:
        numbers = np.broadcast_to(np.asarray(value, dtype=float), node.times.shape)
    except (TypeError, ValueError) as error:
        raise problem from error
    if not (np.abs(numbers) < 1e100).all():
        raise problem
    return numbers

"""The E-step for many patterns of gaps, from one factorisation that all samples share.

Sample n has precision A + D_n, and D_n has one K x K block a curve. Take a typical D, and units
in which S = (A + D)^-1 is I + R with R zero on the curves' own blocks. A curve whose gaps were the
sample's only departure from D would have the covariance V = (I + D_n - D)^-1. With U = I - V,

    covariance = S - S (I + U R)^-1 U S
    log det    = log det (A + D) - log det V + log det (I + U R).

U R is small unless two curves that inform each other both depart far from the typical. Such curves
form the sample's core, on which I + U R is inverted exactly. For the rest, the covariances and the
log det follow the series in U R as far as one curve's effect on another and back. The means are
iterated to convergence. A sample with a large core, or slow means, is left to the caller.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetri
from scipy.sparse import csr_array

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.linalg import invert, invert_many
from mfdag_core.methods.multifun.parameters import CoefficientLayout
from mfdag_core.progress import Monitor

COUPLING = 0.03
"""A curve joins the core when its block of (U R)^2 is about this large. That is also the order
of the worst relative error in one variance."""
_SETTLED = 1e-6
"""The means' last step, in posterior standard deviations."""
_MOST_ROUNDS = 16
"""Means that need more show that the series falls off too slowly to be cut short."""
_VALUES_AT_ONCE = 2**22


class CurveBlocks:
    """Where the entries lie. They run curve by curve, and within a block row by row."""

    def __init__(self, layout: CoefficientLayout) -> None:
        self.widths = np.array([k for n_functions, k in layout.shapes for _ in range(n_functions)])
        self.curve = np.repeat(np.arange(len(self.widths)), self.widths)
        """(M,): each coefficient's curve."""
        self.first = np.cumsum(self.widths) - self.widths
        """Each curve's first coefficient."""
        lengths = self.widths[self.curve]
        self.row_starts = np.append(0, np.cumsum(lengths))
        """(M + 1,): each row's first entry, and E."""
        self.rows = np.repeat(np.arange(layout.total), lengths)
        within = np.arange(len(self.rows)) - self.row_starts[self.rows]
        self.columns = self.first[self.curve[self.rows]] + within

    def of(self, matrix: Floats) -> Floats:
        """The entries of a matrix's diagonal blocks."""
        return matrix[self.rows, self.columns]

    def diagonal_of(self, left: Floats, right: Floats) -> Floats:
        """The entries of left right', without forming it."""
        entries = np.empty(len(self.rows))
        for stack in self.stacks:
            rows = self.rows[stack[:, :, 0]]
            entries[stack] = left[rows] @ right[rows].swapaxes(1, 2)
        return entries

    def dense(self, entries: Floats, rows: Ints) -> Floats:
        """The submatrix on these coefficients, which are those of whole curves."""
        matrix = np.zeros((len(rows), len(rows)))
        inside, where = self._among(rows)
        matrix[where] = entries[inside]
        return matrix

    def add_blocks(self, entries: Floats, matrix: Floats, rows: Ints) -> None:
        """Add to `entries` the blocks of a submatrix like that of `dense`."""
        inside, where = self._among(rows)
        entries[inside] += matrix[where]

    def _among(self, rows: Ints) -> tuple[Ints, tuple[Ints, Ints]]:
        position = np.full(len(self.curve), -1)
        position[rows] = np.arange(len(rows))
        inside = np.flatnonzero(position[self.rows] >= 0)
        return inside, (position[self.rows[inside]], position[self.columns[inside]])

    def curve_sums(self, entries: Floats) -> Floats:
        """(n, E) to (n, curves)."""
        return np.add.reduceat(entries, self.row_starts[self.first], axis=1)

    def matrix(self, entries: Floats) -> csr_array:
        return csr_array((entries, self.columns, self.row_starts), shape=(len(self.curve),) * 2)

    def times(self, entries: Floats, vectors: Floats) -> Floats:
        """Each of (n, E) matrices times its own vector of (n, M)."""
        return (entries * vectors.take(self.columns, axis=1)) @ self.row_sums

    @cached_property
    def row_sums(self) -> csr_array:
        """(E, M): adds up the entries of each row."""
        return csr_array((np.ones(len(self.rows)), self.rows, np.arange(len(self.rows) + 1)))

    @cached_property
    def stacks(self) -> list[Ints]:
        """For each width, (curves, K, K) positions among the entries."""
        starts = self.row_starts[self.first]
        return [
            starts[self.widths == k, None, None] + np.arange(k * k).reshape(k, k)
            for k in np.unique(self.widths)
        ]

    def sandwich(self, outer: Floats, inner: Floats) -> Floats:
        """outer inner outer', for (n, E) `inner` and (E,) or (n, E) `outer`."""
        product = np.empty_like(inner)
        for stack in self.stacks:
            side = outer.take(stack, axis=-1)
            product[:, stack] = side @ inner.take(stack, axis=1) @ side.swapaxes(-1, -2).copy()
        return product


@dataclass(frozen=True, eq=False)
class _Core:
    rows: Ints
    """Its coefficients."""
    change: Floats
    """U on the core."""
    inverse: Floats
    """Of I + U R on the core."""
    log_det: float


class SharedFactor:
    """Solves samples, summing their covariances and log det precisions as it goes."""

    def __init__(
        self, prior: Floats, blocks: CurveBlocks, information: Floats, monitor: Monitor
    ) -> None:
        """`prior` is A, and `information` (n, E) holds the D_n from which the typical is taken."""
        self._blocks, self._monitor = blocks, monitor
        shared, self._shared_log_det = invert(prior + blocks.matrix(_typical(information, blocks)))
        self._unit, back = np.empty((2, len(blocks.rows)))
        for stack in blocks.stacks:
            factor = np.linalg.cholesky(blocks.of(shared)[stack])
            self._unit[stack], back[stack] = factor, np.linalg.inv(factor)
        self._unit_transposed = blocks.of(blocks.matrix(self._unit).T)
        unit, whiten = blocks.matrix(self._unit), blocks.matrix(back)
        half = whiten @ shared
        # I - D as the blocks of S A, since subtracting would lose its digits where r2 is tiny.
        self._from_others = blocks.diagonal_of(half, unit.T @ prior)
        self._links = whiten @ half.T
        """R."""
        self._links[blocks.rows, blocks.columns] = 0
        strength = np.add.reduceat(np.square(self._links), blocks.first, axis=0)
        self._strength = np.add.reduceat(strength, blocks.first, axis=1)
        self._strength /= np.sqrt(np.outer(blocks.widths, blocks.widths))
        self._identity = (blocks.rows == blocks.columns).astype(float)
        self._change = np.zeros_like(prior)
        """Its symmetric part is the sum over samples of (I + U R)^-1 U."""
        self._n_solved = 0
        self.log_det = 0.0

    def solve(self, pull: Floats, information: Floats) -> tuple[Floats, Floats, Mask]:
        """Means (n, M), the curves' covariances (n, E), and the samples for which they hold."""
        blocks, unit = self._blocks, self._blocks.matrix(self._unit)
        precision = blocks.sandwich(self._unit_transposed, information) + self._from_others
        alone, log_dets = np.empty_like(precision), np.zeros(len(pull))
        for stack in blocks.stacks:
            alone[:, stack], log_det = invert_many(precision.take(stack, axis=1))
            log_dets += log_det.sum(axis=1)
        change = self._identity - alone
        size = np.sqrt(blocks.curve_sums(np.square(change)))
        in_core = (size * (size @ self._strength) > COUPLING)[:, blocks.curve]
        outside = np.where(in_core[:, blocks.rows], 0, change)
        solved = np.isfinite(log_dets) & (2 * in_core.sum(axis=1) < len(blocks.curve))

        means, second_order = blocks.times(alone, pull @ unit), self._second_order(outside)
        log_dets -= np.einsum("ne,ne->n", outside, second_order) / 2
        load = np.cumsum(np.square(in_core.sum(axis=1)) * solved) // _VALUES_AT_ONCE
        for batch in (np.flatnonzero(solved & (load == part)) for part in np.unique(load)):
            cores = {
                position: self._core(np.flatnonzero(in_core[n]), change[n])
                for position, n in enumerate(batch)
                if in_core[n].any()
            }
            means[batch], solved[batch] = self._settle(means[batch], alone[batch], cores)
            for position, core in cores.items():
                if solved[n := batch[position]]:
                    log_dets[n] += self._add_core(core, outside[n], second_order[n])

        self._add_outside(outside[solved], second_order[solved])
        self._n_solved += int(solved.sum())
        self.log_det += float((self._shared_log_det + log_dets[solved]).sum())
        spreads = blocks.sandwich(self._unit, alone - blocks.sandwich(alone, second_order))
        return means @ unit.T, spreads, solved

    def summed_covariance(self) -> Floats:
        unit = self._blocks.matrix(self._unit)
        half = unit @ self._links + unit
        total = self._n_solved * (unit @ half.T) - half @ self._change @ half.T
        return (total + total.T) / 2

    def _second_order(self, change: Floats) -> Floats:
        """The curves' blocks of R U R: what the other curves' gaps do to each."""
        rows, columns = self._blocks.rows, self._blocks.columns
        second_order = np.empty_like(change)
        for strip in self._strips():
            left, right = self._links[rows[strip]], self._links[columns[strip]]
            second_order[:, strip] = (
                change @ (left.take(rows, axis=1) * right.take(columns, axis=1)).T
            )
        return second_order

    def _add_outside(self, change: Floats, second_order: Floats) -> None:
        """Add U - U R U and the curves' blocks of U R U R U, summed over these samples."""
        blocks = self._blocks
        own = change + blocks.sandwich(change, second_order)
        self._change[blocks.rows, blocks.columns] += own.sum(axis=0)
        for strip in self._strips():
            products = change[:, strip].T @ change
            products *= self._links[blocks.columns[strip]].take(blocks.columns, axis=1)
            rows, starts = np.unique(blocks.rows[strip], return_index=True)
            self._change[rows] -= np.add.reduceat(products, starts) @ blocks.row_sums

    def _strips(self) -> Iterator[slice]:
        """Rows of an (E, E) matrix, which may be too large to hold whole."""
        n_entries = len(self._blocks.rows)
        step = max(_VALUES_AT_ONCE // n_entries, 1)
        for start in range(0, n_entries, step):
            self._monitor.tick()
            yield slice(start, start + step)

    def _core(self, rows: Ints, change: Floats) -> _Core:
        self._monitor.tick()
        inside = self._blocks.dense(change, rows)
        matrix = inside @ self._links[rows].take(rows, axis=1)
        matrix.flat[:: len(rows) + 1] += 1
        factors, pivots, _ = dgetrf(matrix)
        log_det = float(np.log(np.abs(factors.diagonal())).sum())
        return _Core(rows, inside, dgetri(factors, pivots, lwork=64 * len(rows))[0], log_det)

    def _settle(self, start: Floats, alone: Floats, cores: dict[int, _Core]) -> tuple[Floats, Mask]:
        """S (I + U R)^-1 start by Jacobi's iteration, and the samples for which it converged."""
        change = self._identity - alone
        variance = alone[:, self._identity > 0]
        solution, linked, means = np.zeros((3, *start.shape))
        for _ in range(_MOST_ROUNDS):
            self._monitor.tick()
            step = start - solution - self._blocks.times(change, linked)
            for position, core in cores.items():
                step[position, core.rows] = core.inverse @ step[position, core.rows]
            solution += step
            linked = solution @ self._links
            previous, means = means, solution + linked
            settled = (np.square(means - previous) / variance).mean(axis=1) < _SETTLED**2
            if settled.all():
                break
        return means, settled

    def _add_core(self, core: _Core, outside: Floats, second_order: Floats) -> float:
        """Add the core's terms to the sum and to `second_order`. Returns the log det's."""
        self._monitor.tick()
        blocks, rows = self._blocks, core.rows
        joint = core.inverse @ core.change
        links = np.ascontiguousarray(self._links[rows].T)
        reach, changed = links @ joint, blocks.matrix(outside) @ links
        returned = links.T @ changed
        second_order += blocks.diagonal_of(reach, links)
        blocks.add_blocks(second_order, core.inverse.T @ returned @ core.inverse - returned, rows)
        cross = -2 * (joint @ changed.T)
        cross[:, rows] += joint + joint @ returned @ joint
        self._change[rows] += cross
        return core.log_det - float(np.vdot(joint, returned))


def _typical(information: Floats, blocks: CurveBlocks) -> Floats:
    """Each curve's mean block, of those near the median: missing curves must not drag it."""
    amount = blocks.curve_sums(information * (blocks.rows == blocks.columns))
    median = np.quantile(amount, 0.5, axis=0, method="higher")
    near = (np.abs(amount - median) <= median / 2)[:, blocks.curve[blocks.rows]]
    return information.mean(axis=0, where=near)

"""What one edge does: its two Kronecker factors, and the paper's coefficient surface.

About their means, target function l follows source function l' as

    target_l(t) = integral of gamma(t, s) source_l'(s) ds,    gamma = CL[l', l] * kernel(t, s)

with s and t in the user's times. For a source of one value there is no integral.
"""

from dataclasses import dataclass

import numpy as np

from mfdag_core.analysis.smoothing import Shapes, fine_grid, shapes_at
from mfdag_core.arrays import Floats
from mfdag_core.data.dataset import Node
from mfdag_core.errors import InputError, check_known
from mfdag_core.fitting.result import Result

_SURFACE_POINTS = 80


@dataclass(frozen=True, eq=False)
class Effect:
    """Only the product of the factors is fitted. CK is scaled so that its largest entry is 1 in
    size and the kernel's mean is positive, which leaves the size and the net sign to CL.
    """

    source: Node
    target: Node
    across: Floats
    """CL, (source L, target L)."""
    within: Floats
    """CK, (source K, target K)."""
    source_times: Floats
    target_times: Floats
    kernel: Floats
    """(source times, target times)."""
    strongest: tuple[int, int]
    """The source and target function with the largest effect, whatever their units."""
    logged: tuple[bool, bool]
    """Whether the source and the target are on a log scale."""

    def surface(self, functions: tuple[int, int]) -> Floats:
        """gamma for one source and one target function, with the source's times in the rows."""
        return self.across[functions] * self.kernel


def edge_effect(result: Result, source: str, target: str) -> Effect:
    """The first use at a new graph runs EM."""
    names = result.data.names
    check_known("Edge", [source, target], names)
    if (source, target) not in result.pairs:
        raise InputError(
            f"There is no edge from {source!r} to {target!r} at this lambda. Choose another edge."
        )
    model, i, j = result.model, names.index(source), names.index(target)
    across, within = model.families[j].factors(model.layout)[i]
    nodes = result.problem.data.nodes
    cause, effect = (
        shapes_at(nodes[n], model.expansions[n], fine_grid(nodes[n].times, _SURFACE_POINTS))
        for n in (i, j)
    )
    kernel = _dual_basis(cause) @ within @ effect.basis.T
    size = (np.abs(within).max() or 1.0) * (-1 if kernel.sum() < 0 else 1)
    spread = [np.sqrt(np.nanvar(nodes[n].values, axis=(0, 2))) for n in (i, j)]
    unit_free = np.abs(across) * spread[0][:, None] / spread[1]
    row, column = divmod(int(unit_free.argmax()), across.shape[1])
    return Effect(
        source=result.data.nodes[i],
        target=result.data.nodes[j],
        across=across * size,
        within=within / size,
        source_times=cause.times,
        target_times=effect.times,
        kernel=kernel / size,
        strongest=(row, column),
        logged=(source in result.settings.log, target in result.settings.log),
    )


def _dual_basis(shapes: Shapes) -> Floats:
    """The curves whose integrals against a curve of this node give its coefficients, (T, K)."""
    if len(shapes.times) == 1:
        return shapes.basis
    halves = np.diff(shapes.times) / 2
    widths = np.append(halves, 0) + np.append(0, halves)
    return shapes.basis @ np.linalg.pinv(shapes.basis.T @ (widths[:, None] * shapes.basis))

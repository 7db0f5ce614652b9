"""How much dependence between nodes a graph leaves in its residuals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from mfdag_core.arrays import Floats
from mfdag_core.model.linalg import whitener
from mfdag_core.model.parameters import Family, Parents, coefficient_matrix, edge_mask
from mfdag_core.model.regression import Moments
from mfdag_core.structure.scores import Scorer


@dataclass(frozen=True)
class Misfit:
    statistic: float
    """Chi-squared if the graph and the model are right."""
    freedom: float

    @property
    def clear(self) -> bool:
        """Whether the excess is beyond chance, and also large enough to matter."""
        excess = self.statistic - self.freedom
        return excess > max(0.15 * self.freedom, 4 * float(np.sqrt(2 * self.freedom)), 10)


def residual_correlations(moments: Moments, families: Sequence[Family]) -> Floats:
    """(M, M): the covariance of the residuals, whitened within each node."""
    layout = moments.layout
    free_part = np.eye(layout.total) - coefficient_matrix(families, layout)
    residual = free_part.T @ moments.matrix @ free_part
    white = block_diag(*(whitener(residual[span, span]) for span in layout.spans))
    return white @ residual @ white.T


def misfit_of(scorer: Scorer, graph: Sequence[Parents]) -> Misfit:
    """Measured data usually misfits: hidden causes and curved effects leave a faint web."""
    moments, layout = scorer.moments, scorer.moments.layout
    families = [scorer.fit(child, parents).family for child, parents in enumerate(graph)]
    squared = layout.block_sums(np.square(residual_correlations(moments, families)))
    statistic = (moments.n_samples - 1) * np.triu(squared, 1).sum()
    entries = np.triu(np.outer(layout.sizes, layout.sizes), 1).sum()
    return Misfit(float(statistic), float(entries - scorer.freedom[edge_mask(graph)].sum()))

"""How near the estimates come to the true parameters: the paper's Table 1 and its Corollary 1.

The paper's method runs without its threshold here, as both concern the penalised estimate itself.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mfdag_core.arrays import Floats
from mfdag_core.data.simulate import simulate
from mfdag_core.data.truth import Mechanism
from mfdag_core.experiments.recovery import Row
from mfdag_core.fitting import fit
from mfdag_core.methods.multifun.coefficients import Alignment, Coefficients, align, true_layout
from mfdag_core.methods.multifun.parameters import Parameters
from mfdag_core.methods.multifun.solution import parameters_of, posterior_of
from mfdag_core.progress import OnStep
from mfdag_core.result import Result

PAPER_TABLE = pd.DataFrame(
    [
        (800, 0.0, 1.21, 1.99, 2.013, 0.02),
        (800, 0.1, 47.20, 2.29, 2.013, 0.28),
        (20, 0.0, 238.40, 0.99, 2.006, 1.02),
        (20, 0.1, 107.74, 1.46, 2.006, 0.55),
    ],
    columns=["n_samples", "lam", "error", "mse_estimated", "mse_true", "mse_gap"],
)
"""Table 1 as printed in the paper."""
CELLS: list[tuple[int, float]] = list(zip(PAPER_TABLE.n_samples, PAPER_TABLE.lam, strict=True))
_TABLE_TIMES = 100

NU = 0.1
"""Corollary 1 takes lambda ~ N^(-1/2 + nu) for any nu between 0 and 1/2."""
BOUND_SLOPE = (2 * NU - 1) / 4
"""It then bounds the error by a multiple of N to this power."""


@dataclass(frozen=True, eq=False)
class HeatmapPanel(Coefficients):
    """The true C beside its estimate in each cell of the table."""

    estimates: dict[str, Floats]

    @property
    def matrices(self) -> dict[str, Floats]:
        return self.estimates if self.true is None else {"True C": self.true, **self.estimates}


def table_cell(
    n_samples: int, lam: float, seed: int, on_step: OnStep | None = None
) -> tuple[Result, Mechanism, Alignment]:
    """One fit at the sizes of the authors' public simulation. A seed fixes C* for every N.

    Their basis has B'B = T I where ours has I, so their curves are sqrt(T) times ours, and their
    r2 of 0.01 is 0.01 / T here. The fit does not depend on that scale.
    """
    data, truth = simulate(
        "paper",
        n_samples,
        10,
        k=2,
        n_times=_TABLE_TIMES,
        n_edges=14,
        noise_variance=0.01 / _TABLE_TIMES,
        seed=seed,
    )
    result = fit(data, 2, lam, "paper", on_step=on_step, threshold=0)
    alignment = align(result, truth)
    assert alignment is not None
    assert truth.mechanism is not None
    return result, truth.mechanism, alignment


def table_mse(result: Result, mechanism: Mechanism) -> tuple[float, float]:
    """Of the fit and of the truth: a point's squared error, predicted from the parents alone.

    On the authors' scale. The truth's is then K omega^2 + r2.
    """
    model, true_spans = parameters_of(result), true_layout(mechanism).spans
    fitted = posterior_of(result).means @ model.coefficients
    true = mechanism.scores @ mechanism.coefficients
    errors = []
    for j, (node, expansion) in enumerate(zip(result.data.nodes, model.expansions, strict=True)):
        predictions = (
            expansion.mean + expansion.curves(fitted[:, model.layout.spans[j]]),
            true[:, true_spans[j]].reshape(*node.values.shape[:2], -1) @ mechanism.bases[j].T,
        )
        errors.append([np.square(node.values - curves).mean() for curves in predictions])
    estimated, exact = _TABLE_TIMES * np.mean(errors, axis=0)
    return float(estimated), float(exact)


def heatmap_panel(seed: int) -> HeatmapPanel:
    estimates = {}
    for n_samples, lam in CELLS:
        result, _, found = table_cell(n_samples, lam, seed)
        estimates[f"N = {n_samples}, λ = {lam:g}"] = found.rotated
    return HeatmapPanel(
        result.data.nodes, found.layout, found.rotated, found.true, False, estimates
    )


def table_rows(kind: str, cell: tuple[int, float], seed: int, on_step: OnStep) -> list[Row]:
    result, mechanism, found = table_cell(*cell, seed, on_step)
    estimated, true = table_mse(result, mechanism)
    return [
        {
            "simulator": kind,
            "n_samples": cell[0],
            "lam": cell[1],
            "seed": seed,
            "error": found.error,
            "mse_estimated": estimated,
            "mse_true": true,
            "mse_gap": abs(estimated - true),
        }
    ]


def sample_sizes(quick: bool) -> list[int]:
    return [50, 200, 800, 3200] if quick else [50, 100, 200, 400, 800, 1600, 3200, 6400]


def rate_rows(kind: str, n_samples: int, seed: int, on_step: OnStep) -> list[Row]:
    data, truth = simulate(kind, n_samples, 6, k=2, n_times=20, seed=seed)
    results = {
        "search": fit(data, 2, noise="equal", on_step=on_step),
        "paper": fit(data, 2, n_samples ** (NU - 0.5), "paper", on_step=on_step, threshold=0),
    }
    rows: list[Row] = []
    for method, result in results.items():
        alignment = align(result, truth)
        assert alignment is not None
        assert truth.mechanism is not None
        run = {"simulator": kind, "n_samples": n_samples, "seed": seed, "method": method}
        distance = distance_to_truth(parameters_of(result), alignment, truth.mechanism)
        rows.append({**run, "lam": result.lam, "distance": distance})
    return rows


def distance_to_truth(model: Parameters, alignment: Alignment, mechanism: Mechanism) -> float:
    """The paper's D over C, B, r2 and omega^2, once the bases are rotated onto the true ones."""
    total = alignment.error + (model.disturbance[0, 0] - mechanism.disturbance[0, 0]) ** 2
    for expansion, rotation, basis, r2 in zip(
        model.expansions, alignment.rotations, mechanism.bases, mechanism.point_noise, strict=True
    ):
        total += np.square(expansion.basis @ rotation - basis).sum()
        total += np.square(expansion.point_noise - r2).sum()
    return float(np.sqrt(total))

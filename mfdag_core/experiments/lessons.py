"""Small computations that show how the model works, each with something to vary."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.linalg import block_diag

from mfdag_core.arrays import Floats, Pair
from mfdag_core.data.curves import Curves
from mfdag_core.data.dataset import Dataset, Node
from mfdag_core.data.simulate import Trouble, fourier_basis, run_process, simulate
from mfdag_core.data.truth import Truth
from mfdag_core.demos import load_demo
from mfdag_core.experiments.recovery import LAMBDA
from mfdag_core.fitting import fit
from mfdag_core.methods.multifun.fpca import principal_components
from mfdag_core.methods.multifun.notears import fit_penalised
from mfdag_core.methods.multifun.parameters import (
    CoefficientLayout,
    Family,
    Parameters,
    coefficient_matrix,
)
from mfdag_core.methods.multifun.regression import Moments
from mfdag_core.methods.multifun.solution import parameters_of
from mfdag_core.progress import Monitor
from mfdag_core.result import Result

SHAPES = ("level", "bowl", "wave")
"""The first Fourier basis functions, by their look."""
SHIFTS = np.arange(-8, 9)


@dataclass(frozen=True, eq=False)
class Summarised:
    """One curve, and its stand-in: the mean plus K coefficients times K shapes."""

    times: Floats
    observed: Floats
    mean: Floats
    basis: Floats
    """(T, K)."""
    coefficients: Floats
    explained: float
    """The share of all curves' variation that the shapes keep."""

    @property
    def rebuilt(self) -> Floats:
        return self.mean + self.basis @ self.coefficients


@cache
def temperatures() -> tuple[tuple[str, ...], Node]:
    """The New York demo's days without a gap at its first airport, and their temperatures."""
    data, _ = load_demo("nyc")
    node = data["temperature"]
    whole = np.flatnonzero(~np.isnan(node.values[:, 0]).any(axis=1))
    airport = replace(node, functions=node.functions[:1], values=node.values[whole, :1])
    return tuple(data.samples[day] for day in whole), airport


def summarise(node: Node, sample: int, k: int) -> Summarised:
    """`node` has one function."""
    found = principal_components(Curves(node.values), node.times, k, Monitor())
    return Summarised(
        node.times,
        node.values[sample, 0],
        found.expansion.mean[0],
        found.expansion.basis,
        found.scores[sample],
        float(found.explained[-1]),
    )


@dataclass(frozen=True, eq=False)
class OneEdge:
    """An edge between two nodes of two curves and three shapes each."""

    across: Floats
    """CL, (2, 2)."""
    within: Floats
    """CK, (3, 3)."""

    @property
    def block(self) -> Floats:
        return np.kron(self.across, self.within)

    def curves(self) -> tuple[Floats, Floats]:
        """A source whose curves are a wave and a bowl, and what it adds to the target: (2, T)."""
        basis = fourier_basis(60, len(SHAPES))
        source = np.array([[0.0, 0.0, 1.0], [0.0, 1.0, 0.0]]) / basis.max()
        return source @ basis.T, (source.ravel() @ self.block).reshape(source.shape) @ basis.T


def one_edge(crossing: float, delay: float) -> OneEdge:
    """Curve 1 also drives the other curve by `crossing`; `delay` is a share of the whole span."""
    return OneEdge(np.array([[1.0, crossing], [0.0, 0.6]]), block_diag(1.0, _turn(delay).T))


@cache
def small_data() -> tuple[Dataset, Truth]:
    return simulate("generic", 300, 4, k=2, n_times=30, n_edges=4, seed=0)


@cache
def small_model() -> Parameters:
    return parameters_of(fit(small_data()[0], k=2))


def rotated(model: Parameters, node: int, degrees: float) -> tuple[Floats, Floats]:
    """One node's basis (T, 2) turned by Q, and the C that then describes the same curves."""
    turn, layout = _turn(degrees / 360), model.layout
    change = np.eye(layout.total)
    change[layout.spans[node], layout.spans[node]] = np.kron(np.eye(layout.shapes[node][0]), turn)
    return model.expansions[node].basis @ turn, change.T @ model.coefficients @ change


@cache
def graphs_in_other_units(name: str, factor: float) -> dict[str, tuple[Pair, ...]]:
    """By noise model, the edges found once one node's values are multiplied by `factor`."""
    data, _ = small_data()
    nodes = (replace(n, values=n.values * factor) if n.name == name else n for n in data.nodes)
    data = replace(data, nodes=tuple(nodes))
    return {noise: fit(data, k=2, noise=noise).pairs for noise in ("equal", "free")}


def cold_fit(noise_variance: float, missing: float) -> tuple[Result, Truth]:
    """The paper's algorithm on three nodes, with its frames."""
    data, truth = simulate(
        "paper", 100, 3, k=2, n_times=40, n_edges=2, noise_variance=noise_variance, missing=missing
    )
    return fit(data, 2, LAMBDA, "paper", start="cold", keep_frames=True), truth


@dataclass(frozen=True, eq=False)
class BlockPath:
    true: dict[str, Floats]
    """The block of each possible parent, by its description."""
    blocks: dict[float, dict[str, Floats]]
    """Their estimates, by lambda."""

    @property
    def lams(self) -> list[float]:
        return list(self.blocks)


@cache
def block_path() -> BlockPath:
    """The M-step's group lasso for one child of independent parents, with omega^2 = 1."""
    edge = one_edge(0.5, 0.1).block
    edge /= np.linalg.norm(edge)
    true = {"Strong parent": 1.5 * edge, "Weak parent": -0.7 * edge.T, "Not a parent": 0 * edge}
    layout, child = CoefficientLayout(((2, len(SHAPES)),) * 4), len(true)
    x = np.random.default_rng(0).standard_normal((300, layout.total))
    x[:, layout.spans[child]] += x[:, layout.rows(range(child))] @ np.vstack(list(true.values()))
    moments = Moments(x.T @ x / len(x), layout, len(x))
    empty = Family((), np.empty((0, 2)), np.empty((0, 3)), np.eye(2), np.eye(3))
    family, blocks = empty, {}
    for lam in (np.arange(36) / 10).tolist():
        family = fit_penalised(moments, child, family, (0, 1, 2), np.full(4, lam), 1e-10)
        column = coefficient_matrix([empty] * child + [family], layout)[:, layout.spans[child]]
        blocks[lam] = {name: column[span] for name, span in zip(true, layout.spans, strict=False)}
    return BlockPath(true, blocks)


@dataclass(frozen=True, eq=False)
class DelayedPair:
    """A cause A and its effect B. Both arrays are (2, steps)."""

    curves: Floats
    surprises: Floats
    """What each curve's own last steps do not predict."""

    @property
    def lead(self) -> int:
        """By how many steps A's surprises come before B's."""
        return int(SHIFTS[np.abs(agreement(self.surprises)).argmax()])


def agreement(pair: Floats) -> Floats:
    """The correlation of A with B, read each of `SHIFTS` steps later."""
    return np.array([np.corrcoef(pair[0], np.roll(pair[1], -shift))[0, 1] for shift in SHIFTS])


def delayed_pair(delay: int, noise: float) -> DelayedPair:
    rng, memory = np.random.default_rng(0), 4
    records, _ = run_process([1, 1], [0, 1], [(0, 1)], 1, [4000] * 2, rng, Trouble(instant=True))
    cause, effect = (record.ravel() for record in records)
    effect = np.sign(cause @ effect) * np.roll(effect, delay)
    curves = np.array([cause, effect]) + noise * rng.standard_normal((2, len(cause)))
    surprises = []
    for windows in np.lib.stride_tricks.sliding_window_view(curves, memory + 1, axis=1):
        past, present = windows[:, :-1], windows[:, -1]
        surprises.append(present - past @ np.linalg.lstsq(past, present)[0])
    return DelayedPair(curves[:, memory:], np.array(surprises))


def _turn(share: float) -> Floats:
    """The rotation of the plane by this share of a full turn."""
    cos, sin = np.cos(2 * np.pi * share), np.sin(2 * np.pi * share)
    return np.array([[cos, -sin], [sin, cos]])

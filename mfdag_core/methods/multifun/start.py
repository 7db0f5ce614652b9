"""From data to the second moments of the scores, on which the graph is searched."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.linalg import block_diag

from mfdag_core.arrays import Floats
from mfdag_core.data.curves import Curves, Observed, observed_from
from mfdag_core.data.dataset import Dataset
from mfdag_core.data.limits import FEWEST_SAMPLES, check_coefficients
from mfdag_core.data.subjects import free_share, is_within_subjects, owners_of, subject_scatter
from mfdag_core.interface.problem import Problem, check_fittable, wanted_sizes
from mfdag_core.linalg import invert, is_positive_definite, one_blas_thread, whitener
from mfdag_core.methods.multifun.fpca import Components, principal_components
from mfdag_core.methods.multifun.parameters import Expansion, coefficient_layout
from mfdag_core.methods.multifun.posterior import posterior_under
from mfdag_core.methods.multifun.regression import Moments
from mfdag_core.progress import Monitor

_ODD_CURVES = 0.005
"""So few curves change no moment, and the fit must not change its method for their sake."""
_MOST_PAIRS = 100


@dataclass(frozen=True, eq=False)
class WarmStart:
    observed: Observed
    expansions: tuple[Expansion, ...]
    scores: Floats
    """(N, M), centred. Expected values where curves have gaps."""
    moments: Moments
    notices: tuple[str, ...]
    gaps_hide_scores: bool
    """Whether gaps hide some curves' scores, so that the moments rest on a model of the rest."""
    truncated: bool
    """Whether many nodes have more shapes than their K. Measured curves nearly always do."""
    cut_variance: Floats
    """(M,): r2 where it stands for shapes that were cut off rather than for noise, else 0."""

    @property
    def k(self) -> tuple[int, ...]:
        return tuple(k for _, k in self.moments.layout.shapes)


def start_from(data: Dataset, k: int | Mapping[str, int] | None, monitor: Monitor) -> WarmStart:
    check_fittable(data, k)
    wanted = wanted_sizes(data, k)
    observed = observed_from(data)
    parts, notices = [], []
    for node, curves, size in zip(data.nodes, observed.nodes, wanted, strict=True):
        monitor.tick()
        parts.append(principal_components(curves, node.times, size, monitor))
        found = parts[-1].expansion.basis.shape[1]
        if size is not None and found < size:
            notices.append(
                f"Node {node.name!r} uses K = {found}, not {size}: its curves have no more shapes."
            )
    expansions = tuple(part.expansion for part in parts)
    check_coefficients(coefficient_layout(expansions).total)
    hidden = any(map(_hides_scores, observed.nodes, expansions))
    scores, moments = _scores_and_moments(parts, observed, hidden, _worth(data, parts), monitor)
    truncated = 4 * sum(part.truncated for part in parts) > len(parts)
    leftover = moments.layout.per_coefficient(
        [p.expansion.point_noise * p.truncated for p in parts]
    )
    return WarmStart(
        observed, expansions, scores, moments, tuple(notices), hidden, truncated, leftover
    )


def _worth(data: Dataset, parts: Sequence[Components]) -> float:
    """The share with which the samples count: in a study, one over the design effect.

    Where some subjects vary more than others in every node, chance correlations are larger.
    """
    if not is_within_subjects(data) or len(parts) < 2:
        return free_share(data)
    white = [np.linalg.qr(part.expected)[0] * np.sqrt(data.n_samples) for part in parts]
    owners, pairs = owners_of(data), [*combinations(white, 2)]
    effects = [
        subject_scatter(x, y, owners).trace() / (x.shape[1] * y.shape[1])
        for x, y in pairs[:: -(-len(pairs) // _MOST_PAIRS)]
    ]
    return min(free_share(data), 1 / max(float(np.median(effects)), 1))


def _scores_and_moments(
    parts: Sequence[Components], observed: Observed, hidden: bool, share: float, monitor: Monitor
) -> tuple[Floats, Moments]:
    """The scores and their moments, for which the samples count with this share.

    Where gaps hide whole scores, the other nodes have to speak for them: EM then estimates an
    unrestricted covariance from all observed points, kept regular by adding r2 to its diagonal.
    """
    expansions = [part.expansion for part in parts]
    layout, n_samples = coefficient_layout(expansions), observed.n_samples
    scores = np.hstack([part.expected if hidden else part.scores for part in parts])
    matrix: Floats = scores.T @ scores / n_samples
    noise = layout.per_coefficient([expansion.point_noise for expansion in expansions])
    spread = block_diag(*(block for part in parts for block in part.gap_covariance))
    white = [
        part.expansion.point_noise * part.leaves_white_noise * (1 if hidden else part.noise_gain)
        for part in parts
    ]
    blur = layout.per_coefficient(white) if any(part.leaves_white_noise for part in parts) else None
    if not hidden:
        moments = Moments(matrix, layout, max(n_samples * share, FEWEST_SAMPLES))
        return scores, moments if blur is None else _without_noise(moments, blur)

    matrix += spread
    deviance = np.inf
    for _ in range(40):
        root = [(np.arange(layout.total), whitener(matrix + np.diag(noise)))]
        current = posterior_under(expansions, root, observed, monitor)
        matrix = current.moments
        previous, deviance = deviance, current.deviance
        if previous - deviance < 2e-3 * layout.total:
            break
    present = np.mean(np.hstack([curves.counts > 0 for curves in observed.nodes]))
    scores = current.means - current.means.mean(axis=0)
    worth = max(n_samples * share * present**2, FEWEST_SAMPLES)
    return scores, Moments(matrix, layout, worth, blur)


def _without_noise(moments: Moments, noise: Floats) -> Moments:
    """Take white point noise out: a noisy parent would let its own parents pass for causes.

    In each direction no more is taken than leaves the moments safely positive definite.
    """
    matrix, margin = moments.matrix - np.diag(noise), np.sqrt(0.5 / moments.n_samples)
    if not is_positive_definite(matrix - margin * np.diag(noise)):
        unit = np.sqrt(noise)
        shares, directions = np.linalg.eigh(invert(moments.matrix)[0] * unit * unit[:, None])
        left_in = 1 - np.clip(1 / np.maximum(shares, 0.1) - margin, 0, 1)
        directions = directions * unit[:, None]
        matrix += (directions * left_in) @ directions.T
    return Moments(matrix, moments.layout, moments.n_samples, noise)


def _hides_scores(curves: Curves, expansion: Expansion) -> bool:
    """Whether more than the odd curve has too few points to fix its own scores."""
    enough = min(2 * expansion.basis.shape[1] + 2, len(expansion.basis))
    return bool((curves.counts < enough).mean() > _ODD_CURVES)


def warm_start(problem: Problem, monitor: Monitor | None = None) -> WarmStart:
    """That of the problem, found once."""

    def find() -> WarmStart:
        reporting = monitor or Monitor()
        reporting.report(stage="Finding each node's basis")
        start = start_from(problem.data, problem.settings.k, reporting)
        if problem.saved_k in ((), start.k):
            return start
        return start_from(problem.data, basis_sizes(problem), reporting)

    return problem.once(WarmStart, find)


def basis_sizes(problem: Problem) -> dict[str, int]:
    """Each node's K."""
    with one_blas_thread():
        sizes = problem.saved_k or problem.once("k", lambda: warm_start(problem).k)
    return dict(zip(problem.data.names, sizes, strict=True))

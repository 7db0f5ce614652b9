"""From data to the second moments of the scores, on which the graph is searched."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from mfdag_core.arrays import Floats
from mfdag_core.data.dataset import Dataset, Node
from mfdag_core.data.limits import check_coefficients
from mfdag_core.errors import InputError, check_known
from mfdag_core.model.fpca import Components, principal_components
from mfdag_core.model.linalg import whitener
from mfdag_core.model.observed import Curves, Observed, observed_from
from mfdag_core.model.parameters import Expansion, layout_of
from mfdag_core.model.posterior import condition
from mfdag_core.model.regression import Moments
from mfdag_core.progress import Monitor

FEWEST_SAMPLES = 5


@dataclass(frozen=True, eq=False)
class Start:
    observed: Observed
    expansions: tuple[Expansion, ...]
    scores: Floats
    """(N, M), centred. Expected values where curves have gaps."""
    moments: Moments
    notices: tuple[str, ...]


def start_from(data: Dataset, k: int | Mapping[str, int] | None, monitor: Monitor) -> Start:
    if data.n_samples < FEWEST_SAMPLES:
        raise InputError(
            f"The data has {data.n_samples} samples. A graph needs at least {FEWEST_SAMPLES}, and "
            "50 or more to be reliable. Cut long recordings into days or windows."
        )
    wanted = _wanted_sizes(data, k)
    observed = observed_from(data)
    parts, notices = [], []
    for node, curves, size in zip(data.nodes, observed.nodes, wanted, strict=True):
        monitor.tick()
        check_varies(node, curves)
        parts.append(principal_components(curves, node.times, size, monitor))
        found = parts[-1].expansion.basis.shape[1]
        if size is not None and found < size:
            notices.append(
                f"Node {node.name!r} uses K = {found}, not {size}: its curves have no more shapes."
            )
    expansions = tuple(part.expansion for part in parts)
    check_coefficients(layout_of(expansions).total)
    scores, moments = _moments(parts, observed, monitor)
    return Start(observed, expansions, scores, moments, tuple(notices))


def check_varies(node: Node, curves: Curves) -> None:
    """Refuse a function that is the same in every sample: it has no scale and no causes."""
    with np.errstate(over="ignore"):
        variances, levels = curves.variance, np.square(curves.mean).mean(axis=1)
    n_seen = (curves.counts > 0).sum(axis=0)
    for name, count, variance, level in zip(node.functions, n_seen, variances, levels, strict=True):
        where = f"Function {name!r} of node {node.name!r}"
        if count < 3:
            raise InputError(f"{where} has values in {count} samples. Leave it out, or add data.")
        if not level + variance < 1e100 or 0 < variance < 1e-100:
            raise InputError(f"{where} has extreme values. Correct them, or change its unit.")
        if variance <= 1e-26 * level:
            raise InputError(
                f"{where} is flat: it is the same in every sample, so it cannot show cause or "
                "effect. Leave it out."
            )


def _wanted_sizes(data: Dataset, k: int | Mapping[str, int] | None) -> list[int | None]:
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


def _moments(
    parts: Sequence[Components], observed: Observed, monitor: Monitor
) -> tuple[Floats, Moments]:
    """Where gaps hide whole scores, the other nodes have to speak for them.

    EM then estimates an unrestricted covariance from all observed points. Point noise is added
    back, so that the moments are those that complete curves' scores would have.
    """
    expansions = [part.expansion for part in parts]
    layout, n_samples = layout_of(expansions), observed.n_samples
    scores = np.hstack([part.scores for part in parts])
    matrix = scores.T @ scores / n_samples
    noise = layout.per_coefficient([expansion.point_noise for expansion in expansions])
    spread = block_diag(*(block for part in parts for block in part.spread))
    if not any(
        _hides_scores(curves, e) for curves, e in zip(observed.nodes, expansions, strict=True)
    ):
        return scores, Moments(matrix, layout, n_samples)

    matrix += spread
    deviance = np.inf
    for _ in range(40):
        root = whitener(matrix + np.diag(noise))
        log_det = -2 * float(np.log(root.diagonal()).sum())
        current = condition(expansions, root, log_det, observed, monitor)
        matrix = current.moments
        previous, deviance = deviance, current.deviance
        if previous - deviance < 2e-3 * layout.total:
            break
    present = np.mean(np.hstack([curves.counts > 0 for curves in observed.nodes]))
    scores = current.means - current.means.mean(axis=0)
    return scores, Moments(matrix, layout, max(n_samples * present**2, FEWEST_SAMPLES))


def _hides_scores(curves: Curves, expansion: Expansion) -> bool:
    """Whether some curve has too few points to fix its own scores."""
    enough = min(2 * expansion.basis.shape[1] + 2, len(expansion.basis))
    return bool((curves.counts < enough).any())

"""From data to the second moments of the scores, on which the graph is searched."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from mfdag_core.arrays import Floats
from mfdag_core.data.curves import Curves, Observed, observed_from
from mfdag_core.data.dataset import Dataset, Node
from mfdag_core.data.limits import FEWEST_SAMPLES, check_coefficients
from mfdag_core.errors import InputError, check_known
from mfdag_core.model.linalg import invert, is_positive_definite, whitener
from mfdag_core.model.shapes.fpca import Components, principal_components
from mfdag_core.model.shapes.parameters import Expansion, layout_of
from mfdag_core.model.shapes.posterior import posterior_under
from mfdag_core.model.shapes.regression import Moments
from mfdag_core.progress import Monitor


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


def check_fittable(data: Dataset, k: int | Mapping[str, int] | None) -> None:
    """Refuse what has no bases, without the cost of finding them."""
    if data.n_samples < FEWEST_SAMPLES:
        raise InputError(
            f"The data has {data.n_samples} samples. A graph needs at least {FEWEST_SAMPLES}, and "
            "50 or more to be reliable. Cut long recordings into days or windows."
        )
    _wanted_sizes(data, k)
    for node in data.nodes:
        check_varies(node, Curves(node.values))


def start_from(data: Dataset, k: int | Mapping[str, int] | None, monitor: Monitor) -> WarmStart:
    check_fittable(data, k)
    wanted = _wanted_sizes(data, k)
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
    check_coefficients(layout_of(expansions).total)
    hidden = any(map(_hides_scores, observed.nodes, expansions))
    scores, moments = _scores_and_moments(parts, observed, hidden, monitor)
    truncated = 4 * sum(part.truncated for part in parts) > len(parts)
    leftover = moments.layout.per_coefficient(
        [p.expansion.point_noise * p.truncated for p in parts]
    )
    return WarmStart(
        observed, expansions, scores, moments, tuple(notices), hidden, truncated, leftover
    )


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


def _scores_and_moments(
    parts: Sequence[Components], observed: Observed, hidden: bool, monitor: Monitor
) -> tuple[Floats, Moments]:
    """The scores and their moments.

    Where gaps hide whole scores, the other nodes have to speak for them: EM then estimates an
    unrestricted covariance from all observed points, kept regular by adding r2 to its diagonal.
    """
    expansions = [part.expansion for part in parts]
    layout, n_samples = layout_of(expansions), observed.n_samples
    scores = np.hstack([part.scores for part in parts])
    matrix: Floats = scores.T @ scores / n_samples
    noise = layout.per_coefficient([expansion.point_noise for expansion in expansions])
    spread = block_diag(*(block for part in parts for block in part.gap_covariance))
    white = [part.expansion.point_noise * part.leaves_white_noise for part in parts]
    blur = layout.per_coefficient(white) if any(part.leaves_white_noise for part in parts) else None
    if not hidden:
        moments = Moments(matrix, layout, n_samples)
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
    return scores, Moments(matrix, layout, max(n_samples * present**2, FEWEST_SAMPLES), blur)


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
    """Whether some curve has too few points to fix its own scores."""
    enough = min(2 * expansion.basis.shape[1] + 2, len(expansion.basis))
    return bool((curves.counts < enough).any())

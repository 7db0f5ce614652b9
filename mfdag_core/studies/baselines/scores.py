"""The baselines' first stage: curves to principal component scores."""

import numpy as np

from mfdag_core.arrays import Floats
from mfdag_core.data.dataset import Dataset


def joined_scores(data: Dataset, k: int) -> list[Floats]:
    """For each node, (N, L K) scores of its L functions joined end to end as one long curve."""
    scores = []
    for node in data.nodes:
        long = (node.values - node.values.mean(axis=0)).reshape(data.n_samples, -1)
        scores.append(long @ _components(long, len(node.functions) * k))
    return scores


def common_scores(data: Dataset, k: int) -> Floats:
    """(N, M) scores of every function on one basis, which all nodes share."""
    curves = np.concatenate([node.values for node in data.nodes], axis=1)
    curves = curves - curves.mean(axis=0)
    basis = _components(curves.reshape(-1, curves.shape[2]), k)
    return (curves @ basis).reshape(data.n_samples, -1)


def _components(rows: Floats, count: int) -> Floats:
    """The leading eigenvectors as columns: `count`, or as many as centred rows can span."""
    return np.linalg.eigh(rows.T @ rows)[1][:, ::-1][:, : min(count, len(rows) - 1)]

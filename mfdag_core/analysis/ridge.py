"""The plain baseline for prediction: ridge regression on every other point, with no graph."""

from collections.abc import Sequence

import numpy as np

from mfdag_core.arrays import Floats
from mfdag_core.data.curves import Curves
from mfdag_core.data.dataset import Dataset

_PENALTIES = np.logspace(-7, 2, 19)
"""As shares of the largest eigenvalue."""


class Ridge:
    """Each function is standardised, and a gap takes the training mean at its time."""

    def __init__(self, train: Dataset, test: Dataset, targets: Sequence[int]) -> None:
        seen, unseen = [np.empty((train.n_samples, 0))], [np.empty((test.n_samples, 0))]
        for j, (old, new) in enumerate(zip(train.nodes, test.nodes, strict=True)):
            if j not in targets:
                curves = Curves(old.values)
                scale = np.sqrt(curves.variance)[:, None]
                known = curves.seen.any(axis=0)
                seen.append((curves.minus(curves.mean) / scale)[:, known])
                unseen.append((Curves(new.values).minus(curves.mean) / scale)[:, known])
        x = np.hstack(seen)
        wide = x.shape[1] > len(x)
        values, vectors = np.linalg.eigh(x @ x.T if wide else x.T @ x)
        kept = values > 1e-12 * values.max(initial=0)
        self._values, vectors = values[kept], vectors[:, kept]
        self._left = vectors if wide else x @ vectors / np.sqrt(self._values)
        self._new = np.hstack(unseen) @ (x.T @ self._left)

    def predict(self, values: Floats) -> tuple[Floats, Floats]:
        """From one function's (N, T) training values: leave-one-out and test predictions.

        The penalty is the one with the least leave-one-out error.
        """
        curves = Curves(values[:, None])
        mean, centred = curves.mean[0], curves.minus(curves.mean)[:, 0]
        loadings, squared = self._left.T @ centred, np.square(self._left)

        def left_out(penalty: float) -> Floats:
            shrink = self._values / (self._values + penalty)
            free = np.maximum(1 - 1 / len(centred) - squared @ shrink, 1e-12)
            return (centred - (self._left * shrink) @ loadings) / free[:, None]

        penalties = _PENALTIES * self._values.max(initial=0)
        best = min(penalties, key=lambda penalty: np.square(left_out(penalty)).sum())
        return (
            mean + centred - left_out(best),
            mean + (self._new / (self._values + best)) @ loadings,
        )

"""How often each edge came back when a fit was repeated on resampled data."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mfdag_core.arrays import Floats, Ints
from mfdag_core.data.subjects import rows_of
from mfdag_core.errors import check_amount, counted


@dataclass(frozen=True, eq=False, repr=False)
class Stability:
    """How often each edge came back in resamples, as `bootstrap` returns it.

    Attributes
    ----------
    edges : pandas.DataFrame
        `source` and `target`, with two shares of the resamples: `present` for those that link the
        two nodes either way, and `this_direction` for those with this arrow.
    lam : float
        The lambda that `edges` is for.
    n_resamples, n_failed : int
        How many resamples were fitted, and in how many some function was flat.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> result = mf.fit(mf.simulate("generic", 60, 2, n_times=8, n_edges=1)[0])
    >>> mf.bootstrap(result, 2, n_jobs=1).edges.present.max()
    np.float64(1.0)
    """

    names: tuple[str, ...]
    lam: float
    lams: tuple[float, ...]
    """Every stop of the search's path, or the one lambda of the paper's method."""
    counts: Ints
    """(lams, P, P): the resamples that have each edge."""
    n_resamples: int
    """Those that could be fitted."""
    n_failed: int
    """Resamples in which some function was flat."""
    block: int
    seed: int

    @property
    def n_tried(self) -> int:
        return self.n_resamples + self.n_failed

    @property
    def edges(self) -> pd.DataFrame:
        """source, target, present (in either direction) and this_direction, as shares."""
        shares = self.shares(self.lam)
        present = shares + shares.T
        rows = [
            (self.names[i], self.names[j], present[i, j], shares[i, j])
            for i, j in np.argwhere(present > 0)
        ]
        frame = pd.DataFrame(rows, columns=["source", "target", "present", "this_direction"])
        return frame.sort_values(
            "this_direction", ascending=False, kind="stable", ignore_index=True
        )

    def at(self, lam: float) -> "Stability":
        """The same resamples at another lambda, with no new fit.

        Parameters
        ----------
        lam : float
            The nearest lambda that was resampled is taken.

        Returns
        -------
        Stability
            Its `lam` is the one that was taken.

        Examples
        --------
        >>> import mfdag_core as mf
        >>> result = mf.fit(mf.simulate("generic", 60, 2, n_times=8, n_edges=1)[0])
        >>> mf.bootstrap(result, 2, n_jobs=1).at(0).lam
        0.0
        """
        check_amount("lam", lam)
        return replace(self, lam=min(self.lams, key=lambda known: abs(known - lam)))

    def __repr__(self) -> str:
        return f"Stability({counted(self.n_resamples, 'resample')} at lam={self.lam:g})"

    def shares(self, lam: float) -> Floats:
        return self.counts[self.lams.index(self.at(lam).lam)] / self.n_resamples


def usual_block(n_samples: int) -> int:
    """Twice the cube root of N, as a rule of thumb: two weeks for a year of days."""
    return max(min(round(2 * n_samples ** (1 / 3)), n_samples // 2), 1)


def resampled_rows(owners: Ints, block: int, rng: np.random.Generator) -> Ints:
    """The circular block bootstrap of the samples' owners, each with all of its samples."""
    count = owners.max() + 1
    starts = rng.integers(count, size=-(-count // block))
    return rows_of(owners, (starts[:, None] + np.arange(block)).ravel()[:count] % count)

"""The independent units of a test: subjects, or else trials, or runs of a record."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mfdag_core.analysis.residual_products import Regressions
from mfdag_core.arrays import Floats, Ints
from mfdag_core.data.dataset import Dataset
from mfdag_core.data.records import is_record
from mfdag_core.data.subjects import owners_of, runs_of
from mfdag_core.errors import InputError, counted, listed

MOST_UNITS = 50
"""Any more are pooled. That loses little, and makes each unit's mean more symmetric."""
_RUNS = 20
"""Of a record whose groups are compared. They are long, as a mean curve has a long memory."""


def unit_noun(data: Dataset) -> str:
    return "subject" if data.subjects else "run" if is_record(data) else "trial"


def link_units(data: Dataset, regressions: Regressions) -> Ints:
    """(rows,): numbers from 0, and -1 for a subject's only trial, which has none to differ from."""
    useful = regressions.freedom > 0
    owners = owners_of(data)[regressions.samples] if data.subjects else np.arange(len(useful))
    owners = np.unique(owners[useful], return_inverse=True)[1]
    units = np.full(len(useful), -1)
    units[useful] = owners * min(MOST_UNITS, owners.max() + 1) // (owners.max() + 1)
    return units


@dataclass(frozen=True, eq=False)
class Cells:
    """What is compared between groups: each subject in each of its groups, subject by subject."""

    names: tuple[str, ...]
    """Of the groups, in the order in which they first appear."""
    of_samples: Ints
    """(N,): each one's cell, or -1 if it is left out."""
    groups: Ints
    """(cells,)."""
    pairs: Ints | None
    """(cells,): each one's subject, if the groups are conditions."""
    n_subjects: int
    """Where they are many, several share a cell."""
    notices: tuple[str, ...]

    def all_groups_in(self, cells: Ints) -> bool:
        return len(np.unique(self.groups[cells[cells >= 0]])) == len(self.names)

    def means(self, values: Floats) -> Floats:
        """(cells, ...), from (N, ...). NaN where a cell has only gaps."""
        means = pd.DataFrame(values.reshape(len(values), -1)).groupby(self.of_samples).mean()
        return means.loc[0:].to_numpy().reshape(-1, *values.shape[1:])


def cells_of(data: Dataset) -> Cells:
    """The groups are conditions if most subjects have several. The other subjects are left out."""
    names, noun = tuple(dict.fromkeys(data.groups)), unit_noun(data)
    if len(names) < 2:
        raise InputError(
            f"All samples are in the group {names[0]!r}, and any other is empty. Add a second."
            if names
            else 'The data has no groups to compare. Set "group" in the mapping, or pass groups= '
            "to Dataset.from_arrays, and fit again."
        )
    owners, groups = owners_of(data), pd.Index(names).get_indexer(data.groups)
    if noun == "run":
        for run, rows in enumerate(runs_of(data, _RUNS)):
            owners[rows] = run
    counts = pd.Series(groups).groupby(owners).nunique()
    paired = 2 * (counts > 1).sum() > len(counts)
    kept = ((counts > 1) == paired)[owners].to_numpy()
    owners, groups = owners[kept], groups[kept]
    sizes = np.array([len(np.unique(owners[groups == group])) for group in range(len(names))])
    if sizes.min() < 2:
        raise InputError(
            f"The group {names[sizes.argmin()]!r} has {counted(int(sizes.min()), noun)} to "
            "compare, and needs at least 2. Add more, join it to another group, or leave it out."
        )
    pooled, of_samples = _pooled(owners, groups * (not paired)), np.full(data.n_samples, -1)
    keys, of_samples[kept] = np.unique(pooled * len(names) + groups, return_inverse=True)
    subjects, members = np.divmod(keys, len(names))
    pairs = np.unique(subjects, return_inverse=True)[1] if paired else None
    each = ", ".join(f"{name!r} ({size})" for name, size in zip(names, sizes, strict=True))
    notices = [f"Compared {'within' if paired else 'between'} {noun}s: {each}."]
    if not kept.all() and data.subjects:
        why = "only one condition" if paired else "several groups"
        left_out = dict.fromkeys(np.array(data.subjects)[~kept])
        notices.append(f"Left out, for having {why}: {listed(left_out)}.")
    if noun == "run":
        notices.append(
            "Runs count as independent, so a trend or a season can pass for a difference."
        )
    return Cells(names, of_samples, members, pairs, len(np.unique(owners)), tuple(notices))


def _pooled(owners: Ints, kinds: Ints) -> Ints:
    """New owners, each of equally many of one kind. The rarest kind keeps 25 at least, or all."""
    ranks = [np.unique(owners[kinds == kind], return_inverse=True)[1] for kind in np.unique(kinds)]
    sizes, pooled = [int(rank.max()) + 1 for rank in ranks], np.empty_like(owners)
    together = max(2 * min(sizes) // MOST_UNITS, 1)
    for kind, (rank, size) in enumerate(zip(ranks, sizes, strict=True)):
        pooled[kinds == kind] = kind * max(sizes) + rank * (size // together) // size
    return pooled

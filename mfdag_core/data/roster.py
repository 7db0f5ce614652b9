"""Whose each sample is: its subject, its group, and other labels that could play those roles."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mfdag_core.arrays import Ints
from mfdag_core.errors import InputError

ROLES = ("subject", "group")
Labels = tuple[str, ...]
"""One for each sample."""


@dataclass(frozen=True, eq=False)
class Roster:
    """Columns with one label a sample, and the names of the two that have a role."""

    columns: Mapping[str, Labels] = field(default_factory=dict)
    subject: str = ""
    group: str = ""

    def __post_init__(self) -> None:
        if self.subject and self.subject == self.group:
            raise InputError(
                f"{self.subject!r} cannot be both the subject and the group. A group is what "
                "several subjects share, such as a treatment. Choose another column for one."
            )

    def labels(self, role: str) -> Labels:
        """Empty if no column has this role."""
        name = getattr(self, role)
        return self.columns[name] if name else ()

    def of_samples(self, rows: Ints) -> Roster:
        """For the samples at these positions."""
        columns = {name: tuple(own[row] for row in rows) for name, own in self.columns.items()}
        return replace(self, columns=columns)

    def check(self, samples: Labels) -> None:
        """Refuse a column of another length, and a role that some sample has no label for."""
        for name, labels in self.columns.items():
            if len(labels) != len(samples):
                raise InputError(
                    f"There are {len(labels)} labels in {name!r} for {len(samples)} samples. Give "
                    "one label a sample, and repeat it for each of a subject's trials."
                )
        for role in ROLES:
            if "" in (labels := self.labels(role)):
                raise InputError(
                    f"Sample {samples[labels.index('')]!r} has no {role}: its label in "
                    f"{getattr(self, role)!r} is missing. Fill it in, or leave that sample out."
                )


def roster_of(subjects: ArrayLike | None, groups: ArrayLike | None) -> Roster:
    """From the arguments of `Dataset.from_arrays`."""
    given = dict(zip(ROLES, (subjects, groups), strict=True))
    columns = {role: _texts(role, labels) for role, labels in given.items() if labels is not None}
    return Roster(columns, **{role: role for role in columns})


def _texts(role: str, labels: ArrayLike) -> Labels:
    cells = np.asarray(labels, dtype=object)
    if cells.ndim != 1:
        raise InputError(f"{role}s is not a list. Give one label for each sample.")
    return tuple("" if pd.isna(cell) else str(cell).strip() for cell in cells)


def codes_of(*columns: Labels) -> Ints:
    """A number from 0 for each combination of labels. It does not depend on the samples' order."""
    codes = np.zeros(max(map(len, columns)), dtype=np.intp)
    for labels in filter(None, columns):
        names, own = np.unique(labels, return_inverse=True)
        codes = np.unique(codes * len(names) + own, return_inverse=True)[1]
    return codes

"""Studies of several subjects: choosing the roles, and splitting the samples by subject.

Subjects differ in build, and groups in their mean curves. Either is a common cause of all of a
sample's curves, so a fit compares only samples that are alike in both. These form a stratum.
"""

import re
from dataclasses import replace

import numpy as np

from mfdag_core.arrays import Floats, Ints
from mfdag_core.data.dataset import Dataset
from mfdag_core.data.records import in_time_order
from mfdag_core.data.roster import ROLES, Labels, Roster, codes_of
from mfdag_core.errors import InputError, counted, listed

_REPEATED = 1.5
"""With fewer trials for each subject on average, too little would be left to compare."""
_MOST_SUBJECTS = 50
"""Further subjects are pooled with these, which saves time and changes little."""


def label_columns(data: Dataset) -> dict[str, Labels]:
    """Those that were read, and then the parts of names such as "s01_trial3" that add to them."""
    columns = dict(data.roster.columns)
    parts = [re.split(r"[\s_/-]+", name) for name in data.samples]
    if data.clock.dated or len({*map(len, parts)}) > 1 or len(parts[0]) == 1:
        return columns
    for number, labels in enumerate(zip(*parts, strict=True), start=1):
        if not any(is_nested(own, labels) and is_nested(labels, own) for own in columns.values()):
            columns[f"(name part {number})"] = labels
    return columns


def subject_columns(data: Dataset) -> dict[str, Labels]:
    """Those of the `label_columns` that could be the subject: several labels, each repeated."""
    return {
        name: labels
        for name, labels in label_columns(data).items()
        if all(labels) and 2 <= len({*labels}) <= data.n_samples / _REPEATED
        if name != data.roster.group
    }


def is_nested(inner: Labels | Ints, outer: Labels | Ints) -> bool:
    """Whether each label of `inner` goes with just one of `outer`, as a subject with its group."""
    return len({*zip(inner, outer, strict=True)}) == len({*inner})


def with_roles(data: Dataset, subject: str | None, group: str | None) -> Dataset:
    """With these of its `label_columns` in the roles. None keeps a role, and "" takes it away.

    A column in a role is no node. Nor is one a spare column that a subject never changes.
    """
    if subject is None and group is None:
        return data
    columns = label_columns(data)
    roles = (
        data.roster.subject if subject is None else subject,
        data.roster.group if group is None else group,
    )
    for role, name in zip(ROLES, roles, strict=True):
        if name and name not in columns:
            raise InputError(
                f"The {role} cannot be {name!r}: the data has no such column with one label a "
                "sample. " + (f"Choose from {listed(columns)}." if columns else "Add one.")
            )
    roster = Roster({**data.roster.columns, **{n: columns[n] for n in roles if n}}, *roles)
    subjects = roster.labels("subject")
    traits = [name for name, own in columns.items() if subjects and is_nested(subjects, own)]
    nodes = tuple(node for node in data.nodes if node.name not in roles)
    spare = tuple(node for node in data.spare if node.name not in (*roles, *traits))
    return replace(data, nodes=nodes, spare=spare, roster=roster)


def roles_like(reference: Dataset, data: Dataset) -> Dataset:
    """New samples with the fitted data's roles, where they have those columns and no such role."""
    wanted = [
        None if getattr(data.roster, role) else getattr(reference.roster, role) for role in ROLES
    ]
    columns = label_columns(data) if any(wanted) else {}
    return with_roles(data, *(name if name in columns else None for name in wanted))


def check_subjects(data: Dataset) -> None:
    if len({*data.subjects}) == 1:
        raise InputError(
            f"All samples are of one subject, {data.subjects[0]!r}, and a study needs several. "
            "Add more subjects, or name no subject to fit this one's trials."
        )


def strata_of(data: Dataset) -> Ints:
    """(N,): each subject in each group, or with too few trials each subject, or else each group."""
    for columns in ((data.subjects, data.groups), (data.subjects,)) if data.subjects else ():
        codes = codes_of(*columns)
        if data.n_samples >= _REPEATED * (codes.max() + 1):
            return codes
    return codes_of(data.groups or ("",) * data.n_samples)


def is_within_subjects(data: Dataset) -> bool:
    """Whether a fit compares each subject's trials. Otherwise it compares subjects."""
    return bool(data.subjects) and data.n_samples >= _REPEATED * len({*data.subjects})


def free_share(data: Dataset) -> float:
    """What the samples are worth once each stratum's mean is taken out: 1 without strata."""
    return 1 - int(strata_of(data).max()) / data.n_samples


def subject_scatter(x: Floats, y: Floats, owners: Ints) -> Floats:
    """How the subjects disagree on the link between two sets of white columns, each (rows, some).

    Each subject's sum of products departs from its share of the total. These are the inner products
    of those departures, (subjects, subjects), in units of one product's variance by chance. With
    independent rows, the trace is the number of products.
    """
    order = np.argsort(pooled := owners % _MOST_SUBJECTS, kind="stable")
    cuts = np.flatnonzero(np.diff(pooled[order])) + 1
    members = [*zip(np.split(x[order], cuts), np.split(y[order], cuts), strict=True)]
    sums = np.array([(own_x.T @ own_y).ravel() for own_x, own_y in members])
    shares = np.array([np.linalg.norm(own_x) * np.linalg.norm(own_y) for own_x, own_y in members])
    apart = sums - np.outer(shares / max(shares.sum(), 1e-300), sums.sum(axis=0))
    return apart @ apart.T / len(x) * len(members) / max(len(members) - 1, 1)


def owners_of(data: Dataset) -> Ints:
    """(N,): each sample's subject as a number. Without subjects, each sample is one."""
    return codes_of(data.subjects) if data.subjects else np.arange(data.n_samples)


def rows_of(owners: Ints, chosen: Ints) -> Ints:
    """The samples of these owners, in turn. An owner may be chosen twice."""
    if owners.max() + 1 == len(owners):
        return np.argsort(owners)[chosen]
    return np.concatenate([np.flatnonzero(owners == owner) for owner in chosen])


def runs_of(data: Dataset, count: int) -> list[Ints]:
    """The samples in about `count` parts: runs of time, or in a study of whole subjects."""
    if not data.subjects:
        return np.array_split(in_time_order(data), count)
    owners = owners_of(data)
    parts = np.array_split(np.arange(owners.max() + 1), min(count, owners.max() + 1))
    return [rows_of(owners, part) for part in parts]


def study_text(data: Dataset) -> str:
    """Such as "25 subjects in 2 groups". Empty without subjects and groups."""
    crossed = data.subjects and data.groups and not is_nested(data.subjects, data.groups)
    counts = {"subject": data.subjects, "condition" if crossed else "group": data.groups}
    return " in ".join(counted(len({*own}), noun) for noun, own in counts.items() if own)

"""Checks that need no fit: faults in the data, and ways in which it should be prepared."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from mfdag_core.arrays import Floats, Ints
from mfdag_core.data.artefacts import SWITCH_LEVELS, artefacts
from mfdag_core.data.categories import columns_of
from mfdag_core.data.curves import Curves, check_varies
from mfdag_core.data.dataset import Dataset, Mend, Node, function_name
from mfdag_core.data.preparation import Member, Stretch
from mfdag_core.data.records import is_record, windowed
from mfdag_core.data.redundancy import redundancies
from mfdag_core.data.roster import codes_of
from mfdag_core.data.subjects import subject_columns, with_roles
from mfdag_core.data.trials import lengths_text, shifted_nodes, stretched_nodes
from mfdag_core.errors import InputError, listed
from mfdag_core.interface.method import Diagnostic

_BLANK = "If the sensor was stuck, mark these readings as gaps."
_THIN = "Unless it really moves so, keep one reading for each that was taken."
_MENDS = {
    "outage": "Unless the plant stood still, treat these zeros as gaps.",
    "counter": "Use its rise in each step.",
    "bearing": "Cut the circle where the angle never passes, or else use its sine and cosine.",
    "lines": _THIN,
    "steps": _THIN,
}
_SHORTEST_RUN = 6
_BY_CHANCE = 1e-3
"""The most runs of a stuck one's length that the function's usual repeats may explain."""
_RARE = 0.01
"""The share of steps that count as jumps, and of repeats in a function that never rests."""

_FEWEST_SUBJECTS = 5
"""Fewer labels are more likely groups or doses."""
_WAVES = 4
"""Cosines that sum a curve up: its height, its tilt and two bends."""
_F_TEST_LEVEL = 1e-3
_LEAST_SHARE = 0.05
"""Of a node's variation between samples. Two such shares give a correlation of 0.05."""


@dataclass(frozen=True)
class Fault:
    kind: str
    """flat, redundant, gaps, stuck, or the kind of its `mend`."""
    member: Member
    finding: str
    """Holds the user's names, so it is text and never markup."""
    stretch: Stretch | None = None
    """The remedy is to blank this, or to make the `mend`, or else to leave the function out."""
    mend: Mend | None = None

    @property
    def nodes(self) -> tuple[str, ...]:
        members = self.mend.members if self.mend else [self.member]
        return tuple(dict.fromkeys(node for node, _ in members))

    @property
    def remedy(self) -> str:
        if self.mend:
            return f"{_MENDS[self.kind]} In Python: mf.mend(data, {self.kind!r})."
        return _BLANK if self.stretch else "Leave this function out."


def check_data(data: Dataset) -> list[Fault]:
    """A function is named once, for the gravest reason, but for an outage."""
    sums = [Fault("redundant", (r.node, r.function), r.sentence(data)) for r in redundancies(data)]
    faults = {fault.member: fault for fault in [*_mostly_gaps(data), *sums, *_flat(data)]}
    made = [
        Fault(one.mend.kind, one.mend.members[0], one.finding, mend=one.mend)
        for one in artefacts(data)
        if not {*one.mend.members} <= {*faults}
    ]
    named = {*faults, *(member for fault in made if fault.mend for member in fault.mend.members)}
    return [*faults.values(), *made, *(run for run in stuck_runs(data) if run.member not in named)]


def _flat(data: Dataset) -> Iterator[Fault]:
    """Those that a fit refuses, once it has cut a few long samples into windows."""
    for node in windowed(data).nodes:
        for index, function in enumerate(node.functions):
            alone = Node(node.name, (function,), node.times, node.values[:, [index]])
            try:
                check_varies(alone, Curves(alone.values))
            except InputError as error:
                yield Fault("flat", (node.name, function), str(error))


def stuck_runs(data: Dataset) -> Iterator[Fault]:
    for node in (node for node in data.nodes if len(node.times) > 1):
        for index, function in enumerate(node.functions):
            values = node.values[:, index].ravel()
            for start, stop, count in _stuck(values):
                stretch = Stretch(node.name, function, start, stop)
                first, *others = stretch.samples(data)
                where = f"from sample {first} to {others[-1]}" if others else f"in sample {first}"
                finding = (
                    f"{function_name(node, index)!r} stays at {values[start]:.6g} for {count} "
                    f"readings {where}."
                )
                yield Fault("stuck", (node.name, function), finding, stretch)


def _mostly_gaps(data: Dataset) -> Iterator[Fault]:
    """Against the other functions: where all are sparse, that is the design of the study."""
    seen = [1 - np.isnan(node.values).mean(axis=(0, 2)) for node in data.nodes]
    usual = np.quantile(np.concatenate(seen), 0.75)
    for node, shares in zip(data.nodes, seen, strict=True):
        for index, share in enumerate(shares):
            if share < usual / 2:
                finding = f"{function_name(node, index)!r} is {1 - share:.0%} gaps."
                yield Fault("gaps", (node.name, node.functions[index]), finding)


def _stuck(values: Floats) -> Iterator[tuple[int, int, int]]:
    """Start, stop and readings of each run of one value that looks like a fault.

    It is longer than the function's habit of repeating that value explains. A calm spell can be
    too, so it must also begin or end with a jump, unless the function hardly ever repeats.
    """
    places = np.flatnonzero(~np.isnan(values))
    seen = values[places]
    starts = np.flatnonzero(np.diff(seen, prepend=np.nan))
    lengths = np.diff(starts, append=len(seen))
    if not (long := np.flatnonzero(lengths >= _SHORTEST_RUN)).size:
        return
    levels, level = np.unique(seen[starts], return_inverse=True)
    if len(levels) <= SWITCH_LEVELS:
        return
    own, at = lengths[long], level[long]
    overall = (len(seen) - len(starts) - own + 2) / (len(seen) - own + 2)
    repeats = np.bincount(level, lengths - 1)[at] - (own - 1)
    here = repeats / (np.bincount(level, lengths)[at] - own + 1)
    unlikely = len(starts) * np.maximum(overall, here) ** (own - 1) < _BY_CHANCE

    steps = np.abs(np.diff(seen[starts]))
    jumps = np.pad(steps > np.quantile(steps, 1 - _RARE), 1)
    restless = np.mean(lengths > 1) < _RARE and (here < _RARE)
    for run in long[unlikely & (jumps[long] | jumps[long + 1] | restless)]:
        first, last = places[starts[run]], places[starts[run] + lengths[run] - 1]
        yield int(first), int(last) + 1, int(lengths[run])


def preparation_checks(data: Dataset) -> Iterator[Diagnostic]:
    """Of the kinds subjects, trial_length, trial_shift and dropped_column, at most one of each."""
    subject, nodes = clustering_column(data)
    if subject:
        yield Diagnostic(
            "subjects",
            f"Trials with the same {subject!r} resemble each other in {listed(nodes, 4)}, as one "
            "subject's do. That alone can link these nodes.",
            "Name it as the subject. In Python: read the data with "
            f"mapping={{'subject': {subject!r}}}, or pass subjects= to from_arrays.",
            nodes,
        )
        if subject not in columns_of(data):  # What a subject never changes goes with it.
            data = with_roles(data, subject, None)
    if nodes := stretched_nodes(data):
        yield Diagnostic(
            "trial_length",
            f"The trials differ in length, {lengths_text(data)}, and the curves of "
            f"{listed(nodes, 4)} stretch with them. That alone can link these nodes.",
            "Stretch each trial to 0-100%. In Python: mf.align_trials(data, 'stretch').",
            nodes,
        )
    elif nodes := shifted_nodes(data):
        yield Diagnostic(
            "trial_shift",
            f"Some trials run early and others late, in {listed(nodes, 4)} together. That shared "
            "shift alone can link these nodes.",
            "Align the trials. In Python: mf.align_trials(data, 'shift').",
            nodes,
        )
    if columns := explaining_columns(data):
        nodes = tuple(dict.fromkeys(name for names in columns.values() for name in names))
        one = len(columns) == 1
        yield Diagnostic(
            "dropped_column",
            f"{listed(columns)} {'was' if one else 'were'} left out in reading, yet "
            f"{'explains' if one else 'explain'} part of {listed(nodes, 4)}. An edge between "
            "these may only reflect that common cause.",
            f"Add {'it as a category node' if one else 'them as category nodes'}. In Python: "
            f"mf.as_categories(data, {list(columns)!r}).",
            nodes,
        )


def clustering_column(data: Dataset) -> tuple[str, tuple[str, ...]]:
    """Among trials without subjects: the labels that best explain two nodes or more, and those."""
    columns = {} if data.subjects or is_record(data) else subject_columns(data)
    columns = {
        name: labels
        for name, labels in columns.items()
        if name not in data.names and len({*labels}) >= _FEWEST_SUBJECTS
    }
    features = [_summed_up(node) for node in data.nodes] if columns else []
    best: tuple[float, str, tuple[str, ...]] = 0, "", ()
    for name, labels in columns.items():
        shares = [_share_between(codes_of(labels), own) for own in features]
        if len(nodes := tuple(compress(data.names, shares))) > 1:
            best = max(best, (sum(shares), name, nodes))
    return best[1:]


def _share_between(codes: Ints, features: Floats) -> float:
    """The largest share of a feature's variance that lies between the codes, beyond chance."""
    table = pd.DataFrame(features)
    counts, levels = table.count(), (table.groupby(codes).count() > 0).sum()
    left = np.square(table - table.groupby(codes).transform("mean")).sum()
    left /= np.square(table - table.mean()).sum()
    shares = 1 - left * (counts - 1) / (counts - levels)
    return float(
        shares[_is_clear(left, levels - 1, counts - levels, len(left))].to_numpy().max(initial=0)
    )


def _is_clear(left: Any, rank: Any, free: Any, n_features: int) -> Any:
    """The F test of a regression that leaves this share of the variance."""
    ratio = (1 - left) * free / np.maximum(left * rank, 1e-12)
    return (left < 1 - _LEAST_SHARE) & (fdtrc(rank, free, ratio) < _F_TEST_LEVEL / n_features)


def explaining_columns(data: Dataset) -> dict[str, tuple[str, ...]]:
    """The spare columns that explain two nodes or more, each with those nodes."""
    found = {}
    for column in data.spare:
        names = tuple(node.name for node in data.nodes if _explains(column, node))
        if len(names) > 1:
            found[column.name] = names
    return found


def _explains(column: Node, node: Node) -> bool:
    """Whether the level moves the node's height or shape: an F test on each, by sample.

    Samples are the unit, since neighbouring points say much the same.
    """
    levels, features = _summed_up(column), _summed_up(node)
    for feature in features.T:
        rows = ~np.isnan(feature + levels.sum(axis=1))
        if rows.sum() < 3 or not np.ptp(feature[rows]):
            continue
        x, y = levels[rows] - levels[rows].mean(axis=0), feature[rows] - feature[rows].mean()
        weights, _, rank, _ = np.linalg.lstsq(x, y)
        left, free = np.square(y - x @ weights).sum() / (y @ y), len(y) - rank - 1
        if rank and free > 0 and _is_clear(left, rank, free, features.shape[1]):
            return True
    return False


def _summed_up(node: Node) -> Floats:
    """(N, features): how much of each wave every curve holds, beyond the mean curve."""
    centred = node.values - _mean_of_points(node.values.transpose(1, 2, 0))
    count = len(node.times)
    waves = np.cos(np.outer(range(min(_WAVES, count)), np.linspace(0, np.pi, count)))
    return np.hstack([_mean_of_points(centred * wave) for wave in waves])


def _mean_of_points(values: Floats) -> Floats:
    """Along the last axis. NaN where all are gaps."""
    counts = (~np.isnan(values)).sum(axis=-1)
    return np.nansum(values, axis=-1) / np.where(counts, counts, np.nan)

"""Which samples are unusual, and how one node's deviation splits among its causes.

A deviation is the sum of what the node's own and its ancestors' disturbances add, each passed
down the graph. The paper's model adds a remainder that its basis cannot hold.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import exprel

from mfdag_core.analysis.cautions import arrival, arrows, leads_to, uncertain_edges
from mfdag_core.analysis.incidents import BySample, Watch
from mfdag_core.analysis.samples import (
    Samples,
    is_logged,
    position,
    sample_row,
    samples_of,
    to_user,
)
from mfdag_core.arrays import Floats, Name
from mfdag_core.data.dataset import Dataset, tidy, with_time
from mfdag_core.errors import counted, listed
from mfdag_core.graph.algorithms import topological_order
from mfdag_core.interface.method import FittedGraph
from mfdag_core.interface.model import CLEARLY_UNUSUAL, Move, Split, SurpriseScores
from mfdag_core.linalg import one_blas_thread


@dataclass(frozen=True, eq=False, kw_only=True)
class Surprises(SurpriseScores):
    """The model's scores, beside how far each node lies from usual. Each is (N, P)."""

    deviation: Floats
    """The root mean square distance from usual over the whole sample, in standard deviations."""
    peak: Floats
    """The largest such distance of any point."""


def unusual_samples(result: FittedGraph, data: Dataset | None = None) -> pd.DataFrame:
    """Rank samples by how far any node departs from what its parents predict.

    Parameters
    ----------
    result : Result
        What `fit` returned, at the lambda to use.
    data : Dataset, optional
        New samples, in place of the fit's own, matched as in `predict`.

    Returns
    -------
    DataFrame
        One row a sample, the most unusual first. `suspect` is the node with the most surprising
        disturbance, where the trouble seems to start. `score` is that surprise as a z score,
        standardised on the fitted samples: above 4 is rare in Gaussian data, less so in measured
        data, and gaps lower it. `symptom` is the node furthest from usual, where the trouble shows.
        `onset` is the time in the sample at which the suspect's fault began. It is NaN unless the
        fit is lagged and the suspect is a curve. In a lagged fit, a sample that is part of one of
        the `incidents` has that one's suspect and start, which may lie before the sample. If the
        data is dated, a last column `time` has the onset as a timestamp.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> data, _ = mf.simulate("process", 40, 3, n_functions=1, n_times=12)
    >>> list(mf.unusual_samples(mf.fit(data, method="lagged")).columns)
    ['sample', 'score', 'suspect', 'symptom', 'onset']
    """
    samples = samples_of(result, data)
    return ranking(samples.data, surprises(samples), _incidents_by_sample(samples))


def _incidents_by_sample(samples: Samples) -> BySample:
    if samples.result.dynamics is None:
        return {}
    watch = Watch(samples)
    return watch.by_sample(watch.incidents(watch.limit))


def ranking(data: Dataset, found: Surprises, incidents: BySample) -> pd.DataFrame:
    own = found.own
    suspects, symptoms = (
        np.nan_to_num(x, nan=-np.inf).argmax(axis=1) for x in (own, found.deviation)
    )
    onsets = found.onset[np.arange(len(own)), suspects]
    for row, (incident, start) in incidents.items():
        suspects[row] = incident.suspect
        onsets[row] = np.nan if np.isnan(found.onset[row, incident.suspect]) else start
    names, empty = np.array(data.names), np.isnan(own).all(axis=1)
    frame = pd.DataFrame(
        {
            "sample": data.samples,
            "score": np.fmax.reduce(own, axis=1),
            "suspect": pd.Series(names[suspects]).mask(empty),
            "symptom": pd.Series(names[symptoms]).mask(empty),
            "onset": onsets,
        }
    )
    if (dates := data.clock.dates(np.arange(len(own)), onsets)) is not None:
        frame["time"] = dates
    return frame.sort_values("score", ascending=False, kind="stable", ignore_index=True)


def surprises(samples: Samples) -> Surprises:
    with one_blas_thread():
        scores = samples.result.model.surprises(samples.measured)
    deviation, peak = _distances(samples)
    return Surprises(**vars(scores), deviation=deviation, peak=peak)


def deviations(samples: Samples) -> Floats:
    """(N, P): as `Surprises.deviation`."""
    return _distances(samples)[0]


def _distances(samples: Samples) -> tuple[Floats, Floats]:
    model = samples.result.model
    data, means, peaks = samples.measured, [], []
    for j, node in enumerate(data.nodes):
        squares = np.square((node.values - model.usual(j, data)) / model.scales(j))
        points = (~np.isnan(squares)).sum(axis=(1, 2))
        means.append(np.nansum(squares, axis=(1, 2)) / np.where(points > 0, points, np.nan))
        peaks.append(np.fmax.reduce(squares, axis=(1, 2)))
    return np.sqrt(np.column_stack(means)), np.sqrt(np.column_stack(peaks))


@dataclass(frozen=True, eq=False, repr=False)
class RootCause:
    """What `root_cause` returns. If the data is dated, a table with a `t` also has its `time`.

    Attributes
    ----------
    shares : DataFrame
        One row a part, largest first: `source`, `kind` (ancestor, own or, in the paper's model,
        remainder), `share`, `surprise` (the z score of that disturbance) and `certain` (no
        uncertain arrow on its way). A share is the part's projection on the deviation. Shares add
        up to 1, and a part that works against the deviation has a negative one. A node
        without a reading in the sample has none.
    parts : DataFrame
        Each part as curves in the data's units: `source`, `kind`, `node`, `function`, `t`, `value`.
        For a logged node they are split on the log scale and rescaled at each point.
    curves : DataFrame
        `node`, `function`, `t`, `usual`, `observed`, `deviation`. The parts add up to `deviation`,
        which is observed minus usual, or the fit's estimate of that in a gap.
    notices : tuple of str
        Reasons for caution: uncertain arrows, and ancestors that the sample lacks.
    trail : DataFrame
        For a lagged fit: `node`, `t`, `delay`. The first row says where and when the fault began.
        The others say when it reached each node on the way down, and how long that took.
    data : Dataset
        The samples that were asked about.
    row : int
        The sample's position in them.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> data, _ = mf.simulate("process", 40, 3, n_functions=1, n_times=12)
    >>> found = mf.root_cause(mf.fit(data, method="lagged"), "7", "X1")
    >>> list(found.trail.columns)
    ['node', 't', 'delay']
    """

    shares: pd.DataFrame
    parts: pd.DataFrame
    curves: pd.DataFrame
    notices: tuple[str, ...]
    trail: pd.DataFrame
    data: Dataset
    row: int

    def __repr__(self) -> str:
        top = self.shares.iloc[0]
        return (
            f"RootCause({self.curves['node'].iloc[0]!r} in sample {self.data.samples[self.row]!r}: "
            f"{counted(len(self.shares), 'part')}, {top['share']:.0%} from {top['source']!r})"
        )


def root_cause(
    result: FittedGraph, sample: object, node: Name, data: Dataset | None = None
) -> RootCause:
    """Say why a node departs from what is usual in one sample.

    To find a fault, go by `surprise`: an ordinary disturbance far upstream can have the largest
    share. If the sample is part of one of the `incidents`, the trail begins where that did.

    Parameters
    ----------
    result : Result
        What `fit` returned, at the lambda to use.
    sample : str
        The sample's name, such as the first of `unusual_samples`. In a dated record, also a time
        in it, such as the `start` of one of the `incidents`.
    node : str
        The node to explain.
    data : Dataset, optional
        New samples that hold `sample`, matched as in `predict`.

    Returns
    -------
    RootCause
        The deviation, split into one part for each ancestor's disturbance and one for its own.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> data, _ = mf.simulate("process", 40, 3, n_functions=1, n_times=12)
    >>> result = mf.fit(data, method="lagged")
    >>> worst = mf.unusual_samples(result).iloc[0]
    >>> found = mf.root_cause(result, worst["sample"], worst["symptom"])
    >>> round(float(found.shares["share"].sum()), 6)
    1.0
    """
    samples = samples_of(result, data)
    row, j = sample_row(samples.data, sample), position(result, node)
    return explained(samples, row, j, _incidents_by_sample(samples))


def explained(samples: Samples, row: int, j: int, incidents: BySample) -> RootCause:
    """As `root_cause`, with the incidents already known."""
    result, names = samples.result, samples.data.names
    model, paths = result.model, leads_to(result)
    sources = [*(i for i in np.flatnonzero(paths[:, j]).tolist() if i != j), j]
    absent = [i for i in sources if np.isnan(samples.data.nodes[i].values[row]).all()]
    with one_blas_thread():
        mean = model.usual(j, samples.measured)[[row]]
        mean = samples.with_own(j, mean, np.array([row]), samples.data.nodes[j].times)[0]
        split = model.split(samples.measured, row, j, sources)
        split = _without_blame(split, result, sources, absent)
        filled, blame = mean + split.parts.sum(axis=0), _shares(split.parts / model.scales(j))
        origin = sources[_origin(blame[: len(sources)], split.surprises[: len(sources)])]
        start, stuck = None, []
        if row in incidents and (incident := incidents[row][0]).suspect in sources:
            origin, start = incident.suspect, incidents[row][1]
            stuck = [origin] * (incident.kind == "stuck")
        trail = _trail_table(names, origin, model.trail(samples.measured, row, origin, j), start)

    owners, parts = [*sources, j][: len(blame)], split.parts
    in_doubt = paths @ (uncertain_edges(result) & paths[:, j]).any(axis=1)
    shares = pd.DataFrame(
        {
            "source": [names[i] for i in owners],
            "kind": (["ancestor"] * (len(sources) - 1) + ["own", "remainder"])[: len(blame)],
            "share": blame,
            "surprise": split.surprises,
            "certain": ~in_doubt[owners],
        }
    )
    if is_logged(result, j):  # The slope of the chord from usual to observed keeps the sum exact.
        parts = parts * np.exp(mean) * exprel(filled - mean)
    target = samples.data.nodes[j]
    table = tidy(target, {"value": parts}, source=shares["source"].tolist())
    table.insert(1, "kind", np.repeat(shares["kind"].to_numpy(), mean.size))
    usual = to_user(result, j, mean)
    deviation = to_user(result, j, filled) - usual
    curves = tidy(target, {"usual": usual, "observed": target.values[row], "deviation": deviation})
    return RootCause(
        shares.sort_values("share", ascending=False, kind="stable", ignore_index=True),
        with_time(table, samples.data, row),
        with_time(curves, samples.data, row),
        tuple(_notices(result, sources, np.abs(blame[: len(sources)]), absent, stuck)),
        with_time(trail, samples.data, row),
        samples.data,
        row,
    )


def _without_blame(
    split: Split, result: FittedGraph, sources: list[int], absent: list[int]
) -> Split:
    """An absent node's disturbance is only inferred from those below it, so they answer for it.

    Its part goes to the most surprising of its children on the way, or nowhere if it has none.
    """
    parts, surprises = split.parts.copy(), split.surprises.copy()
    for i in (i for i in topological_order(result.adjacency) if i in absent):
        own, children = sources.index(i), np.flatnonzero(result.adjacency[i, sources])
        if len(children):
            parts[children[np.nan_to_num(surprises[children], nan=-np.inf).argmax()]] += parts[own]
        parts[own], surprises[own] = 0, np.nan
    return Split(parts, surprises)


def _shares(parts: Floats) -> Floats:
    """Each part's projection on their sum."""
    whole = parts.sum(axis=0)
    overlaps = (parts * whole).sum(axis=(1, 2))
    return overlaps / np.square(whole).sum() if whole.any() else overlaps


def _origin(shares: Floats, surprises: Floats) -> int:
    """Of the clearly unusual sources, the one that explains most. Else the most surprising."""
    clear = surprises > CLEARLY_UNUSUAL
    ranks = np.where(clear, shares, np.nan) if clear.any() else surprises
    return int(np.nan_to_num(ranks, nan=-np.inf).argmax())


def _trail_table(
    names: tuple[str, ...], origin: int, moves: Mapping[int, Move], start: float | None
) -> pd.DataFrame:
    times = {}
    for j, move in moves.items():
        if (sizes := np.linalg.norm(move.effect, axis=0)).any():
            times[names[j]] = move.times[np.argmax(sizes > 0) if j == origin else arrival(sizes)]
    table = pd.DataFrame({"node": list(times), "t": list(times.values())})
    table = table.astype({"node": str, "t": float}).assign(delay=lambda rows: rows.t - rows.t.min())
    if start is not None:
        table["t"] = start + table["delay"]
    return table.sort_values("t", kind="stable", ignore_index=True)


def _notices(
    result: FittedGraph, sources: list[int], blame: Floats, absent: list[int], stuck: list[int]
) -> Iterator[str]:
    uncertain, above = uncertain_edges(result), leads_to(result)[:, sources[-1]]
    upstream = (blame @ leads_to(result)[sources])[:, None]
    if (on_the_way := uncertain & above).any():
        yield (
            "The split rests on arrows of uncertain direction: "
            f"{arrows(result, on_the_way, upstream)}. If one points the other way, the blame moves."
        )
    if (outgoing := uncertain & above[:, None] & ~above).any():
        yield (
            "Other nodes may share the blame if an uncertain arrow points the other way: "
            f"{arrows(result, outgoing, upstream)}."
        )
    names = result.data.names
    if absent:
        yield (
            f"This sample has no values for {listed(names[i] for i in absent)}. A node without a "
            "reading gets no share, so a fault in it would show in the nodes below."
        )
    for i in stuck:
        yield (
            f"{names[i]!r} seems stuck. What it failed to show counts for the nodes below it, so "
            "their shares are too large. To split it fairly, make its stuck readings gaps."
        )

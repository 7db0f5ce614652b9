"""Register repeated trials: take out a shift that their nodes share, or stretch them to 0-100%.

A trial that starts late, or runs long, moves every node's curve at once. That is a common cause,
and it links nodes that have nothing else to do with each other.

Function j of trial n is modelled as b + h m_j(t - s_n): its mean curve m_j, at a level b and a
height h >= 0 of its own, moved by the trial's shift s_n. The misfit is the sum of squares that this
leaves. Fits move the mean curves and never the readings.

Between its points, a curve is read by a Taylor series around the nearest reading, with repeated
central differences as derivatives. That is nearly an all-pass filter, so white noise stays white. A
line or a spline would smooth the noise, and a fit would then take some of it for shapes.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from mfdag_core.arrays import Floats, Mask
from mfdag_core.data.clock import Clock
from mfdag_core.data.dataset import Dataset, Node, grid_step, take_samples
from mfdag_core.data.records import consecutive_clock, is_record
from mfdag_core.errors import InputError, check_choice

WAYS = ("auto", "shift", "stretch", "both")

_LEAST_TRIALS, _MOST_TRIALS = 8, 300
"""Those that the checks need, and those that they look at."""
_GAIN = 0.05
"""The share of a node's misfit that aligning must remove. Without shared timing it removes none."""
_NEARLY_ALL = 0.75
"""The share of nodes that must gain. Timing that few share may be an effect, and aligning on it
would spread it to the others."""

MeanCurves = list[tuple[Floats, Floats]]
"""Times and values, for each function of a node."""

_CANDIDATES = np.linspace(-1, 1, 201) / 3
"""The shifts that are tried, as shares of a trial's length."""
_ROUNDS = 4
_LEAST_POINTS = 6
_SHAPED = 0.05
"""A mean curve shows where a trial lies if it holds this share of the movement within curves."""

_STENCIL, _ORDER = 5, 3
_MOST_STATES = 10
"""A function with so few values is a switch or a code, and has none in between."""


def align_trials(data: Dataset, how: str = "auto", *, like: Dataset | None = None) -> Dataset:
    """Line up repeated trials that start at different moments, or differ in length.

    Timing that all nodes of a trial share acts as a hidden common cause, and gives false edges.
    `checks` says when trials need this. Delays between the nodes of one trial are kept.

    Parameters
    ----------
    data : Dataset
        One sample a trial. A short trial ends in gaps. The data is not changed.
    how : {"auto", "shift", "stretch", "both"}
        "shift" moves each trial by one amount, fitted to the mean curves with free heights. What
        moves out of view is lost, and what moves in is a gap. "stretch" lays each trial, from its
        first reading to its last, on 0 to 100%. "both" stretches and then shifts. "auto" does
        whichever the data shows a need for, which may be nothing.
    like : Dataset, optional
        Trials that were aligned and fitted before. New trials are then laid on their times and
        shifted to their mean curves, so that `predict` and `root_cause` can take them.

    Returns
    -------
    Dataset
        The aligned trials, interpolated, with a notice that says what was done. Gaps
        stay gaps, and switches and categories take their nearest reading.

    Examples
    --------
    >>> import numpy as np
    >>> import mfdag_core as mf
    >>> late = np.random.default_rng(0).normal(0, 3, (40, 1))
    >>> bump = lambda peak: np.exp(-(((np.arange(60) - peak - late) / 6) ** 2))
    >>> trials = mf.Dataset.from_arrays({"hip": bump(25), "knee": bump(35)})
    >>> aligned = mf.align_trials(trials)
    >>> len(set(np.nanargmax(aligned["knee"].values[:, 0], axis=1)))
    1
    """
    for name, given in (("data", data), ("like", data if like is None else like)):
        if not isinstance(given, Dataset):
            raise InputError(f"{name} is a {type(given).__name__}. Make a Dataset with read_data.")
    check_choice("how", how, WAYS)
    if like is not None and how == "auto":
        raise InputError("With like, say how those trials were aligned: shift, stretch or both.")
    if not _curves(data):
        raise InputError("This data has no curves to align: each node has one value a sample.")
    if how in ("stretch", "both") or (how == "auto" and stretched_nodes(data)):
        data = _stretched(data, like)
    if how in ("shift", "both") or (how == "auto" and shifted_nodes(data)):
        data = _shifted(data, like)
    return data


def stretched_nodes(data: Dataset) -> tuple[str, ...]:
    """The nodes whose shapes follow a trial's length. None where trials are merely cut short."""
    if data.n_samples < _LEAST_TRIALS or not _curves(data):
        return ()
    data = _some_trials(data)
    first, last = _spans(data)
    if all(np.ptp(np.quantile(ends, [0.1, 0.9])) == 0 for ends in (first, last)):
        return ()
    shaped = filter(has_shape, _stretched(data).nodes)
    return _gainers({n.name: stretch_gain(data[n.name], n, first, last) for n in shaped})


def shifted_nodes(data: Dataset) -> tuple[str, ...]:
    """The nodes that share a shift. None in windows of a record, where it is the process itself."""
    if data.n_samples < _LEAST_TRIALS or is_record(data):
        return ()
    nodes = list(filter(has_shape, _some_trials(data).nodes))
    gains = shift_gains(nodes) if len(nodes) > 1 else []
    return _gainers({node.name: gain for node, gain in zip(nodes, gains, strict=False)})


def lengths_text(data: Dataset) -> str:
    """Such as "from 1.1 seconds to 1.4 seconds"."""
    first, last = _spans(data)
    return " ".join(
        f"{word} {data.clock.duration(length)}"
        for word, length in (("from", np.min(last - first)), ("to", np.max(last - first)))
    )


def _stretched(data: Dataset, like: Dataset | None = None) -> Dataset:
    first, last = _spans(data)
    grids = {node.name: node.times for node in _curves(like)} if like else {}

    def stretch(node: Node) -> Node:
        inside = (node.times >= first[:, None]) & (node.times <= last[:, None])
        usual = np.linspace(0, 100, max(int(np.median(inside.sum(axis=1))), 2))
        grid = grids.get(node.name, usual)
        times = first[:, None] + np.outer(last - first, grid / 100)
        return replace(node, times=grid, values=read_at(node, times))

    notice = f"Each trial was stretched to 0-100%. As read, they last {lengths_text(data)}."
    return _warped(replace(data, clock=Clock("%")), stretch, notice)


def _shifted(data: Dataset, like: Dataset | None) -> Dataset:
    models = [node for node in (like or data).nodes if node.name in data.names and has_shape(node)]
    if not models:
        raise InputError(
            "The trials cannot be aligned: their mean curves are flat, so nothing shows where a "
            "trial lies. Fit them as they are."
        )
    nodes = [data[node.name] for node in models]
    shifts = shared_shifts(nodes) if like is None else shifts_onto(nodes, models)
    most = data.clock.duration(float(f"{np.abs(shifts).max():.2g}"))
    return _warped(
        data,
        lambda node: replace(node, values=read_at(node, node.times + shifts[:, None])),
        f"Each trial was shifted in time to match the mean curves, by up to {most}.",
    )


def _warped(data: Dataset, warp: Callable[[Node], Node], notice: str) -> Dataset:
    """Once they are moved in time, no trial continues another."""
    nodes, spare = (
        tuple(warp(node) if len(node.times) > 1 else node for node in group)
        for group in (data.nodes, data.spare)
    )
    clock = consecutive_clock(data, np.arange(data.n_samples))
    return replace(data, nodes=nodes, notices=(*data.notices, notice), clock=clock, spare=spare)


def _spans(data: Dataset) -> tuple[Floats, Floats]:
    """(N,) each: the times of a trial's first and last reading. An empty trial spans the grid."""
    curves = _curves(data)
    times = np.hstack([np.where(np.isnan(n.values).all(axis=1), np.nan, n.times) for n in curves])
    first, last = np.fmin.reduce(times, axis=1), np.fmax.reduce(times, axis=1)
    empty = ~(last > first)
    first[empty], last[empty] = min(n.times[0] for n in curves), max(n.times[-1] for n in curves)
    return first, last


def _gainers(gains: dict[str, float]) -> tuple[str, ...]:
    names = tuple(name for name, gain in gains.items() if gain > _GAIN)
    return names if len(names) >= max(2, _NEARLY_ALL * len(gains)) else ()


def _some_trials(data: Dataset) -> Dataset:
    if data.n_samples <= _MOST_TRIALS:
        return data
    return take_samples(data, np.linspace(0, data.n_samples - 1, _MOST_TRIALS).astype(int))


def _curves(data: Dataset) -> list[Node]:
    return [node for node in data.nodes if len(node.times) > 1]


def has_shape(node: Node) -> bool:
    seen = ~np.isnan(node.values)
    moves = _centred(node.values)
    by_mean = (moves.sum(axis=0) ** 2 / seen.sum(axis=0).clip(1)).sum(axis=1)
    least = (_SHAPED + 3 / len(moves)) * np.square(moves).sum(axis=(0, 2))  # Chance gives 1 / N.
    return len(node.times) >= _LEAST_POINTS and bool((by_mean > least).any())


def shared_shifts(nodes: Sequence[Node]) -> Floats:
    """(N,): how late each trial is in all of these nodes, in the unit of t."""
    candidates = _candidates(nodes)
    common, misfits = _registered(nodes)
    # A node's best shift far from the common one is another peak, and not its own timing.
    near = np.abs(candidates - common[:, None]) <= 2 * (common.std() + grid_step(candidates))
    return _shared_part(_lowest(np.where(near, misfits, np.nan), candidates))


def shifts_onto(nodes: Sequence[Node], models: Sequence[Node]) -> Floats:
    """(N,): the same for new trials, against the mean curves of others that are aligned."""
    candidates, misfits = _candidates(models), []
    for node, model in zip(nodes, models, strict=True):
        means = dict(zip(model.functions, _mean_curves(model.times, model.values), strict=True))
        known = [means.get(name, (model.times, 0 * model.times)) for name in node.functions]
        misfits.append(_misfits(node, known, candidates))
    return _lowest(np.log(misfits).sum(axis=0), candidates)


def shift_gains(nodes: Sequence[Node]) -> list[float]:
    """For each node, the share of a usual trial's misfit that the other nodes' shift removes."""
    still = [_misfits(n, _mean_curves(n.times, n.values), np.zeros(1))[:, 0] for n in nodes]
    misfits = _registered(nodes)[1]
    others = np.log(misfits).sum(axis=0) - np.log(misfits)
    moved = np.take_along_axis(misfits, others.argmin(axis=2)[..., None], axis=2)[..., 0]
    return list(1 - np.median(moved / still, axis=1))


def stretch_gain(node: Node, stretched: Node, first: Floats, last: Floats) -> float:
    """The share of the misfit that goes when the mean curves run from `first` to `last`."""
    phase = 100 * (node.times - first[:, None]) / (last - first)[:, None]
    before, after = (
        _misfit(node, _mean_curves(model.times, model.values), times, _row_by_row).sum()
        for model, times in ((node, node.times[None]), (stretched, phase))
    )
    return float(1 - after / before)


def _registered(nodes: Sequence[Node]) -> tuple[Floats, Floats]:
    """(N,) shifts and (P, N, candidates) misfits. Shifts and mean curves sharpen each other."""
    candidates, shifts = _candidates(nodes), np.zeros(len(nodes[0].values))
    for _ in range(_ROUNDS):
        misfits = np.array([_misfits(n, _moved_means(n, shifts), candidates) for n in nodes])
        common = _lowest(np.log(misfits).sum(axis=0), candidates)
        shifts = common - np.median(common)
    return common, misfits


def _shared_part(own: Floats) -> Floats:
    """(N,) from each node's own (P, N) shifts, which are the shared one plus an error.

    Taking out their weighted mean would also take out a part of each node's error, and leave the
    errors negatively correlated. Where that mean has variance V, of which v is error, taking out
    1 - sqrt(v / V) of it leaves them uncorrelated.
    """
    own = own - own.mean(axis=1, keepdims=True)
    if len(own) == 1 or not own.any():
        return own[0]
    floor = 1e-9 * own.var()
    errors = np.full(len(own), own.var(axis=0).mean() + floor)
    for _ in range(50):  # EM for the variance of each node's error.
        error = 1 / (1 / errors).sum()
        mean = error * (own / errors[:, None]).sum(axis=0)
        errors = (own - mean).var(axis=1) + error + floor
    return mean * (1 - np.sqrt(error / max(mean.var(), error)))


def _candidates(nodes: Sequence[Node]) -> Floats:
    return _CANDIDATES * max(np.ptp(node.times) for node in nodes)


def _lowest(costs: Floats, candidates: Floats) -> Floats:
    """Where the costs are least along their last axis, between candidates by a parabola."""
    tilted = costs + 1e-12 * np.abs(_CANDIDATES)  # A trial that shows nothing stays where it is.
    best = np.nanargmin(tilted, axis=-1).clip(1, len(candidates) - 2)
    left, middle, right = (
        np.take_along_axis(costs, best[..., None] + k, axis=-1)[..., 0] for k in (-1, 0, 1)
    )
    bend = left - 2 * middle + right
    between = np.nan_to_num((left - right) / np.where(bend > 0, 2 * bend, np.inf)).clip(-1, 1)
    return candidates[best] + between * grid_step(candidates)


def _moved_means(node: Node, shifts: Floats) -> MeanCurves:
    """Late and early trials show the mean curves beyond the ends of the grid."""
    times, step = node.times, grid_step(node.times)
    beyond = step * np.arange(1, min(np.abs(shifts).max() / step, len(times)))
    grid = np.concatenate([times[0] - beyond[::-1], times, times[-1] + beyond])
    return _mean_curves(grid, read_at(node, grid + shifts[:, None]))


def _mean_curves(times: Floats, values: Floats) -> MeanCurves:
    counts = (~np.isnan(values)).sum(axis=0)
    means = np.nansum(values, axis=0) / counts.clip(1)
    usable = (counts > 0) | ~counts.any(axis=1, keepdims=True)
    return [(times[kept], mean[kept]) for mean, kept in zip(means, usable, strict=True)]


def _misfits(node: Node, means: MeanCurves, shifts: Floats) -> Floats:
    """(N, shifts): every trial at every shift."""
    return _misfit(node, means, node.times - shifts[:, None], np.inner)


def _misfit(
    node: Node, means: MeanCurves, times: Floats, dot: Callable[[Floats, Floats], Floats]
) -> Floats:
    """Summed over functions, each in units of its own movement. `dot` pairs trials with the rows
    of `times`, at which the mean curves are read."""
    total: Floats = np.array(1e-9)
    for values, (grid, mean) in zip(node.values.swapaxes(0, 1), means, strict=True):
        seen, moves = (~np.isnan(values)).astype(float), _centred(values)
        curves = np.interp(times, grid, mean - mean.mean())
        spread = dot(seen, curves**2) - dot(seen, curves) ** 2 / seen.sum(axis=1)[:, None].clip(1)
        explained = dot(moves, curves).clip(0) ** 2 / np.where(spread > 0, spread, np.inf)
        whole = np.square(moves).sum(axis=1, keepdims=True)
        total = total + (whole - explained).clip(0) / (whole.mean() or 1)
    return total


def _row_by_row(first: Floats, second: Floats) -> Floats:
    return (first * second).sum(axis=1, keepdims=True)


def _centred(values: Floats) -> Floats:
    """Each curve less its own level, with 0 in the gaps."""
    counts = (~np.isnan(values)).sum(axis=-1, keepdims=True).clip(1)
    return np.nan_to_num(values - np.nansum(values, axis=-1, keepdims=True) / counts)


def read_at(node: Node, times: Floats) -> Floats:
    """(N, L, M) values at (N, M) times. NaN beyond a curve, or where the nearest point is a gap."""
    grid = node.times
    nearest = np.searchsorted((grid[1:] + grid[:-1]) / 2, times)
    inside = (times >= 1.5 * grid[0] - grid[1] / 2) & (times <= 1.5 * grid[-1] - grid[-2] / 2)
    offsets = np.where(inside, times - grid[nearest], np.nan)
    functions = []
    for values in node.values.swapaxes(0, 1):
        read = np.take_along_axis(values, nearest, axis=1) + 0 * offsets
        states = np.unique(values[~np.isnan(values)])
        if len(states) > _MOST_STATES and len(grid) >= _STENCIL:
            differentiate, term = _derivative(grid, ~np.isnan(values)), values
            for power in range(1, _ORDER + 1):
                term = differentiate(term) / power
                read += np.take_along_axis(term, nearest, axis=1) * offsets**power
            read = read.clip(states[0], states[-1])  # An amount that is never negative stays so.
        functions.append(read)
    return np.stack(functions, axis=1)


def _derivative(grid: Floats, seen: Mask) -> Callable[[Floats], Floats]:
    """At each of (N, T) points, the slope of the polynomial through the five readings around it.

    It is 0 in a curve with fewer readings.
    """
    readings, counts = np.argsort(~seen, axis=1, kind="stable"), seen.cumsum(axis=1)
    first = np.minimum(counts - 1 - _STENCIL // 2, counts[:, -1:] - _STENCIL).clip(0)
    places = np.stack([np.take_along_axis(readings, first + k, axis=1) for k in range(_STENCIL)])
    apart = grid[places] - grid
    others = np.where(apart == 0, 1, -apart).prod(axis=0)
    weights = np.zeros(places.shape)
    for weight, own in zip(weights, apart, strict=True):  # Lagrange's, in barycentric form.
        spread = np.where(apart == own, 1, own - apart).prod(axis=0)
        np.divide(-others, spread * own, out=weight, where=own != 0)
    weights *= counts[:, -1:] >= _STENCIL
    rows = np.arange(len(seen))[:, None]
    return lambda values: (weights * np.nan_to_num(values[rows, places] - values)).sum(axis=0)

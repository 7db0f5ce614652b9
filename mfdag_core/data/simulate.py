"""Simulators on an Erdos-Renyi DAG in a random node order. The first three use a Fourier basis.

The fourth is a running process cut into samples, as most measured curves are. Each function is an
autoregression of its own, plus each parent's functions mixed, delayed and smoothed. The record runs
at several steps for each one observed, so delays fall between the points.

The fifth is a study. Its basis is a row of bumps, and each edge joins one bump of its source to one
of its target, so that a link has a place in the trial.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag, solve_banded

from mfdag_core.arrays import Floats, Ints, Link
from mfdag_core.data.clock import Clock
from mfdag_core.data.dataset import Dataset, Node
from mfdag_core.data.limits import check_coefficients, check_size
from mfdag_core.data.roster import roster_of
from mfdag_core.data.truth import Mechanism, Truth
from mfdag_core.errors import InputError, check_amount, check_choice, check_count

KINDS = ("paper", "generic", "natural")
"""Those that follow the paper's model, and so come with a `Mechanism`."""
SIMULATORS = (*KINDS, "process")
"""Those on which methods are compared."""

_MOST_BYTES = 2e9
_SUBSTEPS = 4
_RUN_IN = 100
"""Observed steps that are discarded, so that the record has forgotten its start."""
_MEMORY = (2.0, 10.0)
_DELAY = (0.3, 2.0)
"""An edge's delay, and also the time constant of its smoothing, in observed steps."""
_GAIN = (0.5, 1.2)
_BUMP_WIDTH = 0.45
"""As a share of the distance between two bumps."""
_USUAL = (2.0, 12.0)
_GROUP_SHIFT = 2.0
"""In standard deviations between subjects."""
_CURVES: tuple[Callable[[Floats], Floats], ...] = (
    lambda x: np.tanh(2 * x),
    lambda x: np.maximum(x, 0),
    np.square,
)


def simulate(
    kind: str = "paper",
    n_samples: int = 200,
    n_nodes: int = 10,
    *,
    n_functions: int | Sequence[int] = 2,
    k: int | Sequence[int] = 3,
    n_times: int | Sequence[int] = 50,
    n_edges: int | None = None,
    noise_variance: float = 0.01,
    missing: float = 0.0,
    seed: int = 0,
    n_subjects: int = 24,
) -> tuple[Dataset, Truth]:
    """Draw a data set from a random graph, and return the truth behind it.

    Parameters
    ----------
    kind : {"paper", "generic", "natural", "process", "study"}
        The first three follow the paper's model. In "paper", all entries of an edge's CL are equal
        and CK is the identity, so variance grows along the graph and gives the order away: never
        judge a method on it alone. "generic" has Gaussian CL and CK. "natural" adds correlated
        functions, fading shapes and a unit for each node. "process" cuts the samples from one
        record with a daily cycle, in which each effect is delayed and smoothed over a few steps.
        "study" has trials of subjects who differ as much as their trials do, in two groups.
        Patients lack the first edge of the truth, and have a higher mean curve in X1.
    n_samples, n_nodes : int
        N and P.
    n_functions, k, n_times : int or list of int
        L, K and T: one number, or one for each node. A process has no K.
    n_edges : int, optional
        By default 1.5 for each node.
    noise_variance : float
        Of each point, beside a disturbance of variance 1. For a process it is a share of the
        function's own variance.
    missing : float
        The share of points that become gaps.
    seed : int
        The same seed gives the same data.
    n_subjects : int
        In a study, how many share the N trials.

    Returns
    -------
    data : Dataset
        With the nodes X1, X2 and so on.
    truth : Truth

    Examples
    --------
    >>> import mfdag_core as mf
    >>> data, truth = mf.simulate("process", n_samples=50, n_nodes=4, n_times=24)
    >>> data["X1"].values.shape, len(truth.edges)
    ((50, 2, 24), 6)
    """
    check_choice("kind", kind, (*SIMULATORS, "study"))
    check_count("n_samples", n_samples)
    check_count("n_nodes", n_nodes)
    check_coefficients(n_nodes)
    check_amount("noise_variance", noise_variance)
    if check_amount("missing", missing) >= 1:
        raise InputError(f"missing is {missing}. Give a share below 1, such as 0.2.")
    n_pairs = n_nodes * (n_nodes - 1) // 2
    n_edges = min(round(1.5 * n_nodes), n_pairs) if n_edges is None else n_edges
    if check_count("n_edges", n_edges, least=0) > n_pairs:
        raise InputError(f"{n_nodes} nodes hold at most {n_pairs} edges. Lower n_edges.")
    names = tuple(f"X{j + 1}" for j in range(n_nodes))
    ls, ks = _per_node("n_functions", n_functions, n_nodes), _per_node("k", k, n_nodes)
    ts = _per_node("n_times", n_times, n_nodes)
    check_size(n_samples, dict(zip(names, zip(ls, ts, strict=True), strict=True)))
    _check_memory(kind, n_samples, ls, ts)
    rng = np.random.default_rng(check_count("seed", seed, least=0))
    order, edges = draw_graph(n_nodes, n_edges, rng)
    pairs = tuple((names[i], names[j]) for i, j in edges)
    if kind == "process":
        check_coefficients(sum(ls))
        curves, _ = run_process(ls, order, edges, n_samples, ts, rng, Trouble())
        return measured(curves, noise_variance, missing, rng), Truth(pairs)

    check_coefficients(int(np.dot(ls, ks)))
    if any(size >= points > 1 or size > points for size, points in zip(ks, ts, strict=True)):
        raise InputError("K must be below the number of time points. Lower k or raise n_times.")

    shapes = list(zip(ls, ks, strict=True))
    coefficients, disturbance, scores = _draw_scores(kind, shapes, order, edges, n_samples, rng)
    if kind == "study":
        if check_count("n_subjects", n_subjects, least=2) > n_samples:
            raise InputError(f"n_subjects is {n_subjects}. Give at most {n_samples}, one a sample.")
        subjects = np.arange(n_samples) * n_subjects // n_samples
        scores = _in_subjects(scores, coefficients, _spans(shapes), edges[:1], subjects, rng)
        bases = tuple(bump_basis(points, size) for points, size in zip(ts, ks, strict=True))
        noise = tuple(np.full(count, noise_variance) for count in ls)
        mechanism = Mechanism(names, bases, coefficients, disturbance, noise, scores)
        return _as_study(observe(mechanism, scores, rng, missing), subjects), Truth(pairs)

    units = 10 ** rng.uniform(-2, 2, n_nodes) if kind == "natural" else np.ones(n_nodes)
    unit = np.repeat(units, np.multiply(ls, ks))
    mechanism = Mechanism(
        names,
        tuple(fourier_basis(points, size) for points, size in zip(ts, ks, strict=True)),
        coefficients * unit / unit[:, None],
        disturbance * unit * unit[:, None],
        tuple(np.full(count, noise_variance * u**2) for count, u in zip(ls, units, strict=True)),
        scores * unit,
    )
    return observe(mechanism, mechanism.scores, rng, missing), Truth(pairs, mechanism)


def _check_memory(kind: str, n_samples: int, ls: Sequence[int], ts: Sequence[int]) -> None:
    """By the bytes that a sample takes while it is made: a name, and some copies of its values."""
    values = np.dot(ls, ts) + 3 * max(np.multiply(ls, ts))
    if kind == "process":
        values = _SUBSTEPS * max(ts) * (sum(ls) + 6 * max(ls))
    if n_samples > (most := int(_MOST_BYTES / (250 + 14 * values))):
        raise InputError(
            f"n_samples is {n_samples:,}, and simulating so many needs too much memory. Give at "
            f"most {most:,}, or fewer nodes, functions or times."
        )


def draw_graph(
    n_nodes: int, n_edges: int, rng: np.random.Generator
) -> tuple[list[int], list[Link]]:
    """A causal order, and edges that follow it."""
    order = rng.permutation(n_nodes)
    earlier, later = np.triu_indices(n_nodes, 1)
    chosen = rng.choice(len(earlier), n_edges, replace=False)
    edges = zip(order[earlier[chosen]].tolist(), order[later[chosen]].tolist(), strict=True)
    return order.tolist(), sorted(edges)


def measured(
    curves: Sequence[Floats], noise_variance: float, missing: float, rng: np.random.Generator
) -> Dataset:
    """A process as its sensors give it: with a daily mean curve, point noise, units and gaps."""
    nodes = []
    for values in curves:
        _, n_functions, n_times = values.shape
        times = np.arange(n_times) * (max(other.shape[2] for other in curves) / n_times)
        phase = np.arange(n_times) / n_times + rng.random((n_functions, 1))
        noise = np.sqrt(noise_variance) * rng.standard_normal(values.shape)
        nodes.append(
            (times, (values + np.sin(2 * np.pi * phase) + noise) * 10 ** rng.uniform(-2, 2))
        )
    return _with_gaps([f"X{j + 1}" for j in range(len(nodes))], nodes, missing, rng)


def observe(
    mechanism: Mechanism, scores: Floats, rng: np.random.Generator, missing: float = 0.0
) -> Dataset:
    """Turn coefficients (N, M) into noisy curves, with a share of the points missing."""
    nodes, start = [], 0
    for basis, r2 in zip(mechanism.bases, mechanism.point_noise, strict=True):
        n_times, size = basis.shape
        stop = start + len(r2) * size
        values = scores[:, start:stop].reshape(len(scores), len(r2), size) @ basis.T
        values += np.sqrt(r2)[:, None] * rng.standard_normal(values.shape)
        nodes.append((np.arange(n_times) / n_times, values))
        start = stop
    return _with_gaps(mechanism.names, nodes, missing, rng)


def _with_gaps(
    names: Sequence[str],
    curves: Sequence[tuple[Floats, Floats]],
    missing: float,
    rng: np.random.Generator,
) -> Dataset:
    """From each node's times and values. Gaps are drawn last, so that they change no curve."""
    nodes = []
    for name, (times, values) in zip(names, curves, strict=True):
        if missing:
            values[rng.random(values.shape) < missing] = np.nan
        functions = tuple(f"f{number + 1}" for number in range(values.shape[1]))
        nodes.append(Node(name, functions, times, values))
    return Dataset(tuple(str(number + 1) for number in range(len(values))), tuple(nodes))


def fourier_basis(n_times: int, size: int) -> Floats:
    """1, cos 2 pi t, sin 2 pi t, ... as orthonormal columns on an even grid of [0, 1)."""
    index = np.arange(size)
    angle = 2 * np.pi * np.outer(np.arange(n_times) / n_times, (index + 1) // 2)
    basis = np.where((index % 2 == 1) | (index == 0), np.cos(angle), np.sin(angle))
    return basis / np.linalg.norm(basis, axis=0)


def bump_basis(n_times: int, size: int) -> Floats:
    """Bells at even distances on [0, 1), turned as little as it takes to be orthonormal columns."""
    places = (np.arange(n_times) + 0.5)[:, None] / n_times * size - (np.arange(size) + 0.5)
    left, _, right = np.linalg.svd(np.exp(-np.square(places / _BUMP_WIDTH)), full_matrices=False)
    return left @ right


def _in_subjects(
    scores: Floats,
    coefficients: Floats,
    spans: Sequence[slice],
    unequal: Sequence[Link],
    subjects: Ints,
    rng: np.random.Generator,
) -> Floats:
    """With usual values, and each subject's own. Every second subject is a patient.

    The `unequal` edges are twice as strong in controls, and absent in patients. Half of the
    variance between subjects is a build that moves all nodes at once.
    """
    identity = np.eye(len(coefficients))
    disturbances, carried = scores - scores @ coefficients, np.linalg.inv(identity - coefficients)
    scores = np.empty(scores.shape)
    for group, factor in enumerate((2, 0)):
        own, rows = coefficients.copy(), subjects % 2 == group
        for source, target in unequal:
            own[spans[source], spans[target]] *= factor
        scores[rows] = disturbances[rows] @ np.linalg.inv(identity - own)
    build, rest = (rng.normal(size=(subjects.max() + 1, size)) for size in (1, len(identity)))
    own = (build + rest) / np.sqrt(2) * np.linalg.norm(carried, axis=0)
    own[1::2, 0] += _GROUP_SHIFT * np.linalg.norm(carried[:, 0])
    return scores + own[subjects] + rng.uniform(*_USUAL, len(identity))


def _as_study(data: Dataset, subjects: Ints) -> Dataset:
    """With its roster, and with t as a percentage of the trial."""
    names = [f"s{subject + 1:02}" for subject in subjects]
    trials = np.arange(len(subjects)) - np.searchsorted(subjects, subjects) + 1
    return Dataset(
        tuple(f"{name} / {trial}" for name, trial in zip(names, trials, strict=True)),
        tuple(replace(node, times=(100 * node.times).round(9)) for node in data.nodes),
        clock=Clock("%"),
        roster=roster_of(names, np.where(subjects % 2, "patient", "control")),
    )


def _spans(shapes: Sequence[tuple[int, int]]) -> list[slice]:
    """Each node's place among all coefficients."""
    stops = np.cumsum([count * size for count, size in shapes])
    return [slice(stop - a * b, stop) for stop, (a, b) in zip(stops, shapes, strict=True)]


def _per_node(name: str, value: int | Sequence[int], n_nodes: int) -> list[int]:
    values = list(value) if isinstance(value, Sequence | np.ndarray) else [value] * n_nodes
    if len(values) != n_nodes:
        raise InputError(f"{name} has {len(values)} entries. Give one number, or {n_nodes}.")
    return [check_count(name, entry) for entry in values]


def _draw_scores(
    kind: str,
    shapes: list[tuple[int, int]],
    order: Sequence[int],
    edges: list[tuple[int, int]],
    n_samples: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats, Floats]:
    """C, Omega and x, node by node in causal order."""
    spans = _spans(shapes)
    omegas = [_draw_disturbance(kind, *shape, rng) for shape in shapes]
    coefficients = np.zeros((spans[-1].stop, spans[-1].stop))
    loadings = block_diag(*(np.linalg.cholesky(omega).T for omega in omegas))  # x = u @ loadings
    for child in order:
        for parent in (i for i, j in edges if j == child):
            (l_from, k_from), (l_to, k_to) = shapes[parent], shapes[child]
            source = loadings[:, spans[parent]]
            if kind == "paper":
                weight = rng.uniform(0.5, 2) * rng.choice([-1, 1])
                block = weight * np.kron(np.ones((l_from, l_to)), np.eye(k_from, k_to))
            elif kind == "study":
                within = np.zeros((k_from, k_to))
                within[rng.integers(k_from), rng.integers(k_to)] = 1
                block = np.kron(rng.normal(size=(l_from, l_to)), within)
                block *= rng.uniform(*_GAIN) * np.sqrt(l_to) / np.linalg.norm(source @ block)
            else:
                block = np.kron(rng.normal(size=(l_from, l_to)), rng.normal(size=(k_from, k_to)))
                wanted = rng.uniform(0.5, 1.2) * np.sqrt(np.trace(omegas[child]))
                block *= wanted / np.linalg.norm(source @ block)
            coefficients[spans[parent], spans[child]] = block
            loadings[:, spans[child]] += source @ block
    scores = rng.standard_normal((n_samples, len(loadings))) @ loadings
    return coefficients, block_diag(*omegas), scores


def _draw_disturbance(kind: str, n_functions: int, size: int, rng: np.random.Generator) -> Floats:
    if kind != "natural":
        return np.eye(n_functions * size)
    correlation, decay = rng.uniform(0.2, 0.7), rng.uniform(0.45, 0.75)
    across = correlation + (1 - correlation) * np.eye(n_functions)
    return np.kron(across, np.diag(decay ** (2.0 * np.arange(size))))


@dataclass(frozen=True, kw_only=True)
class Trouble:
    """What measured processes add to the plain case."""

    season: bool = False
    """A slow wave that all nodes share."""
    hidden_driver: bool = False
    """An unmeasured parent of every node."""
    curved: bool = False
    """Effects saturate, are one-sided or are squared."""
    instant: bool = False
    """Effects have no delay and no smoothing."""


def run_process(
    n_functions: Sequence[int],
    order: Sequence[int],
    edges: Sequence[Link],
    n_samples: int,
    n_times: Sequence[int],
    rng: np.random.Generator,
    trouble: Trouble,
) -> tuple[list[Floats], dict[Link, float]]:
    """Each node's (N, L, T) curves with unit variance, and each edge's delay in observed steps.

    A step is that of the finest grid. A node with fewer points spreads them over the same span.
    """
    width = _SUBSTEPS * max(n_times)
    length = _SUBSTEPS * _RUN_IN + n_samples * width

    def wander(count: int) -> Floats:
        noise = rng.standard_normal((count, length))
        return _standard(np.array([_smoothed(row, rng.uniform(*_MEMORY)) for row in noise]))

    def effect(cause: Floats, count: int) -> tuple[Floats, float]:
        mixed = _standard(rng.normal(size=(count, len(cause))) @ cause)
        delay, smoothing = rng.uniform(*_DELAY, 2)
        shift = 0 if trouble.instant else round(delay * _SUBSTEPS)
        if trouble.curved:
            mixed = _CURVES[rng.integers(len(_CURVES))](mixed)
        if shift:
            mixed = np.array([_smoothed(row, smoothing) for row in np.roll(mixed, shift, axis=1)])
        return rng.uniform(*_GAIN) * _standard(mixed), shift / _SUBSTEPS

    driver = wander(1) if trouble.hidden_driver else None
    records: dict[int, Floats] = {}
    delays: dict[Link, float] = {}
    for child in order:
        record = wander(n_functions[child])
        for edge in (edge for edge in edges if edge[1] == child):
            added, delays[edge] = effect(records[edge[0]], len(record))
            record += added
        if driver is not None:
            record += effect(driver, len(record))[0]
        records[child] = _standard(record)

    season = np.sin(2 * np.pi * np.arange(n_samples * width) / (100 * width))
    curves = []
    for node, points in enumerate(n_times):
        record = records.pop(node)[:, -n_samples * width :]
        if trouble.season:
            record = _standard(record + rng.uniform(1, 2, (len(record), 1)) * season)
        windows = record.reshape(len(record), n_samples, width).transpose(1, 0, 2)
        curves.append(windows[:, :, np.arange(points) * width // points])
    return curves, delays


def _smoothed(series: Floats, time_constant: float) -> Floats:
    """y[t] = a y[t-1] + x[t], as a banded system: scipy.signal is slow to import."""
    bands = np.ones((2, len(series)))
    bands[1] = -np.exp(-1 / (time_constant * _SUBSTEPS))
    return solve_banded((1, 0), bands, series, overwrite_ab=True, check_finite=False)


def _standard(rows: Floats) -> Floats:
    return (rows - rows.mean(axis=1, keepdims=True)) / rows.std(axis=1, keepdims=True)

"""Fit the model: from a data set to a result."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress

from mfdag_core.data.dataset import Dataset
from mfdag_core.data.own_curves import fixed_nodes
from mfdag_core.data.records import windowed
from mfdag_core.data.wild import wild_sentence
from mfdag_core.errors import InputError, listed
from mfdag_core.graph.constraints import Constraints
from mfdag_core.interface.problem import problem_of
from mfdag_core.linalg import one_blas_thread
from mfdag_core.methods import METHODS, find_path
from mfdag_core.methods.multifun.recording import Recording
from mfdag_core.methods.multifun.solution import solution_of
from mfdag_core.progress import Monitor, OnStep
from mfdag_core.result import Result
from mfdag_core.settings import Settings


def fit(
    data: Dataset,
    k: int | Mapping[str, int] | None = None,
    lam: float | None = None,
    method: str = "search",
    noise: str = "auto",
    same_units: bool = False,
    constraints: Constraints | None = None,
    on_step: OnStep | None = None,
    *,
    log: Sequence[str] = (),
    threshold: float = Settings.threshold,
    max_iter: int = Settings.max_iter,
    start: str = Settings.start,
    keep_frames: bool = False,
    max_lag: float | None = None,
    background: bool = True,
    hidden_driver: bool | None = None,
    keep_wild: bool = False,
) -> Result:
    """Learn which nodes drive which. The same input always gives the same result.

    If the data has subjects or groups, their own mean curves are taken out first, since a
    difference in build moves all of a person's curves and would pass for links. Every answer
    puts them back.

    Parameters
    ----------
    data : Dataset
        From `read_data`, `Dataset.from_arrays` or `simulate`.
    k : int or dict, optional
        The number of basis functions in the paper's model, for all nodes or by node. By default
        the data chooses.
    lam : float, optional
        The penalty on edges: larger is sparser. By default BIC's choice, or with "auto" and
        "lagged" the sparser suggestion.
    method : {"search", "auto", "lagged", "paper"}
        Use "auto", which chooses between "lagged", a structural vector autoregression for running
        processes, and "search", which works on each curve's main shapes. "paper" is the paper's
        regularised EM with NOTEARS.
    noise : {"auto", "equal", "free"}
        In the paper's model: one variance for all nodes' disturbances, or each its own, as with
        mixed units. "auto" chooses by BIC.
    same_units : bool
        All nodes measure one quantity, so that the search may order them by scale.
    constraints : Constraints, optional
        Tiers, and forbidden or required edges.
    on_step : callable, optional
        Called several times a second with a step of progress. Raise in it to stop the fit. A step
        has `stage`, `fraction` (or None) and `edges`, the graph so far. One that ends an EM
        iteration also has `iteration`, `objective` and `distance`.
    log : list of str
        Nodes to model on a log scale.
    threshold : float
        The paper's method drops edges whose mean coefficient is below this.
    max_iter : int
        The most EM iterations.
    start : {"warm", "cold"}
        EM starts from principal components. The paper's method can also start cold, from random
        bases and C = 0, which is slower and shows EM at work.
    keep_frames : bool
        Keep a light frame of each iteration in `result.frames`, at most 16 MB in all.
    max_lag : float, optional
        How far back the lagged method looks, in the data's unit of time. By default the data
        chooses.
    background : bool
        Whether the lagged method takes out trend, season and the calendar's cycles, where the
        data shows them. Left in, they can pass for edges.
    hidden_driver : bool, optional
        Whether the lagged method adjusts for one unmeasured cause of most nodes. By default it
        does where the data shows one.
    keep_wild : bool
        Fit lone wild readings too. By default one that neither its next step nor any other node
        follows is a gap while fitting, and a notice names it.

    Returns
    -------
    Result
        The graph, with its whole path along lambda.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> data, truth = mf.simulate("natural", n_nodes=3, n_edges=2)
    >>> result = mf.fit(data, method="auto")
    >>> len(result.edges.merge(truth.edges))
    2
    """
    settings = Settings(
        k=k,
        lam=lam,
        method=method,
        noise=noise,
        same_units=same_units,
        constraints=Constraints() if constraints is None else constraints,
        log=log,
        threshold=threshold,
        max_iter=max_iter,
        start=start,
        max_lag=max_lag,
        background=background,
        hidden_driver=hidden_driver,
        keep_wild=keep_wild,
    )
    return fit_with(data, settings, on_step, Recording() if keep_frames else None)


def fit_with(
    data: Dataset,
    settings: Settings,
    on_step: OnStep | None = None,
    recording: Recording | None = None,
) -> Result:
    monitor = Monitor(on_step, recording)
    result = replace(find_graph(data, settings, monitor), recording=recording)
    with one_blas_thread():
        result.fitted_by.prepare(result, monitor)
        if recording is None or result.answers_from_paper:
            return result
        solution_of(result, monitor)  # The frames show EM, whatever the method.
        return replace(result, em_graph=result.pairs)


def find_graph(
    data: Dataset, settings: Settings, monitor: Monitor, earlier: Result | None = None
) -> Result:
    """The graph alone. It is the same with any `earlier` result, whose work it may spare."""
    if not isinstance(data, Dataset):
        raise InputError(
            f"data is a {type(data).__name__}. Make a Dataset with read_data, "
            "Dataset.from_arrays or simulate, which returns (data, truth)."
        )
    data = windowed(data)
    if earlier is not None and earlier.data is data and earlier.problem.suits(settings):
        problem = earlier.problem.under(settings)
    else:
        problem = problem_of(data, settings)
    with one_blas_thread():
        outcome = find_path(problem, monitor)
    if problem.wild:
        outcome = outcome.noting(f"Left out of the fit: {wild_sentence(data, problem.wild)}")
    if problem.own and (fixed := [*compress(data.names, fixed_nodes(problem.own.data))]):
        outcome = outcome.noting(
            f"{listed(fixed)}: the same in all samples of a subject or group, so the fit can "
            "show no link. To test such a trait, make it the group, or fit each subject's mean "
            "curves as one sample."
        )
    return Result(data, settings, outcome, METHODS[outcome.method], problem)

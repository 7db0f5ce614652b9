"""Fit the model: from a data set to a result."""

from collections.abc import Mapping, Sequence

from mfdag_core.data.dataset import Dataset
from mfdag_core.errors import InputError
from mfdag_core.fitting.methods import find_path
from mfdag_core.fitting.problem import Problem
from mfdag_core.fitting.recording import Recording
from mfdag_core.fitting.result import Result
from mfdag_core.model.linalg import one_blas_thread
from mfdag_core.progress import Monitor, OnStep
from mfdag_core.settings import Settings
from mfdag_core.structure.constraints import Constraints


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
) -> Result:
    """Learn which nodes drive which.

    k             basis functions: one number, {node: number}, or None to choose from the data.
    lam           the penalty on edges; larger is sparser. None takes the BIC choice, or with
                  "auto" and "lagged" the sparser one.
    method        "auto" chooses between "search", on the curves' shapes, and "lagged", on their
                  step-to-step surprises. "paper" is the paper's regularised EM with NOTEARS.
    noise         "equal" (the paper's condition), "free" (any units) or "auto" (by BIC).
    same_units    all nodes measure one quantity, so that scale can order them.
    constraints   tiers, and forbidden or required edges.
    on_step       called with each step of progress. Raise in it to stop the fit.
    log           nodes to model on a log scale.
    threshold     the paper's method drops edges whose mean coefficient is below this.
    max_iter      the most EM iterations.
    start         "warm", from principal components, or for the paper's method "cold": its
                  Algorithm 1 from random bases and C = 0, which is slower and shows EM at work.
    keep_frames   keep a light frame of each iteration in `result.frames`, at most 16 MB in all.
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
    )
    return fit_with(data, settings, on_step, Recording() if keep_frames else None)


def fit_with(
    data: Dataset,
    settings: Settings,
    on_step: OnStep | None = None,
    recording: Recording | None = None,
) -> Result:
    if not isinstance(data, Dataset):
        raise InputError(
            f"data is a {type(data).__name__}. Make a Dataset with read_data, "
            "Dataset.from_arrays or simulate, which returns (data, truth)."
        )
    problem, monitor = Problem(data, settings), Monitor(on_step, recording)
    if recording is not None:
        problem.recording, recording.settings = recording, settings
    with one_blas_thread():
        outcome = find_path(problem, monitor)
        result = Result(data, settings, outcome, problem)
        result.solution(monitor)
    return result

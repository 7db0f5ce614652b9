"""How well a fit predicts samples that it has not seen, beside a regression with no graph."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from mfdag_core.analysis.binary import auc, calibrated, calibration_error, reliability, time_rates
from mfdag_core.analysis.prediction import (
    LEVEL,
    Outcomes,
    banded_forecasts,
    binary_outcomes,
    probabilities,
)
from mfdag_core.analysis.ridge import Ridge
from mfdag_core.analysis.samples import positions, samples_of
from mfdag_core.arrays import Floats, Ints, Name
from mfdag_core.data.dataset import Dataset, take_samples
from mfdag_core.errors import InputError, check_count
from mfdag_core.fitting.fit import fit_with
from mfdag_core.fitting.result import Result
from mfdag_core.model.observed import Curves
from mfdag_core.parallel import run_tasks
from mfdag_core.progress import OnStep
from mfdag_core.settings import Settings

PREDICTORS = ("graph", "regression", "time_only")

_Guesses = dict[tuple[int, int], Floats]
"""By (node, function): (n, 4, T), holding the three predictors and whether the band held."""


@dataclass(frozen=True, eq=False)
class HeldOut:
    """What `held_out` returns."""

    scores: pd.DataFrame
    """One row a function: node, function, measure (AUC or R2) and its value for graph, regression
    and time_only; then coverage of the 90% band, calibration_error and
    regression_calibration_error, each where it applies."""
    calibration: pd.DataFrame
    """For binary functions: node, function, predictor, predicted, observed, points."""


def held_out(
    result: Result,
    nodes: Name | Sequence[Name],
    *,
    folds: int = 5,
    seed: int = 0,
    n_jobs: int | None = None,
    on_step: OnStep | None = None,
) -> HeldOut:
    """Cross-validate `predict` for these nodes, over random folds of the samples.

    Each fold repeats the whole fit with the result's settings, so the bases, the graph and the
    calibration never see the samples on which they are judged. R2 is on the model's scale, and
    against the mean curve.
    """
    data, targets = samples_of(result, None).modelled, positions(result, nodes)
    if check_count("folds", folds, least=2) > data.n_samples:
        raise InputError(f"folds is {folds}. Give at most {data.n_samples}, one a sample.")
    outcomes = binary_outcomes(result.data, targets)
    parts = fold_rows(data.n_samples, folds, check_count("seed", seed, least=0))
    # A lambda means something only to the method that it was chosen for.
    method = result.settings.method if result.settings.lam is None else result.method
    settings = replace(result.settings, method=method, log=())
    tasks = [partial(_fold, data, settings, targets, outcomes, rows) for rows in parts]
    guesses = list(run_tasks(tasks, "Fitting without one fold", n_jobs, on_step))

    order = np.argsort(np.concatenate(parts))
    rows, bins = [], []
    for j, function in guesses[0]:
        node = data.nodes[j]
        guess = np.concatenate([fold[j, function] for fold in guesses])[order].swapaxes(0, 1)
        names = {"node": node.name, "function": node.functions[function]}
        if (truth := outcomes.get((j, function))) is None:
            rows.append(names | _curve_scores(guess, node.values[:, function]))
            continue
        rows.append(names | _binary_scores(guess, truth))
        bins += [
            names | {"predictor": predictor} | row
            for predictor, chances in zip(PREDICTORS[:2], guess, strict=False)
            for row in reliability(chances, truth).to_dict("records")
        ]
    extras = ["coverage", "calibration_error", "regression_calibration_error"]
    return HeldOut(
        pd.DataFrame(rows, columns=["node", "function", "measure", *PREDICTORS, *extras]),
        pd.DataFrame(
            bins, columns=["node", "function", "predictor", "predicted", "observed", "points"]
        ),
    )


def fold_rows(n_samples: int, folds: int, seed: int) -> list[Ints]:
    return np.array_split(np.random.default_rng(seed).permutation(n_samples), folds)


def _fold(
    data: Dataset,
    settings: Settings,
    targets: Sequence[int],
    outcomes: Outcomes,
    rows: Ints,
    on_step: OnStep,
) -> _Guesses:
    others = np.setdiff1d(np.arange(data.n_samples), rows)
    train, test = take_samples(data, others), take_samples(data, rows)
    try:
        result = fit_with(train, settings, on_step)
    except InputError as error:
        raise InputError(
            f"With {len(rows)} samples held out, the rest cannot be fitted. {error}"
        ) from error
    found, ridge = banded_forecasts(result, test, targets), Ridge(train, test, targets)
    known = {key: values[others] for key, values in outcomes.items()}
    chances = probabilities(result.model, train, known, test, found)

    guesses = {}
    for j in targets:
        lower, upper = found[j].band(LEVEL)
        values, actual = train.nodes[j].values, test.nodes[j].values
        inside, means = (lower <= actual) & (actual <= upper), Curves(values).mean
        for function in range(values.shape[1]):
            key = j, function
            left_out, plain = ridge.predict(values[:, function])
            if key in known:
                three = (
                    chances[key],
                    calibrated(left_out, known[key], plain),
                    time_rates(known[key]),
                )
            else:
                three = found[j].mean[:, function], plain, means[function]
            guesses[key] = np.stack(np.broadcast_arrays(*three, inside[:, function]), axis=1)
    return guesses


def _binary_scores(guess: Floats, truth: Floats) -> dict[str, object]:
    return {
        "measure": "AUC",
        **{name: auc(chances, truth) for name, chances in zip(PREDICTORS, guess, strict=False)},
        "calibration_error": calibration_error(guess[0], truth),
        "regression_calibration_error": calibration_error(guess[1], truth),
    }


def _curve_scores(guess: Floats, truth: Floats) -> dict[str, object]:
    errors = np.nansum(np.square(guess[:3] - truth), axis=(1, 2))
    return {
        "measure": "R2",
        **dict(zip(PREDICTORS, 1 - errors / errors[2], strict=True)),
        "coverage": guess[3][~np.isnan(truth)].mean(),
    }

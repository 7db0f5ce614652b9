"""How well a fit predicts samples that it has not seen, beside a regression with no graph."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from mfdag_core.analysis.calibration import (
    auc,
    calibrated,
    calibration_error,
    reliability,
    time_rates,
)
from mfdag_core.analysis.prediction import Outcomes, binary_outcomes, probabilities
from mfdag_core.analysis.samples import positions, samples_of
from mfdag_core.arrays import Floats, Ints, Name
from mfdag_core.data.curves import Curves, hidden
from mfdag_core.data.dataset import Dataset
from mfdag_core.data.records import clock_of, part_of
from mfdag_core.data.subjects import owners_of, rows_of, runs_of
from mfdag_core.errors import InputError, check_count, counted
from mfdag_core.fitting import fit_with
from mfdag_core.interface.model import LEVEL
from mfdag_core.interface.problem import check_fittable
from mfdag_core.linalg import one_blas_thread
from mfdag_core.methods.multifun.checks import serial_nodes
from mfdag_core.parallel import run_tasks
from mfdag_core.progress import OnStep
from mfdag_core.result import Result
from mfdag_core.settings import Settings

PREDICTORS = ("graph", "regression", "time_only")

_Guesses = dict[tuple[int, int], Floats]
"""By (node, function): (n, 4, T), holding the three predictors and whether the band held."""

_RIDGE_PENALTIES = np.logspace(-7, 2, 19)
"""As shares of the largest eigenvalue."""


@dataclass(frozen=True, eq=False, repr=False)
class HeldOut:
    """What `held_out` returns.

    Attributes
    ----------
    scores : DataFrame
        One row a function: `node`, `function` and `measure`, which is AUC for a 0/1 function and
        otherwise R2 against the mean curve, on the log scale for a logged node. `graph` is the
        score of `predict`. `regression` is that of ridge regression on every point of the other
        nodes, with a leave-one-out penalty. `time_only` knows only what is usual at each time.
        `coverage` is the share of points inside the 90% band. `calibration_error` and
        `regression_calibration_error` are the mean gap between probability and frequency, over ten
        bins. `wild_coverage` is the coverage in the tenth of points furthest from the mean curve.
    calibration : DataFrame
        Those bins, for 0/1 functions: `node`, `function`, `predictor`, `predicted`, `observed`,
        `points`.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> data, _ = mf.simulate("process", 40, 3, n_functions=1, n_times=12)
    >>> mf.held_out(mf.fit(data, method="lagged"), "X1", folds=2, n_jobs=1)
    HeldOut(1 function, median R2 ...)
    """

    scores: pd.DataFrame
    calibration: pd.DataFrame

    def __repr__(self) -> str:
        medians = self.scores.groupby("measure")["graph"].median()
        scores = "".join(f", median {name} {value:.2f}" for name, value in medians.items())
        return f"HeldOut({counted(len(self.scores), 'function')}{scores})"


def held_out(
    result: Result,
    nodes: Name | Sequence[Name],
    *,
    folds: int = 5,
    seed: int = 0,
    n_jobs: int | None = None,
    on_step: OnStep | None = None,
) -> HeldOut:
    """Cross-validate `predict` for these nodes, beside a regression that knows no graph.

    Each fold repeats the whole fit with the result's settings, so that the graph and the
    calibration never see the samples on which they are judged. A lambda that you set is kept, and
    otherwise each fold takes its own suggestion. Where neighbouring samples resemble each other,
    as consecutive days do, a fold is a run of them: random folds would flatter the fit. In a study,
    a fold is whole subjects, and the scores are of how their trials differ from their own curves.

    Parameters
    ----------
    result : Result
        What `fit` returned.
    nodes : str or list of str
        The nodes to hide together and predict.
    folds : int
        How many parts the samples are split into.
    seed : int
        For random folds.
    n_jobs : int, optional
        The most processes to use. By default one a core.
    on_step : callable, optional
        Called with each step of progress. Raise in it to stop.

    Returns
    -------
    HeldOut
        Each function's score, the regression's, and the bands' coverage.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> data, _ = mf.simulate("process", 40, 3, n_functions=1, n_times=12)
    >>> found = mf.held_out(mf.fit(data, method="lagged"), "X1", folds=2, n_jobs=1)
    >>> found.scores[["node", "measure"]]
      node measure
    0   X1      R2
    """
    data, targets = samples_of(result, None).modelled, positions(result, nodes)
    if check_count("folds", folds, least=2) > (most := owners_of(data).max() + 1):
        held = "subject" if data.subjects else "sample"
        raise InputError(f"folds is {folds}. Give at most {most}, one a {held}.")
    outcomes = binary_outcomes(result.data, targets)
    parts = folds_of(result, folds, check_count("seed", seed, least=0))
    settings = settings_for_refit(result)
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
    extras = ["coverage", "calibration_error", "regression_calibration_error", "wild_coverage"]
    return HeldOut(
        pd.DataFrame(rows, columns=["node", "function", "measure", *PREDICTORS, *extras]),
        pd.DataFrame(
            bins, columns=["node", "function", "predictor", "predicted", "observed", "points"]
        ),
    )


def folds_of(result: Result, folds: int, seed: int) -> list[Ints]:
    """Runs of samples where neighbours resemble each other, and otherwise random subjects."""
    data, owners = result.modelled, owners_of(result.modelled)
    if not data.subjects and (clock_of(data).joins or serial_nodes(result)):
        return runs_of(data, folds)
    return [rows_of(owners, part) for part in fold_rows(owners.max() + 1, folds, seed)]


def fold_rows(n_samples: int, folds: int, seed: int) -> list[Ints]:
    return np.array_split(np.random.default_rng(seed).permutation(n_samples), folds)


def settings_for_refit(result: Result) -> Settings:
    """For a part of the modelled data. A lambda means something only to its own method."""
    method = result.settings.method if result.settings.lam is None else result.method
    return replace(result.settings, method=method, log=())


def fit_without(data: Dataset, rows: Ints, settings: Settings, on_step: OnStep | None) -> Result:
    rest = part_of(data, np.setdiff1d(np.arange(data.n_samples), rows))
    try:
        check_fittable(rest, settings.k)  # Or too few samples would be cut into other windows.
        return fit_with(rest, settings, on_step)
    except InputError as error:
        raise InputError(
            f"With {counted(len(rows), 'sample')} held out, the rest cannot be fitted. {error}"
        ) from error


def _fold(
    data: Dataset,
    settings: Settings,
    targets: Sequence[int],
    outcomes: Outcomes,
    rows: Ints,
    on_step: OnStep,
) -> _Guesses:
    result, test = fit_without(data, rows, settings, on_step), part_of(data, rows)
    train, blind = result.data, hidden(test, targets)
    known = {key: np.delete(values, rows, axis=0) for key, values in outcomes.items()}
    with one_blas_thread():
        found, ridge = result.model.condition(blind, targets), Ridge(train, test, targets)
        chances = probabilities(result, known, blind, found)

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
    away = np.abs(truth - guess[2])
    return {
        "measure": "R2",
        **dict(zip(PREDICTORS, 1 - errors / errors[2], strict=True)),
        "coverage": guess[3][~np.isnan(truth)].mean(),
        "wild_coverage": guess[3][away >= np.nanquantile(away, 0.9)].mean(),
    }


class Ridge:
    """Each function is standardised, and a gap takes the training mean at its time."""

    def __init__(self, train: Dataset, test: Dataset, targets: Sequence[int]) -> None:
        seen, unseen = [np.empty((train.n_samples, 0))], [np.empty((test.n_samples, 0))]
        for j, (old, new) in enumerate(zip(train.nodes, test.nodes, strict=True)):
            if j not in targets:
                curves = Curves(old.values)
                scale = np.sqrt(curves.variance)[:, None]
                known = curves.seen.any(axis=0)
                seen.append((curves.minus(curves.mean) / scale)[:, known])
                unseen.append((Curves(new.values).minus(curves.mean) / scale)[:, known])
        x = np.hstack(seen)
        wide = x.shape[1] > len(x)
        values, vectors = np.linalg.eigh(x @ x.T if wide else x.T @ x)
        kept = values > 1e-12 * values.max(initial=0)
        self._values, vectors = values[kept], vectors[:, kept]
        self._left = vectors if wide else x @ vectors / np.sqrt(self._values)
        self._new = np.hstack(unseen) @ (x.T @ self._left)

    def predict(self, values: Floats) -> tuple[Floats, Floats]:
        """From one function's (N, T) training values: leave-one-out and test predictions.

        The penalty is the one with the least leave-one-out error.
        """
        curves = Curves(values[:, None])
        mean, centred = curves.mean[0], curves.minus(curves.mean)[:, 0]
        loadings, squared = self._left.T @ centred, np.square(self._left)

        def left_out(penalty: float) -> Floats:
            shrink = self._values / (self._values + penalty)
            free = np.maximum(1 - 1 / len(centred) - squared @ shrink, 1e-12)
            return (centred - (self._left * shrink) @ loadings) / free[:, None]

        penalties = _RIDGE_PENALTIES * self._values.max(initial=0)
        best = min(penalties, key=lambda penalty: np.square(left_out(penalty)).sum())
        return (
            mean + centred - left_out(best),
            mean + (self._new / (self._values + best)) @ loadings,
        )

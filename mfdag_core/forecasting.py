"""Forecast: from a result, and any table of what is known ahead, to a table of what will come."""

from typing import Any

import pandas as pd

from mfdag_core.analysis.forecast import Known, forecast_table
from mfdag_core.analysis.samples import samples_of
from mfdag_core.data.dataset import Dataset
from mfdag_core.interface.method import FittedGraph
from mfdag_core.interface.model import LEVEL


def forecast(
    result: FittedGraph,
    data: Dataset | None = None,
    *,
    start: float | None = None,
    steps: int | None = None,
    level: float = LEVEL,
    known: Any = None,
) -> pd.DataFrame:
    """Forecast every node from the past, and from what is known ahead. Give `start` or `steps`.

    Nothing is refitted, so a forecast within the fit's own samples uses parameters that have seen
    them. `forecast_scores` judges it on samples that they have not seen.

    Parameters
    ----------
    result : Result
        What `fit` returned, at the lambda to use.
    data : Dataset, optional
        New samples, in place of the fit's own, matched as in `predict`. With `steps`, a
        record also draws on the fitted weeks that lead up to it.
    start : float, optional
        Hide every point from this time of each sample on, and forecast those points from the ones
        before it in that sample. It works for every method. By default, the middle time.
    steps : int, optional
        Forecast so many steps past the last reading of each record, or of each sample if they are
        separate trials. It needs a lagged fit. Cycles such as the week go on, and a log that is
        not kept at night or at weekends skips those. With `known` alone, as far as that goes.
    level : float
        The share of observations that the band should hold if the graph is right.
    known : DataFrame, dict, path or Dataset, optional
        Future values of any nodes, such as tomorrow's weather. A column is named after a node, or
        `node__function`, and a category's holds its levels. Rows go by their timestamps, or by `t`
        as in the table that is returned, and else one a step; one such row holds for all steps. A
        value counts for the step that it falls in, and an empty cell is forecast. In a lagged fit,
        known values move the nodes below them and no others.

    Returns
    -------
    DataFrame
        One row a forecast point, with the columns of `predict`. With `steps`, `sample` is the
        sample that is continued, `t` goes on past its last time, and `observed` is NaN. A lagged
        fit's band holds all that is unknown about the node and its causes, and stays within the
        values that the node can have.

    Examples
    --------
    >>> import numpy as np
    >>> import mfdag_core as mf
    >>> heat, noise = np.random.default_rng(0).normal(size=(2, 960))
    >>> log = {"heat": heat, "load": 50 + 2 * np.roll(heat, 1) + 0.1 * noise}
    >>> result = mf.fit(mf.Dataset.from_arrays(log, consecutive=True), method="lagged")
    >>> table = mf.forecast(result, steps=3, known={"heat": [1, 2, 3]})
    >>> table.query("node == 'load'")["predicted"].round().tolist()[1:]
    [52.0, 54.0]
    >>> mf.forecast(result, start=21)["t"].nunique()
    3
    """
    samples = samples_of(result, data)
    given: Known | None = known
    if known is not None and not isinstance(known, Known):
        from mfdag_core.reading.future import read_plan  # Only this needs the reader.

        given = read_plan(known, result.data)
    return forecast_table(samples, start, steps, level, given)

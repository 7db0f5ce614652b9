"""PCMCI+ and VARLiNGAM on curves, for `benchmarks.measured`. Needs `pip install tigramite lingam`.

Both get the samples joined into one record again, with the mean curve taken out, gaps interpolated
and each function scaled. Each gives a strength for every arrow between nodes.
"""

import signal
import time
import warnings

import numpy as np
import pandas as pd

from mfdag_core.arrays import Floats
from mfdag_core.data.dataset import Dataset

LAGS = 2


def pcmci_plus(record: Floats) -> Floats:
    """The largest partial correlation over lags. An undirected link counts for both directions."""
    from tigramite.data_processing import DataFrame
    from tigramite.independence_tests.parcorr import ParCorr
    from tigramite.pcmci import PCMCI

    found = PCMCI(DataFrame(record), ParCorr()).run_pcmciplus(tau_max=LAGS, pc_alpha=0.01)
    drawn = np.isin(found["graph"], ["-->", "o-o", "x-x"])
    return (np.abs(found["val_matrix"]) * drawn).max(axis=2)


def var_lingam(record: Floats) -> Floats:
    """The largest standardised coefficient over lags, after the library's own pruning."""
    from lingam import VARLiNGAM

    model = VARLiNGAM(lags=LAGS, random_state=0).fit(record)
    return np.abs(model.adjacency_matrices_).max(axis=0).T


PEERS = {"PCMCI+": pcmci_plus, "VARLiNGAM": var_lingam}


def run_peer(name: str, data: Dataset, limit: float) -> tuple[Floats, float] | None:
    """(P, P) strengths and the CPU seconds taken, or None after `limit` of those."""
    record = _joined(data)
    signal.signal(signal.SIGPROF, _time_is_up)
    with warnings.catch_warnings(action="ignore"):
        PEERS[name](record[:200, :2])  # Loads the library, off the clock.
        started = time.process_time()
        signal.setitimer(signal.ITIMER_PROF, limit)
        try:
            strengths = PEERS[name](record)
        except _TimeIsUpError:
            return None
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
    starts = np.cumsum([0, *(len(node.functions) for node in data.nodes[:-1])])
    by_node = np.maximum.reduceat(np.maximum.reduceat(strengths, starts, 0), starts, 1)
    np.fill_diagonal(by_node, 0)
    return by_node, time.process_time() - started


class _TimeIsUpError(BaseException):
    """Not an Exception, which a peer might catch."""


def _time_is_up(*_: object) -> None:
    raise _TimeIsUpError


def _joined(data: Dataset) -> Floats:
    values = np.concatenate([node.values for node in data.nodes], axis=1)
    rows = (values - np.nanmean(values, axis=0)).transpose(0, 2, 1).reshape(-1, values.shape[1])
    record = pd.DataFrame(rows).interpolate(limit_direction="both").to_numpy()
    # A trace of noise keeps exact copies from making the peers' regressions singular.
    return record / record.std(axis=0) + 1e-4 * np.random.default_rng(0).normal(size=record.shape)

"""What gaps cost a large fit, and how far its E-step is from the exact one.

    python -m benchmarks.gaps [--whole-curves]

P = 100, N = 2,000, L = 2 and K = 3. Time is processor time. The errors are those at the fitted
parameters, on the first 200 samples.
"""

import argparse
import time
from unittest.mock import patch

import numpy as np
import pandas as pd

import mfdag_core as mf
from benchmarks.accuracy import without_curves
from mfdag_core.data.curves import observed_from
from mfdag_core.data.dataset import take_samples
from mfdag_core.data.truth import compare
from mfdag_core.linalg import one_blas_thread
from mfdag_core.methods.multifun import posterior as e_step
from mfdag_core.methods.multifun.solution import parameters_of


def errors(result: mf.Result) -> dict[str, float]:
    observed = observed_from(take_samples(result.data, np.arange(200)))
    with one_blas_thread():
        found = e_step.posterior(parameters_of(result), observed)
        with patch.object(e_step, "EXACT_UP_TO", np.inf):
            exact = e_step.posterior(parameters_of(result), observed)
    variances, true = (
        np.hstack([np.einsum("nlaa->nla", part).reshape(200, -1) for part in one.curve_covariances])
        for one in (found, exact)
    )
    return {
        "worst mean, in sd": np.abs((found.means - exact.means) / np.sqrt(true)).max(),
        "worst variance, relative": np.abs(variances / true - 1).max(),
        "objective": abs(found.deviance - exact.deviance),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description="The cost of gaps at P = 100 and N = 2,000")
    parser.add_argument("--whole-curves", action="store_true", help="add a slower case")
    args = parser.parse_args()
    mf.fit(mf.simulate(n_nodes=3)[0])  # Warm up.
    rows: dict[tuple[str, str], dict[str, float]] = {}
    for kind in ("paper", "natural"):
        complete, truth = mf.simulate(kind, 2000, 100)
        cases = {"none": complete, "10% of points": mf.simulate(kind, 2000, 100, missing=0.1)[0]}
        if args.whole_curves:
            cases["and 5% of curves"] = without_curves(cases["10% of points"], 0.05, seed=0)
        for name, data in cases.items():
            began = time.process_time()
            result = mf.fit(data)
            seconds = time.process_time() - began
            rows[kind, name] = {
                "seconds": seconds,
                "times complete": seconds
                / rows.get((kind, "none"), {"seconds": seconds})["seconds"],
                "F1": compare(result.pairs, truth.pairs).f1,
                **errors(result),
            }
    print(pd.DataFrame(rows).T.to_string(float_format="%.3g"))


if __name__ == "__main__":
    main()

"""The lagged method's time beside the search's, its growth with the rows, and its memory.

    python -m benchmarks.lagged_speed

Each fit has a process of its own, so that the peak of memory is its own.
"""

import multiprocessing
import resource
import time

import mfdag_core as mf
from mfdag_core.data.truth import compare


def measure(method: str, n_samples: int, n_functions: int) -> tuple[float, float, float]:
    """Processor seconds, peak MB and F1, on a process of 100 nodes and 24 points."""
    mf.fit(mf.simulate("process", n_nodes=3)[0], method=method)  # Warm up.
    data, truth = mf.simulate("process", n_samples, 100, n_functions=n_functions, n_times=24)
    began = time.process_time()
    result = mf.fit(data, method=method)
    seconds = time.process_time() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return seconds, peak, compare(result.pairs, truth.pairs).f1


def main() -> None:
    runs = [("search", 1000), ("auto", 1000), ("auto", 5000)]
    for n_functions in (1, 2):
        times = []
        for method, n_samples in runs:
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                seconds, peak, f1 = pool.apply(measure, (method, n_samples, n_functions))
            times.append(seconds)
            case = f"L={n_functions} {method:6} N={n_samples:<6}"
            print(f"{case} {seconds:6.1f} s {peak:5.0f} MB  F1 {f1:.2f}", flush=True)
        print(f"auto / search: {times[1] / times[0]:.2f}; 5 x the rows: {times[2] / times[1]:.1f}")


if __name__ == "__main__":
    main()

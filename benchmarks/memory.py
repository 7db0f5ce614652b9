"""Peak memory of the app's work, under a 4 GB cap on its address space.

    python -m benchmarks.memory sweep [--every N]  # The whole slider at M = 3,000.
    python -m benchmarks.memory visitors           # Ten visitors fit at once.

The cap needs Linux.
"""

import argparse
import resource
import time
from collections.abc import Callable
from functools import partial

from tqdm import tqdm

import mfdag_core as mf
from mfdag_core.memory import MB, bytes_held
from mfdag_core.methods.multifun.solution import parameters_of, posterior_of
from mfdag_core.serving import GB, OPTIONS, WAITING, available_memory
from mfdag_core.ui.state import REGISTRY, Workspace

CAP = 4 * GB
Figures = dict[str, float]


def peak() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / MB


def fitted_at_once(data_sets: list[mf.Dataset]) -> tuple[list[Workspace], int]:
    """The visitors, and the most fits that ran side by side. Each polls as a browser does."""
    visitors = [Workspace(mf.Project(source=data)) for data in data_sets]
    for ws in visitors:
        ws.start_fit()
    most = 0
    while any(ws.jobs["fit"].busy for ws in visitors):
        time.sleep(0.5)
        for token, ws in enumerate(visitors):
            ws.collect()
            REGISTRY.keep(str(token), ws)
        jobs = [ws.jobs["fit"] for ws in visitors]
        most = max(most, sum(job.running and job.step.stage != WAITING for job in jobs))
    return visitors, most


def sweep(every: int) -> Figures:
    """At each stop, what the Coefficients and Curves pages ask for: EM, C and the posterior."""
    data, _ = mf.simulate("generic", 500, 50, n_functions=12, k=5, n_times=20, n_edges=25)
    (ws,), _ = fitted_at_once([data])
    if ws.result is None:
        raise SystemExit(ws.jobs["fit"].error)
    stops, first, held = ws.result.outcome.stops[::every], peak(), bytes_held(ws)
    for stop in tqdm(stops, unit="stop"):
        ws.move_lambda(stop.lam)
        size = len(posterior_of(ws.result).moments @ parameters_of(ws.result).coefficients[0])
        REGISTRY.keep("0", ws)
    return {
        "M": size,
        "stops": len(stops),
        "peak MB after the fit": first,
        "MB kept a stop": (bytes_held(ws) - held) / len(stops) / MB,
    }


def visitors() -> Figures:
    """Each has data of its own, with P = 100, N = 2,000, T = 30 and 10% gaps."""
    draw = partial(mf.simulate, "paper", 2000, 100, n_times=30, missing=0.1)
    data_sets = [draw(seed=seed)[0] for seed in range(10)]
    everyone, most = fitted_at_once(data_sets)
    return {
        "fits that ended well": sum(ws.result is not None for ws in everyone),
        "most at once": most,
        "MB kept": bytes_held(everyone) / MB,
    }


def measured(run: Callable[[], Figures], capped: bool) -> Figures:
    if capped:
        resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    OPTIONS.memory = available_memory() // 2 if capped else 1000 * GB
    return run() | {"peak MB": peak(), "processor seconds": time.process_time()}


def main() -> None:
    parser = argparse.ArgumentParser(description="Peak memory under a 4 GB cap")
    parser.add_argument("run", choices=["sweep", "visitors"])
    parser.add_argument("--every", type=int, default=1, help="visit only every Nth stop")
    parser.add_argument("--unbounded", action="store_true", help="with no cap and no bound")
    args = parser.parse_args()
    run = partial(sweep, args.every) if args.run == "sweep" else visitors
    for name, value in measured(run, capped=not args.unbounded).items():
        print(f"{name}: {round(value, 1):g}")


if __name__ == "__main__":
    main()

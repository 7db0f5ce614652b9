"""How the time of a default fit grows with samples and time points.

python -m benchmarks.scaling
"""

import time
from typing import Any

import mfdag_core as mf

BASE = {"n_nodes": 20, "n_samples": 800, "n_times": 50}
CHANGES: dict[str, dict[str, Any]] = {
    "10 times the samples": {"n_samples": 8000},
    "10 times the points": {"n_times": 500},
}


def seconds(kind: str, options: dict[str, Any]) -> float:
    """Processor time, summed over two seeds."""
    total = 0.0
    for seed in range(2):
        data, _ = mf.simulate(kind, seed=seed, **(BASE | options))
        began = time.process_time()
        mf.fit(data)
        total += time.process_time() - began
    return total


def main() -> None:
    mf.fit(mf.simulate(n_nodes=3)[0])  # Warm up.
    for kind in ("paper", "natural"):
        for name, options in CHANGES.items():
            print(f"{kind:8} {name:22} {seconds(kind, options) / seconds(kind, {}):5.1f} times")


if __name__ == "__main__":
    main()

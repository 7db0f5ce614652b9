"""False edges between independent trials that share their timing, before and after aligning.

    python -m benchmarks.trials [SEEDS] [KIND...]

Each row is one kind of data. "found" counts the runs in which a true edge a -> b, laid beneath
the shared timing, is linked after aligning.
"""

import sys
from collections.abc import Iterable
from typing import Any

import numpy as np

import mfdag_core as mf
from mfdag_core.analysis.data_checks import preparation_checks

SHAPES = {
    "bump": lambda t, j: np.exp(-(((t - 0.35 - 0.15 * (j % 3) - 0.03 * (j // 3)) / 0.1) ** 2)),
    "wave": lambda t, j: np.sin(2 * np.pi * t + j),
    "ripple": lambda t, j: np.sin(6 * np.pi * t + j),
    "rise": lambda t, j: 1 / (1 + np.exp(-(t - 0.4 - 0.08 * j) / 0.05)),
}
KINDS: dict[str, dict[str, Any]] = {
    "late bumps": {"shift": 0.06},
    "strides": {"shape": "wave", "lengths": (50, 90)},
    "30 late bumps": {"shift": 0.06, "n": 30},
    "500 late bumps": {"shift": 0.06, "n": 500},
    "slightly late": {"shift": 0.01},
    "very late": {"shift": 0.12},
    "late and noisy": {"shift": 0.06, "noise": 0.2},
    "late and precise": {"shift": 0.06, "noise": 0.002},
    "late, own jitter": {"shift": 0.05, "jitter": 0.015},
    "late, 20 points": {"shift": 0.06, "lengths": (20, 21)},
    "late, 200 points": {"shift": 0.06, "lengths": (200, 201)},
    "late, 2 nodes": {"shift": 0.06, "nodes": 2},
    "late, 6 nodes": {"shift": 0.06, "nodes": 6},
    "late, gaps": {"shift": 0.06, "gaps": 0.1},
    "late waves": {"shift": 0.06, "shape": "wave"},
    "late ripples": {"shift": 0.03, "shape": "ripple"},
    "late rises": {"shift": 0.06, "shape": "rise"},
    "long bumps": {"lengths": (40, 120)},
    "strides, near equal": {"shape": "wave", "lengths": (66, 74)},
    "strides, noisy": {"shape": "wave", "lengths": (50, 90), "noise": 0.2},
    "strides, gaps": {"shape": "wave", "lengths": (50, 90), "gaps": 0.1},
    "long and late": {"lengths": (50, 90), "shift": 0.05},
    "aligned": {},
    "aligned, own jitter": {"jitter": 0.03},
}


def trials(
    rng: np.random.Generator,
    shape: str = "bump",
    n: int = 120,
    nodes: int = 3,
    lengths: tuple[int, int] = (60, 61),
    shift: float = 0.0,
    jitter: float = 0.0,
    noise: float = 0.02,
    gaps: float = 0.0,
    effect: float = 0.0,
) -> mf.Dataset:
    """Each node has a height of its own in each trial. `effect` passes a's on to b."""
    counts, late = rng.integers(*lengths, (n, 1)), rng.normal(0, shift, (n, 1))
    phase = np.arange(counts.max()) / (counts - 1)
    heights = rng.normal(0, 0.2, (nodes, n, 1))
    heights[1] += effect * heights[0]
    arrays = {}
    for j, name in enumerate("abcdef"[:nodes]):
        curves = SHAPES[shape](phase - late - rng.normal(0, jitter, (n, 1)), j) * (1 + heights[j])
        seen = (phase <= 1) & (rng.random(phase.shape) >= gaps)
        arrays[name] = np.where(seen, curves + rng.normal(0, noise, phase.shape), np.nan)
    return mf.Dataset.from_arrays(arrays)


def links(data: mf.Dataset) -> set[frozenset[str]]:
    return {frozenset(pair) for pair in mf.fit(data, method="auto").pairs}


def main(seeds: int, kinds: Iterable[str]) -> None:
    print(f"{'':22}noticed  before  after  found")
    for name in kinds:
        noticed = before = after = found = 0
        for seed in range(seeds):
            data = trials(np.random.default_rng(seed), **KINDS[name])
            noticed += any(preparation_checks(data))
            before += len(links(data))
            after += len(links(mf.align_trials(data)))
            linked = trials(np.random.default_rng(seed), effect=0.8, **KINDS[name])
            found += frozenset("ab") in links(mf.align_trials(linked))
        print(f"{name:22}{noticed:7}{before:8}{after:7}{found:7}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10, sys.argv[2:] or KINDS)

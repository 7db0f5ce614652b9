"""Time `read_data` against `pandas.read_csv` on one large tidy CSV file.

Run `python -m benchmarks.load`. It exits with 1 if the ratio of the medians is above 4.
"""

import argparse
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from mfdag_core.data.simulate import simulate
from mfdag_core.reading import read_data

TARGET = 4.0


def seconds(read: Callable[[Path], object], path: Path) -> tuple[float, float]:
    """On the clock, and of processor time over all threads."""
    clock, processor = time.perf_counter(), time.process_time()
    read(path)
    return time.perf_counter() - clock, time.process_time() - processor


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=5_000_000)
    parser.add_argument("--repeats", type=int, default=5)
    args = parser.parse_args()
    data, _ = simulate("natural", args.rows // 1000, 10, n_functions=2, n_times=50, missing=0.02)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "tidy.csv")
        data.to_frame().to_csv(path, index=False)
        for written, found in zip(data.nodes, read_data(path).nodes, strict=True):
            np.testing.assert_array_equal(found.values, written.values)
        runs = [(seconds(pd.read_csv, path), seconds(read_data, path)) for _ in range(args.repeats)]
        print(f"{data.n_samples * 1000:,} rows, {path.stat().st_size / 1e6:.0f} MB")
    ratios = []
    for index, kind in enumerate(("clock", "processor")):
        theirs, ours = (statistics.median(run[side][index] for run in runs) for side in (0, 1))
        ratios.append(ours / theirs)
        print(f"{kind}: read_csv {theirs:.2f} s, read_data {ours:.2f} s, ratio {ratios[-1]:.1f}")
    return int(ratios[0] > TARGET)


if __name__ == "__main__":
    sys.exit(main())

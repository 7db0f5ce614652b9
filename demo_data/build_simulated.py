"""Write the simulated demo and its true edges as files, to try an upload with.

python demo_data/build_simulated.py
"""

from pathlib import Path

from mfdag_core.demos import load_demo, packed_csv

if __name__ == "__main__":
    data, truth = load_demo("simulated")
    assert truth is not None
    folder = Path(__file__).parent
    (folder / "simulated.csv.gz").write_bytes(packed_csv(data))
    truth.edges.to_csv(folder / "simulated_edges.csv", index=False, lineterminator="\n")

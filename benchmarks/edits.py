"""The time of an edit to the graph, beside that of the first fit.

    python -m benchmarks.edits FOLDER [--aside NAME ...]

FOLDER is that of `benchmarks.measured`. Both times are what the app spends until the Graph page
has its graph and its checks. Each of the five strongest edges is forbidden in turn.
"""

import statistics
import time

import pandas as pd

import mfdag_core as mf
from benchmarks.measured import read_panel, show
from mfdag_core.analysis.checks import diagnose
from mfdag_core.ui.state import Workspace

EDITS = 5


def seconds_to_fit(ws: Workspace) -> float:
    began = time.process_time()
    ws.start_fit()
    ws.jobs["fit"].wait()
    ws.collect()
    assert ws.result is not None, ws.jobs["fit"].error
    diagnose(ws.result)
    return time.process_time() - began


def measure(data: mf.Dataset) -> dict[str, float]:
    ws = Workspace()
    ws.use_data(data, "")
    first, edits = seconds_to_fit(ws), []
    assert ws.result is not None
    for edge in ws.result.edges.head(EDITS).itertuples():
        ws.configure(constraints=mf.Constraints(forbidden=[(edge.source, edge.target)]))
        edits.append(seconds_to_fit(ws))
    edit = statistics.mean(edits or [float("nan")])
    row = {"lagged": ws.result.method == "lagged", "first fit": first, "edit": edit}
    return row | {"ratio": edit / first, "slowest": max(edits, default=edit) / first}


def main() -> None:
    sets = read_panel("An edit beside the first fit")
    measure(mf.simulate("process", n_nodes=3)[0])  # Warm up.
    show("Processor seconds", pd.DataFrame({n: measure(k.data) for n, k in sets.items()}).T)
    made_up = {kind: mf.simulate(kind, 400, 20)[0] for kind in ("paper", "natural")}
    show("Under the search", pd.DataFrame({n: measure(data) for n, data in made_up.items()}).T)


if __name__ == "__main__":
    main()

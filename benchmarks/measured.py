"""Recovery on measured data, with and without the use of timing.

    python -m benchmarks.measured FOLDER

FOLDER holds NAME.csv.gz (tidy) and NAME.truth.json with `edges`, `forbidden` (impossible arrows)
and `complete` (whether `edges` is the whole graph). Complete sets are also fitted as same units.
"""

import argparse
import json
from pathlib import Path
from typing import Any
from unittest.mock import patch

import pandas as pd

import mfdag_core as mf
from mfdag_core.analysis.compare import compare


def summary(result: mf.Result, known: dict[str, Any]) -> dict[str, float]:
    true, forbidden = ({(a, b) for a, b in known[key]} for key in ("edges", "forbidden"))
    sparser = result.at(result.suggestions["sparser"])
    edges = result.edges.query("certain")
    certain = set(zip(edges.source, edges.target, strict=True))
    row: dict[str, float] = {
        "edges": len(result.pairs),
        "impossible": len(forbidden.intersection(result.pairs)),
        "sparser": len(sparser.pairs),
        "sparser impossible": len(forbidden.intersection(sparser.pairs)),
        "certain": len(certain),
        "certain impossible": len(certain & forbidden),
    }
    if known["complete"]:
        row["F1 BIC"] = compare(result.pairs, true).f1
        row["F1 sparser"] = compare(sparser.pairs, true).f1
        row["F1 best"] = max(compare(result.at(s.lam).pairs, true).f1 for s in result.outcome.stops)
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description="Recovery on measured data")
    parser.add_argument("folder", type=Path)
    table = {}
    for path in sorted(parser.parse_args().folder.glob("*.truth.json")):
        name, known = path.name.removesuffix(".truth.json"), json.loads(path.read_text())
        data = mf.read_data(path.with_name(f"{name}.csv.gz"))
        table[name, "default"] = summary(mf.fit(data), known)
        with patch("mfdag_core.structure.search.find.reorder_by_timing", lambda found, *_: found):
            table[name, "without timing"] = summary(mf.fit(data), known)
        if known["complete"]:
            table[name, "same units"] = summary(mf.fit(data, same_units=True), known)
    print(pd.DataFrame(table).T.round(2).to_string())


if __name__ == "__main__":
    main()

"""Recovery on measured data, with no hints.

    python -m benchmarks.measured FOLDER [--peers SECONDS] [--constants]

FOLDER holds NAME.csv.gz (tidy) and NAME.truth.json with `edges`, `forbidden` (impossible arrows)
and `complete` (whether `edges` is the whole graph). F1 is given for the complete sets.
"""

import argparse
import json
import time
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import mfdag_core as mf
from benchmarks.series_peers import PEERS, run_peer
from mfdag_core.analysis.compare import compare
from mfdag_core.arrays import Floats, Mask, Pair
from mfdag_core.data.dataset import take_samples
from mfdag_core.structure.graph import named_pairs
from mfdag_core.structure.lagged.thinning import SPARSER

CONSTANTS = {
    "thinning.SPARSER": (0.2, 0.25, 0.3, 0.35, 0.4, 0.5),
    "thinning._ALONE": (0.0, 0.25, 0.5),
    "find._HEAVY": (4.0, 6.0, 10.0, np.inf),
}


@dataclass(frozen=True)
class Known:
    data: mf.Dataset
    edges: set[Pair]
    forbidden: set[Pair]
    complete: bool

    def f1(self, pairs: tuple[Pair, ...]) -> float:
        return compare(pairs, self.edges).f1


def read_sets(folder: Path) -> dict[str, Known]:
    sets = {}
    for path in sorted(folder.glob("*.truth.json")):
        name, truth = path.name.removesuffix(".truth.json"), json.loads(path.read_text())
        edges, forbidden = ({(a, b) for a, b in truth[key]} for key in ("edges", "forbidden"))
        data = mf.read_data(path.with_name(f"{name}.csv.gz"))
        sets[name] = Known(data, edges, forbidden, truth["complete"])
    return sets


def ours(known: Known) -> dict[str, float]:
    started = time.process_time()
    result = mf.fit(known.data, method="auto")
    row = {"seconds": time.process_time() - started, "lagged": result.method == "lagged"}
    row |= {"edges": len(result.pairs), "impossible": len(known.forbidden & {*result.pairs})}
    row["certain, impossible"] = len(known.forbidden & _certain(result))
    if not known.complete:
        return row
    search = mf.fit(known.data)
    thirds = np.array_split(np.arange(known.data.n_samples), 3)
    parts = [mf.fit(take_samples(known.data, rows), method="auto") for rows in thirds]
    row |= {
        "F1": known.f1(result.pairs),
        "F1 of links": compare(_sorted(result.pairs), _sorted(known.edges)).f1,
        "worst third": min(known.f1(part.pairs) for part in parts),
        "search": known.f1(search.pairs),
        "search, sparser": known.f1(search.at(search.suggestions["sparser"]).pairs),
    }
    for label, fitted in (
        ("", result),
        ("same units: ", mf.fit(known.data, method="auto", same_units=True)),
    ):
        certain = compare(_certain(fitted), known.edges)
        row |= {
            f"{label}{kind}": len(getattr(certain, kind)) for kind in ("right", "reversed", "extra")
        }
    return row


def peers(known: Known, limit: float) -> dict[str, float]:
    """Each peer as it comes, and with its faint edges dropped by our rule."""
    row = {}
    for name in PEERS:
        if found := run_peer(name, known.data, limit):
            row[name] = known.f1(named_pairs(known.data.names, found[0] > 0))
            row[f"{name}, sparser"] = known.f1(named_pairs(known.data.names, by_share(found[0])))
            row[f"{name}, seconds"] = found[1]
    return row


def by_share(strengths: Floats) -> Mask:
    """Gains go as squared strengths. Of two opposite arrows the stronger stays."""
    gains = np.where(strengths >= strengths.T, strengths**2, 0)
    best = np.maximum(gains.max(axis=0), gains.max(axis=1))
    return (gains > 0) & (gains >= SPARSER * np.minimum.outer(best, best))


def left_out(sets: dict[str, Known]) -> None:
    """For each constant: F1 at each value, and at the value that the other sets would choose."""
    for constant, values in CONSTANTS.items():
        table = pd.DataFrame(index=list(sets), columns=values, dtype=float)
        for value in values:
            lam = value if constant.endswith("SPARSER") else None
            with patch(f"mfdag_core.structure.lagged.{constant}", value):
                fits = (mf.fit(known.data, lam=lam, method="lagged") for known in sets.values())
                table[value] = [k.f1(r.pairs) for k, r in zip(sets.values(), fits, strict=True)]
        table["left out"] = [table.loc[n, table.drop(n).mean().idxmax()] for n in table.index]
        _show(constant, table)


def _certain(result: mf.Result) -> set[Pair]:
    edges = result.edges.query("certain")
    return set(zip(edges.source, edges.target, strict=True))


def _sorted(pairs: tuple[Pair, ...] | set[Pair]) -> set[Pair]:
    return {(min(pair), max(pair)) for pair in pairs}


def _show(title: str, table: pd.DataFrame) -> None:
    table = table.astype(float)
    table.loc["mean"] = table.mean(skipna=False)
    print(f"\n{title}\n{table.round(3).to_string()}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description="Recovery on measured data")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--peers", type=float, metavar="SECONDS", help="each run's CPU limit")
    parser.add_argument("--constants", action="store_true", help="leave each set out in turn")
    args = parser.parse_args()
    sets = read_sets(args.folder)
    complete = {name: known for name, known in sets.items() if known.complete}
    _show("Complete graphs", pd.DataFrame({n: ours(k) for n, k in complete.items()}).T)
    _show("Partial graphs", pd.DataFrame({n: ours(k) for n, k in sets.items() if not k.complete}).T)
    if args.constants:
        left_out(complete)
    if args.peers:
        _show("Peers", pd.DataFrame({n: peers(k, args.peers) for n, k in complete.items()}).T)


if __name__ == "__main__":
    main()

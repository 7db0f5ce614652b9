"""Recovery on measured data, with no hints.

    python -m benchmarks.measured FOLDER [--peers SECONDS] [--constants] [--aside NAME ...]

FOLDER holds NAME.csv.gz (tidy) and NAME.truth.json with `edges`, `forbidden` (impossible arrows)
and `complete` (whether `edges` is the whole graph). Where it is not, a real link that is not
listed counts as wrong. Sets after --aside are checked only for impossible arrows.
"""

import argparse
import json
import time
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import mfdag_core as mf
from benchmarks.series_peers import PEERS, run_peer
from mfdag_core.arrays import Floats, Mask, Pair
from mfdag_core.data.truth import compare
from mfdag_core.graph.algorithms import named_pairs
from mfdag_core.graph.constraints import with_inputs
from mfdag_core.methods.svar.search import SPARSER

CONSTANTS = {
    "lambda": (0.2, 0.25, 0.3, 0.35, 0.4, 0.5),
    "_ALONE": (0.0, 0.25, 0.5),
    "_HEAVY": (4.0, 6.0, 10.0, np.inf),
}


@dataclass(frozen=True)
class Known:
    data: mf.Dataset
    edges: set[Pair]
    forbidden: set[Pair]

    def f1(self, pairs: tuple[Pair, ...]) -> float:
        return compare(pairs, self.edges).f1


def read_sets(folder: Path) -> dict[str, Known]:
    sets = {}
    for path in sorted(folder.glob("*.truth.json")):
        name, truth = path.name.removesuffix(".truth.json"), json.loads(path.read_text())
        edges, forbidden = ({(a, b) for a, b in truth[key]} for key in ("edges", "forbidden"))
        data = mf.read_data(path.with_name(f"{name}.csv.gz"))
        sets[name] = Known(data, edges, forbidden)
    return sets


def ours(known: Known, scored: bool = True) -> dict[str, float]:
    started = time.process_time()
    result = mf.fit(known.data, method="auto")
    row = {"seconds": time.process_time() - started, "lagged": result.method == "lagged"}
    row |= {"edges": len(result.pairs), "impossible": len(known.forbidden & {*result.pairs})}
    row["certain, impossible"] = len(known.forbidden & _certain(result))
    if not scored:
        return row
    search, certain = mf.fit(known.data), compare(_certain(result), known.edges)
    row |= {
        "F1": known.f1(result.pairs),
        "F1 of links": compare(_sorted(result.pairs), _sorted(known.edges)).f1,
        "search": known.f1(search.pairs),
        "search, sparser": known.f1(search.at(search.suggestions["sparser"]).pairs),
    }
    causes, effects = ({pair[end] for pair in known.edges} for end in (0, 1))
    told = result.pairs
    if roots := sorted(causes - effects):
        inputs = with_inputs(mf.Constraints(), roots, known.data.names)
        told = mf.fit(known.data, method="auto", constraints=inputs).pairs
    row |= {"F1, inputs known": known.f1(told), "impossible then": len(known.forbidden & {*told})}
    row["feedback"] = result.edges.feedback.sum()
    return row | {kind: len(getattr(certain, kind)) for kind in ("right", "reversed", "extra")}


def peers(known: Known, limit: float) -> dict[str, float]:
    """Each peer as it comes, and with its faint edges dropped by our rule."""
    row = {}
    for name in PEERS:
        if found := run_peer(name, known.data, limit):
            for label, mask in ((name, found[0] > 0), (f"{name}, sparser", by_share(found[0]))):
                pairs = named_pairs(known.data.names, mask)
                row[label] = known.f1(pairs)
                row[f"{label}, impossible"] = len(known.forbidden & {*pairs})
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
            lam = value if constant == "lambda" else None
            with (
                nullcontext() if lam else patch(f"mfdag_core.methods.svar.search.{constant}", value)
            ):
                fits = (mf.fit(known.data, lam=lam, method="lagged") for known in sets.values())
                table[value] = [k.f1(r.pairs) for k, r in zip(sets.values(), fits, strict=True)]
        table["left out"] = [table.loc[n, table.drop(n).mean().idxmax()] for n in table.index]
        show(constant, table)


def _certain(result: mf.Result) -> set[Pair]:
    edges = result.edges.query("certain")
    return set(zip(edges.source, edges.target, strict=True))


def _sorted(pairs: tuple[Pair, ...] | set[Pair]) -> set[Pair]:
    return {(min(pair), max(pair)) for pair in pairs}


def show(title: str, table: pd.DataFrame) -> None:
    table = table.astype(float)
    table.loc["mean"] = table.mean(skipna=False)
    print(f"\n{title}\n{table.round(3).to_string()}", flush=True)


def panel_parser(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--aside", nargs="*", default=[], metavar="NAME", help="sets not to score")
    return parser


def read_panel(description: str) -> dict[str, Known]:
    """The sets that the command line names."""
    args = panel_parser(description).parse_args()
    return {name: known for name, known in read_sets(args.folder).items() if name not in args.aside}


def main() -> None:
    parser = panel_parser("Recovery on measured data")
    parser.add_argument("--peers", type=float, metavar="SECONDS", help="each run's CPU limit")
    parser.add_argument("--constants", action="store_true", help="leave each set out in turn")
    args = parser.parse_args()
    sets = read_sets(args.folder)
    panel = {name: known for name, known in sets.items() if name not in args.aside}
    show("The panel", pd.DataFrame({n: ours(k) for n, k in panel.items()}).T)
    show("Aside", pd.DataFrame({name: ours(sets[name], False) for name in args.aside}).T)
    if args.constants:
        left_out(panel)
    if args.peers:
        show("Peers", pd.DataFrame({n: peers(k, args.peers) for n, k in panel.items()}).T)


if __name__ == "__main__":
    main()

"""What stays the same through a replay, and each frame's parameters as the player draws them."""

from base64 import b64encode
from collections.abc import Sequence
from typing import Any

import numpy as np

from mfdag_core.arrays import Floats, Ints, Pair
from mfdag_core.data.curves import Curves
from mfdag_core.data.dataset import Dataset, Node
from mfdag_core.data.own_curves import centred
from mfdag_core.data.preparation import logged
from mfdag_core.data.truth import Truth, compare
from mfdag_core.figures.labels import time_title, with_unit
from mfdag_core.methods.multifun.coefficients import mechanism_for, rotations_onto, true_layout
from mfdag_core.methods.multifun.paper import PAPER
from mfdag_core.methods.multifun.parameters import CoefficientLayout, Parameters
from mfdag_core.methods.multifun.recording import KEPT_SAMPLES, Frame
from mfdag_core.settings import Settings

Json = dict[str, Any]

MOST_NODES, MOST_FUNCTIONS, MOST_TIMES = 36, 3, 120
"""Of the bases and curves that can be looked at."""
MOST_ENTRIES = 120
"""A larger M has entries smaller than a pixel or two, so the heatmap shows one cell a block."""


class FramePictures:
    def __init__(self, data: Dataset, settings: Settings, truth: Truth | None) -> None:
        self._data = centred(logged(data, settings.log))
        self._logged = settings.log
        self._index = {name: j for j, name in enumerate(data.names)}
        self._mechanism = mechanism_for(truth, data, settings)
        self._true_pairs = (
            None if truth is None else [p for p in truth.pairs if {*p} <= self._index.keys()]
        )
        # The paper's method works in the data's units. Elsewhere they may differ a millionfold.
        self._unit_free = settings.method != PAPER
        self._units = [
            np.sqrt(Curves(node.values).variance)
            if self._unit_free
            else np.ones(len(node.functions))
            for node in self._data.nodes
        ]
        self._times: list[Ints] = [
            np.linspace(0, size - 1, min(size, MOST_TIMES)).round().astype(int)
            for size in (len(node.times) for node in data.nodes[:MOST_NODES])
        ]
        self.fixed: Json = {
            "names": list(data.names),
            "samples": list(data.samples[:KEPT_SAMPLES]),
            "nodes": [self._node(j) for j in range(len(self._times))],
            "firstNode": self._first_node(),
            "unitFree": self._unit_free,
            "trueEdges": None if self._true_pairs is None else self.cells(self._true_pairs),
            "trueC": self._true_heat(),
        }

    def cells(self, pairs: Sequence[Pair]) -> list[int]:
        """Each edge as one number: source * P + target."""
        return [self._index[a] * len(self._index) + self._index[b] for a, b in pairs]

    def picture(self, frame: Frame) -> Json:
        picture: Json = {"edges": self.cells(frame.edges), "h": [*map(finite, frame.acyclicity)]}
        picture |= {"objective": finite(frame.objective), "distance": finite(frame.distance)}
        if self._true_pairs is not None:
            picture["f1"] = compare(frame.edges, self._true_pairs).f1
        if frame.model is not None and frame.scores is not None:
            picture |= self._parameters(frame.model, frame.scores)
        return picture

    def _parameters(self, model: Parameters, scores: Floats) -> Json:
        mechanism, layout = self._mechanism, model.layout
        turns: list[Floats] = [np.eye(k) for _, k in layout.shapes]
        shown = layout
        if mechanism is not None:
            turns, shown = list(rotations_onto(mechanism, model)), true_layout(mechanism)
        blocks = {
            (i, j): np.kron(across, turns[i].T @ within @ turns[j])
            for j, family in enumerate(model.families)
            for i, (across, within) in family.factors(layout).items()
        }
        nodes = [
            {
                "k": layout.shapes[j][1],
                "basis": packed(expansion.basis[times].T),
                "turn": packed(turn if len(turn) == len(turn.T) else np.eye(len(turn))),
                "mean": packed(expansion.mean[:MOST_FUNCTIONS, times]),
                "scores": packed(
                    scores[:, layout.spans[j]].reshape(-1, *layout.shapes[j])[:, :MOST_FUNCTIONS]
                ),
            }
            for j, (times, expansion, turn) in enumerate(
                zip(self._times, model.expansions, turns, strict=False)
            )
        ]
        found: Json = {"c": self._heat(blocks, shown), "nodes": nodes}
        if mechanism is not None:
            true = mechanism.coefficients
            error = np.vdot(true, true) + sum(
                np.vdot(block, block - 2 * true[shown.spans[i], shown.spans[j]])
                for (i, j), block in blocks.items()
            )
            found["error"] = finite(max(float(error), 0.0))
        return found

    def _heat(self, blocks: dict[tuple[int, int], Floats], layout: CoefficientLayout) -> Json:
        """The blocks that are not zero, entry by entry or as their root mean square."""
        whole, values = layout.total <= MOST_ENTRIES, [np.empty(0)]
        for (i, j), block in blocks.items():
            source, target = (np.repeat(self._units[n], layout.shapes[n][1]) for n in (i, j))
            block = block * source[:, None] / target
            values.append(block.ravel() if whole else np.sqrt([np.square(block).mean()]))
        return {
            "sizes": layout.sizes.tolist() if whole else [1] * len(layout.sizes),
            "whole": whole,
            "blocks": [i * len(layout.sizes) + j for i, j in blocks],
            "values": packed(np.concatenate(values)),
        }

    def _true_heat(self) -> Json | None:
        if self._mechanism is None:
            return None
        layout, true = true_layout(self._mechanism), self._mechanism.coefficients
        ends = [(self._index[a], self._index[b]) for a, b in self._true_pairs or ()]
        return self._heat({(i, j): true[layout.spans[i], layout.spans[j]] for i, j in ends}, layout)

    def _node(self, j: int) -> Json:
        node, times = self._data.nodes[j], self._times[j]
        span = node.times[times] - node.times[0]
        basis = None if self._mechanism is None else packed(self._mechanism.bases[j][times].T)
        return {
            "functions": [self._title(node, name) for name in node.functions[:MOST_FUNCTIONS]],
            "axis": [float(node.times[0]), time_title(self._data), float(node.times[-1])],
            "allFunctions": len(node.functions),
            "times": packed(span / span[-1] if span[-1] else span + 0.5),
            "points": packed(node.values[:KEPT_SAMPLES, :MOST_FUNCTIONS][..., times]),
            "trueBasis": basis,
        }

    def _title(self, node: Node, function: str) -> str:
        title = with_unit(function, node.units.get(function, ""))
        return f"log of {title}" if node.name in self._logged else title

    def _first_node(self) -> int:
        """One with curves; then the most true parents; then, in known units, the widest."""
        targets = [target for _, target in self._true_pairs or ()]

        def merit(j: int) -> tuple[bool, int, float]:
            node = self._data.nodes[j]
            spread = 0.0 if self._unit_free else float(np.nanstd(node.values))
            return len(node.times) > 1, targets.count(node.name), spread

        return max(range(len(self._times)), key=merit)


def packed(array: Floats) -> str:
    """Little-endian float32 in base64: smaller than JSON, and it has NaN for a gap."""
    with np.errstate(over="ignore"):
        return b64encode(np.ascontiguousarray(array, dtype="<f4").tobytes()).decode()


def finite(value: float | None) -> float | None:
    return float(value) if value is not None and np.isfinite(value) else None

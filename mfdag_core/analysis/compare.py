"""Compare a graph with the true one."""

from collections.abc import Iterable
from dataclasses import dataclass

from mfdag_core.arrays import Pair


@dataclass(frozen=True)
class Comparison:
    right: frozenset[Pair]
    reversed: frozenset[Pair]
    """As found: the truth has each the other way round."""
    extra: frozenset[Pair]
    missed: frozenset[Pair]
    """True edges found in neither direction."""

    @property
    def precision(self) -> float:
        found = len(self.right) + len(self.reversed) + len(self.extra)
        return len(self.right) / found if found else float(not self.missed)

    @property
    def recall(self) -> float:
        true = len(self.right) + len(self.reversed) + len(self.missed)
        return len(self.right) / true if true else float(not self.extra)

    @property
    def f1(self) -> float:
        """Of directed edges: a reversed edge is both wrong and missed."""
        total = self.precision + self.recall
        return 2 * self.precision * self.recall / total if total else 0.0

    @property
    def shd(self) -> int:
        """Structural Hamming distance: the additions, removals and reversals to reach the truth."""
        return len(self.reversed) + len(self.extra) + len(self.missed)


def compare(found: Iterable[Pair], true: Iterable[Pair]) -> Comparison:
    found, true = frozenset(found), frozenset(true)
    turned = frozenset((a, b) for a, b in found - true if (b, a) in true - found)
    return Comparison(
        right=found & true,
        reversed=turned,
        extra=found - true - turned,
        missed=true - found - {(b, a) for a, b in turned},
    )

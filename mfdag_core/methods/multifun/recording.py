"""A fit's course as light frames, within a bound on memory."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import groupby, takewhile
from uuid import uuid4

from mfdag_core.arrays import Floats, Pair
from mfdag_core.methods.multifun.em import EmState
from mfdag_core.methods.multifun.parameters import Parameters
from mfdag_core.progress import Step

MOST_BYTES = 16_000_000
MOST_FRAMES = 300
KEPT_SAMPLES = 5
_PAIR_BYTES = 64


@dataclass(frozen=True, eq=False, kw_only=True)
class Frame:
    """One moment of a fit. Before EM there is only a graph, and the last five fields are None."""

    stage: str
    edges: tuple[Pair, ...]
    """For the paper's method, those above its threshold."""
    lam: float | None = None
    """Where each lambda is a fit of its own."""
    acyclicity: tuple[float, ...] = ()
    """h(W) after each round of the constrained M-step that led here."""
    iteration: int | None = None
    """0 is where an EM run starts."""
    objective: float | None = None
    distance: float | None = None
    model: Parameters | None = None
    """After this iteration's M-step. C is held as its Kronecker factors."""
    scores: Floats | None = None
    """(at most 5, M): the first samples' coefficients from this iteration's E-step."""


class Recording:
    """Collects frames from a `Monitor`. Another thread may read `frames` at any time.

    A fit that outgrows the bounds loses every other frame, but for the ends of each stage.
    """

    def __init__(self, most_bytes: int = MOST_BYTES) -> None:
        self.frames: tuple[Frame, ...] = ()
        self.key = uuid4().hex
        self.nbytes = 0
        self._most_bytes = most_bytes
        self._rounds: tuple[float, ...] = ()

    def __call__(self, step: Step, state: EmState | None) -> None:
        last = self.frames[-1] if self.frames else None
        same_stage = last is not None and (last.stage, last.lam) == (step.stage, step.lam)
        if step.acyclicity is not None:
            self._rounds += (step.acyclicity,)
        frame = Frame(stage=step.stage, edges=step.edges, lam=step.lam, acyclicity=self._rounds)
        if state is not None:
            self._rounds = ()
            if last is not None and same_stage and last.iteration is None:
                self._drop_last()  # It only announced this run.
            self._add(_with_state(frame, state))
        elif (
            last is None or not same_stage or (last.iteration is None and last.edges != step.edges)
        ):
            self._add(frame)

    def has_em(self, lam: float, edges: Collection[Pair]) -> bool:
        """Whether it holds a run of EM at this lambda or, if runs have none, on this graph."""
        return any(
            {*frame.edges} == {*edges} if frame.lam is None else frame.lam == lam
            for frame in self.frames
            if frame.iteration is not None
        )

    def before_em(self) -> "Recording":
        """A new recording that begins with the stages that led to the graph."""
        other = Recording(self._most_bytes)
        for frame in takewhile(lambda f: f.iteration is None and f.lam is None, self.frames):
            other._add(frame)
        return other

    def _add(self, frame: Frame) -> None:
        frames, size = (*self.frames, frame), self.nbytes + _size(frame)
        while frames and (size > self._most_bytes or len(frames) > MOST_FRAMES):
            frames = _thinned(frames)
            size = sum(map(_size, frames))
        self.frames, self.nbytes = frames, size

    def _drop_last(self) -> None:
        self.frames, self.nbytes = self.frames[:-1], self.nbytes - _size(self.frames[-1])


def _with_state(frame: Frame, state: EmState) -> Frame:
    return replace(
        frame,
        iteration=state.iteration,
        objective=state.objective,
        distance=state.distance,
        model=Parameters(state.model.expansions, state.model.families),  # Without its M x M caches.
        scores=state.scores[:KEPT_SAMPLES] - state.scores.mean(axis=0),
    )


def _thinned(frames: tuple[Frame, ...]) -> tuple[Frame, ...]:
    """Always lighter: once only the stages' ends are left, the oldest parameters go."""
    kept: list[Frame] = []
    for _, group in groupby(frames, lambda frame: (frame.stage, frame.lam)):
        *most, last = group
        kept += [*most[::2], last]
    if len(kept) < len(frames):
        return tuple(kept)
    for position, frame in enumerate(kept):
        if frame.model is not None:
            kept[position] = replace(frame, model=None, scores=None)
            return tuple(kept)
    return frames[1:]


def _size(frame: Frame) -> int:
    size = _PAIR_BYTES * len(frame.edges)
    if frame.model is not None and frame.scores is not None:
        parts = [*frame.model.expansions, *frame.model.families]
        arrays = [frame.scores, *(value for part in parts for value in vars(part).values())]
        size += sum(getattr(array, "nbytes", 0) for array in arrays)
    return size

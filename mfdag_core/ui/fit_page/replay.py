"""A recording's frames in the order played, with chapters and captions, and the result last."""

from collections.abc import Sequence
from itertools import count, groupby
from uuid import uuid4
from weakref import WeakKeyDictionary

from mfdag_core.data.dataset import Dataset
from mfdag_core.data.truth import Truth
from mfdag_core.errors import counted
from mfdag_core.methods.multifun.em import TOLERANCE
from mfdag_core.methods.multifun.paper import PAPER
from mfdag_core.methods.multifun.parameters import CoefficientLayout, Parameters
from mfdag_core.methods.multifun.recording import KEPT_SAMPLES, Frame
from mfdag_core.methods.multifun.solution import parameters_of, posterior_of, solution_of
from mfdag_core.result import Result
from mfdag_core.settings import Settings
from mfdag_core.ui.fit_page.pictures import FramePictures, Json

Caption = dict[str, str]
"""title, text, and the name of the equation to show beside them."""


class Replay:
    """Turns frames into the player's data, each only once, as a running fit asks every second."""

    def __init__(self, key: str, data: Dataset, settings: Settings, truth: Truth | None) -> None:
        self.key, self.data, self.truth = key, data, truth
        self._settings, self._drawn = settings, FramePictures(data, settings, truth)
        self._pictures: WeakKeyDictionary[Frame, Json] = WeakKeyDictionary()
        self._serial = count()
        self._token = uuid4().hex  # Tells its frames' numbers from those of any other replay.

    def script(self, frames: Sequence[Frame], result: Result | None, live: bool = False) -> Json:
        frames = self._worth_showing(frames)
        shown = [
            self._picture(frame) | {"lines": captions(frame, before, self._settings)}
            for before, frame in zip([None, *frames], frames, strict=False)
        ]
        chapters = self._chapters(frames, result)
        models = [frame.model for frame in frames if frame.model is not None]
        if result is not None:
            shown.append(self._ending(frames, result))
            chapters.append({"title": "Result", "detail": "", "length": 1})
            models.append(parameters_of(result))
        return {
            "fixed": self._drawn.fixed,
            "key": self.key,
            "token": self._token,
            "live": live,
            "cold": self._settings.start == "cold",
            "leastProgress": least_progress(models[0].layout) if models else 1.0,
            "frames": shown,
            "chapters": chapters,
        }

    def _worth_showing(self, frames: Sequence[Frame]) -> list[Frame]:
        """A cold start has no stages before EM, and the paper's threshold shows in the result."""
        fitted: set[float | None] = set()
        kept = []
        for frame in frames:
            if frame.iteration is not None:
                fitted.add(frame.lam)
            elif self._settings.start == "cold" or (frame.lam is not None and frame.lam in fitted):
                continue
            kept.append(frame)
        return kept

    def _picture(self, frame: Frame) -> Json:
        if frame not in self._pictures:
            place = {"id": next(self._serial), "iteration": frame.iteration}
            self._pictures[frame] = self._drawn.picture(frame) | place
        return self._pictures[frame]

    def _chapters(self, frames: Sequence[Frame], result: Result | None) -> list[Json]:
        sweep, chapters = is_sweep(self._settings), []
        for _, group in groupby(frames, lambda f: f.lam if sweep else f.stage):
            *others, last = group
            chapter = {"title": last.stage, "detail": "", "length": len(others) + 1}
            if last.iteration is not None and self._settings.method != PAPER:
                chapter["title"] = "EM on the paper's model"
            if sweep and last.lam is not None:
                mark = " ✓" * (result is not None and result.lam == last.lam)
                chapter["title"] = f"λ {last.lam:g}{mark}"
                chapter["detail"] = counted(len(last.edges), "edge")
            chapters.append(chapter)
        return chapters

    def _ending(self, frames: Sequence[Frame], result: Result) -> Json:
        solution = solution_of(result)
        objectives = [frame.objective for frame in frames]
        final = solution.history[-1].objective if solution.history else None
        twin = objectives.index(final) if final is not None and final in objectives else None
        scores = None if twin is None else frames[twin].scores
        frame = Frame(
            stage="Result",
            edges=result.pairs,
            model=Parameters(solution.model.expansions, solution.model.families),
            scores=posterior_of(result).means[:KEPT_SAMPLES] if scores is None else scores,
        )
        links = zip(result.pairs, result.links, strict=True)
        n_lambdas = len({frame.lam for frame in frames} - {None})
        return self._drawn.picture(frame) | {
            "id": 10**9,
            "lam": result.lam,
            "iteration": None,
            "twin": twin,  # The iteration that ended at this result, for the objective and D.
            "uncertain": self._drawn.cells([p for p, edge in links if not edge.direction.certain]),
            "lines": {"whole": last_caption(result, n_lambdas)},
        }


def frames_from_history(result: Result) -> list[Frame]:
    """For a result without a recording, such as a reopened one: EM's numbers alone."""
    return [
        Frame(
            stage="EM, without its parameters: fit again to see them move",
            edges=result.pairs,
            iteration=step.iteration,
            objective=step.objective,
            distance=step.distance,
        )
        for step in solution_of(result).history
    ]


def least_progress(layout: CoefficientLayout) -> float:
    """The objective's axis spans at least this, so that what EM calls converged looks flat."""
    return 200 * TOLERANCE * layout.total


def captions(frame: Frame, before: Frame | None, settings: Settings) -> dict[str, Caption]:
    """Under "whole", and for an iteration that follows `before` directly also "e" and "m"."""
    paper = settings.method == PAPER
    lead = f"λ = {frame.lam:g} · " if is_sweep(settings) and frame.lam is not None else ""
    if frame.iteration is None:
        if frame.lam is not None:
            text = "Each lambda of the sweep is a fit of its own. " * is_sweep(settings)
            text += "The price on cycles rises until h(W) is 0."
            return {"whole": _caption(f"{lead}Removing cycles", text, "acyclic")}
        moved = _edge_changes(frame, before)
        text = f"{moved} " * bool(moved) + f"The graph has {counted(len(frame.edges), 'edge')}."
        return {"whole": _caption(frame.stage, text if frame.edges or moved else "No edges yet.")}
    if frame.iteration == 0:
        if settings.start == "cold":
            text = (
                "The model knows nothing yet. Its bases are random, C is 0, and its best guess "
                "for any sample is the mean curve."
            )
            return {"whole": _caption(f"{lead}Cold start", text, "model")}
        again = before is not None and before.iteration is not None and not paper
        text = (
            f"EM begins {'again, for another lambda, ' * again}to fit the paper's model, from each "
            f"node's principal components and a graph of {counted(len(frame.edges), 'edge')}."
        )
        return {"whole": _caption(f"{lead}Warm start", text, "model")}

    equation, number = "penalised" if paper else "fixed", frame.iteration
    if before is None or before.iteration != number - 1:
        text = "The iterations just before this one were not kept."
        return {"whole": _caption(f"{lead}Iteration {number}", text, equation)}
    outcome = f"{_edge_changes(frame, before)} {_progress(frame, before)}".strip()
    found = {"whole": _caption(f"{lead}Iteration {number}", outcome, equation)}
    if before.model is not None and frame.model is not None:
        estimate = (
            "With the bases and C held still, each sample's coefficients are estimated from its "
            "points. Only the curves move."
        )
        refit = f"With those estimates held still, the bases, C and noise are refitted. {outcome}"
        found["e"] = _caption(f"{lead}E-step {number}", estimate, "posterior")
        found["m"] = _caption(f"{lead}M-step {number}", refit, equation)
    return found


def last_caption(result: Result, n_lambdas: int) -> Caption:
    """`n_lambdas` were fitted in the replay before it."""
    parts = [f"{counted(len(result.links), 'edge')} at λ = {result.lam:.3g}."]
    if chosen := [name for name, lam in result.suggestions.items() if lam == result.lam]:
        choice = "BIC's choice" if "bic" in chosen else "the sparser choice"
        if n_lambdas > 1:
            parts.append(f"Of the {n_lambdas} fits in the sweep, this is {choice}.")
        elif result.whole_path:
            parts.append(f"This is {choice} of lambda.")
    if not result.whole_path:
        parts.append(f"Blocks below the threshold of {result.settings.threshold:g} are dropped.")
    if uncertain := sum(not edge.direction.certain for edge in result.links):
        parts.append(f"The direction is uncertain for {uncertain} of them.")
    return _caption("Result", " ".join(parts), "model")


def is_sweep(settings: Settings) -> bool:
    return settings.method == PAPER and settings.lam is None


def _caption(title: str, text: str, equation: str = "") -> Caption:
    return {"title": title, "text": text, "equation": equation}


def _edge_changes(frame: Frame, before: Frame | None) -> str:
    new, old = set(frame.edges), set(before.edges if before else ())
    turned = sum((b, a) in old for a, b in new - old)
    counts = {
        "added": len(new - old) - turned,
        "turned": turned,
        "dropped": len(old - new) - turned,
    }
    changes = [f"{counted(count, 'edge')} {verb}" for verb, count in counts.items() if count]
    return ", ".join(changes) + "." * bool(changes)


def _progress(frame: Frame, before: Frame) -> str:
    if frame.objective is None or before.objective is None or frame.model is None:
        return ""
    fall = before.objective - frame.objective
    if fall < TOLERANCE * frame.model.layout.total:
        return "The objective has stopped falling."
    return (
        f"The objective fell by {fall:,.0f}."
        if fall >= 10
        else f"The objective fell by {fall:.2g}."
    )

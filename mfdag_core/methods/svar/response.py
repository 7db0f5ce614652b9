"""What a change of one node does in the steps that follow, by the lagged equations."""

from collections.abc import Iterator

import numpy as np

from mfdag_core.analysis.cautions import lasting
from mfdag_core.arrays import Floats
from mfdag_core.data.dataset import Dataset
from mfdag_core.data.records import part_of
from mfdag_core.interface.model import EffectCurve, Response
from mfdag_core.methods.svar.calendar_terms import GROUPS
from mfdag_core.methods.svar.equation import Equation, Hinges, Waves, jackknife_scale
from mfdag_core.methods.svar.equations import Equations
from mfdag_core.methods.svar.layout import TimeLayout

FITS = (None, *range(GROUPS))
"""For `Equation.settled`: the fit on all rows, and then the jackknife's."""
_LEVEL = 0.95
_FEWEST_LAGS = 8


def sample_and_after(equations: Equations, data: Dataset, row: int, after: float) -> TimeLayout:
    """The layout of one sample, and of so long a time after it."""
    one = part_of(data, np.array([row]))
    return equations.layout_of(one, joined=False).continued(after)


def responses_into(equations: Equations, equation: Equation) -> Iterator[Response]:
    """Of each parent that is a curve, if the node is one. A bent effect gives its average."""
    nodes, j = equations.data.nodes, equation.node
    layout = sample_and_after(equations, equations.data, 0, after := equations.settling([j]))
    target, scale = layout.axes[j], jackknife_scale(_LEVEL)
    fits = [equation.settled(group) for group in FITS]
    for i in (i for i in equation.terms if i != j and not target.per_sample):
        times, n_series = layout.axes[i].t, equation.terms[i].weights.shape[-1]
        # The pulse lasts one step of the coarser grid, from the first time that both have.
        start = min(np.searchsorted(times, target.times[0]), len(times) - 1)
        width = max(round(target.timeline.step / layout.axes[i].timeline.step), 1)
        during = (start <= np.arange(len(times))) & (np.arange(len(times)) < start + width)
        pulses = layout.read(i, j, np.eye(n_series)[..., None] * during)
        first = np.searchsorted(target.t, times[start] - 1e-6 * target.timeline.step)
        stop = first + round(after / target.timeline.step) + 1
        curves = np.array([fit.solved(target, {i: pulses}) for fit in fits])[..., first:stop]

        size, units = len(nodes[i].functions), equations.scales(i)[..., None] / equations.scales(j)
        standard = curves[0, :size] * units
        count = min(max(lasting(standard), _FEWEST_LAGS + 1), curves.shape[-1])
        for a, b in np.ndindex(standard.shape[:2]):
            effects, bends = curves[:, a, b], equation.bends.get(i, ())
            yield Response(
                nodes[i].name,
                nodes[j].name,
                nodes[i].functions[a],
                nodes[j].functions[b],
                np.arange(count) * target.timeline.step,
                effects[0, :count],
                scale * effects[1:, :count].std(axis=0, ddof=1),
                float(np.abs(standard[a, b]).max()),
                float(effects[0].sum()),
                float(scale * effects[1:].sum(axis=1).std(ddof=1)),
                _effect_curve(equation, i, a, curves[:, :, b].sum(axis=-1), size),
                any(isinstance(one, Waves) and one.function == a for one in bends),
            )


def _effect_curve(
    equation: Equation, source: int, function: int, totals: Floats, first: int
) -> EffectCurve | None:
    """`totals` is (fits, series): what a lasting 1 in each does. Its bends begin at `first`."""
    for bend in equation.bends.get(source, ()):
        if isinstance(bend, Hinges) and bend.function == function:
            knots, bent = bend.knots, totals[:, first : first + bend.width]
            heights = totals[:, [function]] * knots + bent @ bend.columns(knots, knots)
            heights -= heights[:, [len(knots) // 2]]
            slopes, scale = np.diff(heights) / np.diff(knots), jackknife_scale(_LEVEL)
            margins = (scale * part[1:].std(axis=0, ddof=1) for part in (heights, slopes))
            return EffectCurve(knots, heights[0], slopes[0], *margins)
        first += bend.width
    return None

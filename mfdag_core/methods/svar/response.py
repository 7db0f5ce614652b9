"""What a change of one node does in the steps that follow, by the lagged equations."""

from collections.abc import Iterable, Iterator

import numpy as np

from mfdag_core.analysis.cautions import lasting
from mfdag_core.arrays import Floats, Mask
from mfdag_core.data.dataset import take_samples
from mfdag_core.interface.model import Response
from mfdag_core.methods.svar.equation import GROUPS, jackknife_scale
from mfdag_core.methods.svar.equations import Equations
from mfdag_core.methods.svar.layout import TimeLayout

_LEVEL = 0.95
_FEWEST_LAGS = 8


def sample_and_after(equations: Equations, duration: float) -> TimeLayout:
    """The layout of one sample, and of so much time after its end."""
    one = take_samples(equations.data, np.zeros(1, dtype=np.intp))
    return equations.layout_of(one, joined=False).continued(duration)


def impulse_response(
    equations: Equations, layout: TimeLayout, node: int, change: Floats, among: Mask | None = None
) -> dict[int, Floats]:
    """Where a change of the node's deviation leads: (1 + groups, ..., L, positions) by node.

    The first is by the fitted equations, and the others are the jackknife's.
    """
    runs = [
        equations.run(layout, {}, {node: change}, among=among, settled=True, group=group)
        for group in (None, *range(GROUPS))
    ]
    return {j: np.array([run[j] for run in runs]) for j in runs[0]}


def responses_into(equations: Equations, targets: Iterable[int]) -> Iterator[Response]:
    """For the edges between curves."""
    layout, nodes = sample_and_after(equations, equations.horizon), equations.data.nodes
    scale, units = jackknife_scale(_LEVEL), equations.scales
    for j in (j for j in targets if not equations.per_sample[j]):
        for i in equations[j].parents:
            source, target = layout.axes[i], layout.axes[j]
            times, size = source.moments.imag, len(units[i])
            # The pulse lasts one step of the coarser grid, from the first time that both have.
            start = min(np.searchsorted(times, target.times[0]), len(times) - 1)
            during = np.zeros(len(times))
            during[start : start + max(round(target.timeline.step / source.timeline.step), 1)] = 1
            pair = np.isin(np.arange(len(nodes)), [i, j])
            curves = impulse_response(equations, layout, i, np.eye(size)[..., None] * during, pair)[
                j
            ]
            first = np.searchsorted(target.moments.imag, times[start] - 1e-6 * target.timeline.step)
            curves = curves[
                ..., first : first + round(equations.horizon / target.timeline.step) + 1
            ]
            count = min(max(lasting(curves[0]), _FEWEST_LAGS + 1), curves.shape[-1])
            for a, b in np.ndindex(curves.shape[1:3]):
                effects = curves[:, a, b] * (units[j][b] / units[i][a])
                yield Response(
                    nodes[i].name,
                    nodes[j].name,
                    nodes[i].functions[a],
                    nodes[j].functions[b],
                    np.arange(count) * target.timeline.step,
                    effects[0, :count],
                    scale * effects[1:, :count].std(axis=0, ddof=1),
                    float(np.abs(curves[0, a, b]).max()),
                    float(effects[0].sum()),
                    float(scale * effects[1:].sum(axis=1).std(ddof=1)),
                )

"""The six causes of congestion. The paper names them and gives no rules, so these are ours.

Each rule joins a symptom (vehicles are held up) with a diagnosis from the measured flows.
y is a lane's flow over the saturation flow, and x its flow over what its green can serve.
"""

from collections.abc import Sequence

import numpy as np

from mfdag_core.arrays import Floats, Mask
from mfdag_core.studies.traffic.lanes import Lanes
from mfdag_core.studies.traffic.scenario import CLEARANCE_SECONDS, Setting

_SATURATION_FLOW = 1800
"""Vehicles an hour of green, for one lane."""
_LOST_SECONDS = 4 * CLEARANCE_SECONDS
_SLOW_SECONDS = 45
_JAM_SECONDS = 55
_FULL = 0.9
"""A lane is jammed from this x on, if its vehicles also lose more than _JAM_SECONDS each."""
_SPARE_PHASE = 0.7
_SPARE_LANE = 0.5
_LONG_CYCLE, _SHORT_CYCLE = 1.5, 0.85
_UNEVEN_ARMS = 1.4
_BETTER_SEQUENCE = 0.9


def causes(settings: Sequence[Setting], lanes: Lanes) -> dict[str, Mask]:
    """Whether each cause holds, (N, T), by the paper's abbreviation."""
    cycle = np.array([setting.cycle for setting in settings])[:, None]
    green_share = np.array([setting.greens for setting in settings]) / cycle
    y = lanes.flow / _SATURATION_FLOW
    x = y / green_share[:, None, :, None]
    jammed = (x >= _FULL) & (lanes.lost_seconds > _JAM_SECONDS * lanes.served)
    jammed_phase, jammed_arm = _by_phase(jammed), jammed.any(axis=2)
    slow = lanes.lost_seconds.sum(axis=(1, 2)) > _SLOW_SECONDS * lanes.served.sum(axis=(1, 2))
    # Webster's best cycle is (1.5 L + 5) / (1 - Y). Past Y = 1 every cycle is too short.
    cycle_over_best = cycle * (1 - _by_phase(y).sum(axis=(1, 2))) / (1.5 * _LOST_SECONDS + 5)
    arm_flow = lanes.flow.sum(axis=2)
    heavier = arm_flow >= _UNEVEN_ARMS * np.roll(arm_flow, 2, axis=1)
    return {
        "Cycle-L": slow & (cycle_over_best > _LONG_CYCLE),
        "Cycle-S": jammed_arm.any(axis=1) & (cycle_over_best < _SHORT_CYCLE),
        "Phase-imb": (jammed_phase & (_by_phase(x)[:, ::-1] < _SPARE_PHASE)).any(axis=(1, 2)),
        "Lanes-irr": (jammed & (x[:, :, ::-1] < _SPARE_LANE)).any(axis=(1, 2)),
        "Entrance-imb": (jammed_arm & heavier).any(axis=1),
        "Cycle-irr": (jammed_phase.any(axis=2) & _better_sequence(y)).any(axis=1),
    }


def _by_phase(values: np.ndarray) -> np.ndarray:
    """The larger of two facing lanes, which share a green: (N, 2 streets, 2 lanes, T)."""
    return np.maximum(values[:, :2], values[:, 2:])


def _better_sequence(y: Floats) -> Mask:
    """Whether a lead-lag order of phases would need clearly less green, (N, 2 streets, T)."""
    near, far = y[:, :2], y[:, 2:]
    as_run = _by_phase(y).sum(axis=2)
    lead_lag = (near + far[:, :, ::-1]).max(axis=2)  # A left turn waits only for oncoming traffic.
    return lead_lag < _BETTER_SEQUENCE * as_run

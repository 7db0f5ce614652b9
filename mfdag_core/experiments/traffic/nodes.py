"""From SUMO's measurements to the paper's 16 nodes: settings, causes of congestion and conditions.

The paper names the six causes and gives no rules for them, so these are ours.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mfdag_core.arrays import Floats, Mask
from mfdag_core.data.dataset import Dataset
from mfdag_core.demos import TRAFFIC_CAUSES, TRAFFIC_CONDITIONS, TRAFFIC_SETTINGS
from mfdag_core.experiments.traffic.scenario import (
    ARMS,
    CLEARANCE_SECONDS,
    N_STEPS,
    STEP_SECONDS,
    Setting,
)
from mfdag_core.experiments.traffic.simulator import MEASURES

_FLOW_STEPS = 3
"""Flows are counted over a quarter of an hour, as five-minute counts are mostly noise."""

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


@dataclass(frozen=True, eq=False)
class Lanes:
    """Each field is (N, 4 arms, 2 lanes, T), without the warm-up step."""

    flow: Floats
    """Vehicles an hour that entered, over this step and the two before it (one for the first)."""
    vehicles: Floats
    """Those that were on the lane at any time in the step."""
    served: Floats
    """Those that crossed the stop line."""
    present_seconds: Floats
    halted_seconds: Floats
    lost_seconds: Floats
    """Against driving freely. Like the two above, summed over vehicles."""
    metres: Floats
    occupancy: Floats
    """Percent of the lane's length."""


def lanes_from(raw: Floats) -> Lanes:
    """From the raw measurements of N runs, (N, *RAW_SHAPE)."""
    of = dict(zip(MEASURES, np.moveaxis(raw, 1, 0), strict=True))
    entered, served = of["departed"], of["left"]
    staying = np.cumsum(entered - served, axis=-1)
    recent = [
        entered[..., max(stop - _FLOW_STEPS, 0) : stop].mean(axis=-1)
        for stop in range(2, raw.shape[-1] + 1)
    ]
    return Lanes(
        flow=np.stack(recent, axis=-1) * 3600 / STEP_SECONDS,
        vehicles=staying[..., :-1] + entered[..., 1:],
        served=served[..., 1:],
        present_seconds=of["sampledSeconds"][..., 1:],
        halted_seconds=of["waitingTime"][..., 1:],
        lost_seconds=of["timeLoss"][..., 1:],
        metres=(of["speed"] * of["sampledSeconds"])[..., 1:],
        occupancy=of["occupancy"][..., 1:],
    )


def conditions(lanes: Lanes) -> dict[str, Floats]:
    """The five traffic conditions of each arm, (N, 4, T), by the paper's abbreviation."""
    vehicles, halted = lanes.vehicles.sum(axis=2), lanes.halted_seconds.sum(axis=2)
    present = lanes.present_seconds.sum(axis=2)
    no_traffic = np.full(present.shape, np.nan)
    return {
        "OC": lanes.occupancy.mean(axis=2),
        "MS": np.divide(lanes.metres.sum(axis=2), present, out=no_traffic, where=present > 0),
        "MW": halted / np.maximum(vehicles, 1),
        "NV": vehicles,
        "NH": halted / STEP_SECONDS,
    }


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


def traffic_data(settings: Sequence[Setting], raw: Floats) -> Dataset:
    """A sample a setting, from its raw measurements. Time is the minute at which a step ends."""
    lanes = lanes_from(raw)
    curves = {**_setting_curves(settings), **causes(settings, lanes), **conditions(lanes)}
    names = TRAFFIC_SETTINGS | TRAFFIC_CAUSES | TRAFFIC_CONDITIONS
    minutes = np.arange(1, N_STEPS + 1) * STEP_SECONDS / 60
    return Dataset.from_arrays(
        {name: np.round(curves[short].astype(float), 2) for short, name in names.items()},
        times=dict.fromkeys(names.values(), minutes),
        functions={
            name: ARMS if short in TRAFFIC_CONDITIONS else [short] for short, name in names.items()
        },
        samples=[setting.label for setting in settings],
    )


def _setting_curves(settings: Sequence[Setting]) -> dict[str, Floats]:
    """What was set, not what the random arrivals made of it. Each is (N, T)."""
    all_hour = np.ones(N_STEPS)
    return {
        "OD-A": np.array([s.demand_curve for s in settings]),
        "OD-S": np.array([s.north_demand_curve for s in settings]),
        "T-A": np.outer([s.left_percent for s in settings], all_hour),
        "T-S": np.outer([s.east_left_percent for s in settings], all_hour),
        "CT": np.outer([s.cycle for s in settings], all_hour),
    }

"""SUMO's raw measurements as the quantities that a traffic engineer would use."""

from dataclasses import dataclass

import numpy as np

from mfdag_core.arrays import Floats
from mfdag_core.studies.traffic.scenario import STEP_SECONDS
from mfdag_core.studies.traffic.simulator import MEASURES

_FLOW_STEPS = 3
"""Flows are counted over a quarter of an hour, as five-minute counts are mostly noise."""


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

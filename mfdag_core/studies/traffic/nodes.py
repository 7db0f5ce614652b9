"""The paper's 16 nodes: five settings, six causes of congestion and five traffic conditions."""

from collections.abc import Sequence

import numpy as np

from mfdag_core.arrays import Floats
from mfdag_core.data.dataset import Dataset
from mfdag_core.demos import TRAFFIC_CAUSES, TRAFFIC_CONDITIONS, TRAFFIC_SETTINGS
from mfdag_core.studies.traffic.lanes import conditions, lanes_from
from mfdag_core.studies.traffic.rules import causes
from mfdag_core.studies.traffic.scenario import ARMS, N_STEPS, STEP_SECONDS, Setting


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

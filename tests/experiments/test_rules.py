"""Each rule on a junction worked out on paper, and the shipped data set as a whole."""

from itertools import combinations

import numpy as np
import pytest

from mfdag_core.demos import TRAFFIC_CAUSES, TRAFFIC_CONDITIONS, TRAFFIC_SETTINGS, load_demo
from mfdag_core.experiments.traffic.nodes import causes, conditions, lanes_from
from mfdag_core.experiments.traffic.scenario import Setting
from mfdag_core.experiments.traffic.simulator import MEASURES, RAW_SHAPE


def raw_run(**measures):
    raw = np.zeros((1, *RAW_SHAPE))
    for name, values in measures.items():
        raw[0, MEASURES.index(name)] = values
    return raw


def diagnosis(cycle, flows, delay):
    """Steady (through, left) flows for north, east, south and west, all with one delay."""
    counts = np.array(flows)[..., None] / 12
    lanes = lanes_from(raw_run(departed=counts, left=counts, timeLoss=delay * counts))
    found = causes([Setting(0, 0, 0, 0, cycle)], lanes)
    assert all(flags.all() == flags.any() for flags in found.values())
    return {name for name, flags in found.items() if flags.any()}


# At 100 s a through lane serves 486 vehicles an hour and a left lane 270; at 50 s, 396 and 216.
@pytest.mark.parametrize(
    ("cycle", "flows", "expected"),
    [
        (100, [(400, 200)] * 4, set()),
        (150, [(150, 50)] * 4, {"Cycle-L"}),
        (50, [(400, 200)] * 4, {"Cycle-S"}),
        (100, [(480, 200), (250, 200)] * 2, {"Phase-imb"}),
        (100, [(480, 100)] * 4, {"Lanes-irr"}),
        (100, [(480, 220), (400, 200), (280, 190), (400, 200)], {"Entrance-imb"}),
        # As run, 480 + 240 need green. With lead-lag it is the same.
        (100, [(480, 140), (400, 200), (240, 240), (400, 200)], set()),
        # As run, 480 + 240 again; with lead-lag only 480 + 140.
        (100, [(480, 240), (400, 200), (380, 140), (400, 200)], {"Cycle-irr"}),
    ],
)
def test_a_fault_gets_its_own_cause_and_only_when_traffic_is_held_up(cycle, flows, expected):
    assert diagnosis(cycle, flows, delay=80) == expected
    assert diagnosis(cycle, flows, delay=20) == set()


def test_conditions_pool_the_two_lanes_of_an_arm():
    def by_lane(through, left):
        return np.array([through, left])[:, None]

    raw = raw_run(
        departed=by_lane(10, 5),
        left=by_lane(9, 5),
        sampledSeconds=by_lane(300, 100),
        speed=by_lane(2, 10),
        waitingTime=by_lane(120, 30),
        occupancy=by_lane(8, 2),
    )
    found = {name: values[0, 0] for name, values in conditions(lanes_from(raw)).items()}
    vehicles = 15 + np.arange(1, 13)  # One more is left over from each step, the warm-up included.
    for name, expected in {"OC": 5, "MS": 4, "NH": 0.5, "NV": vehicles}.items():
        np.testing.assert_allclose(found[name], expected)
    np.testing.assert_allclose(found["MW"], 150 / vehicles)


def test_an_empty_arm_has_no_speed():
    assert np.isnan(conditions(lanes_from(raw_run()))["MS"]).all()


@pytest.fixture(scope="module")
def shipped():
    return load_demo("traffic")[0]


def test_the_shipped_data_has_the_papers_design(shipped):
    settings = np.array([shipped[name].values[:, 0, 5] for name in TRAFFIC_SETTINGS.values()])
    assert [len(set(levels)) for levels in settings] == [11, 3, 3, 4, 4]
    assert len(np.unique(settings.T, axis=0)) == 1584
    assert len(shipped.nodes) == 16
    for node in shipped.nodes:
        assert node.values.shape == (1584, 4 if node.name in TRAFFIC_CONDITIONS.values() else 1, 12)


def test_each_cause_occurs_in_some_runs_and_copies_no_other(shipped):
    flags = [shipped[name].values[:, 0] for name in TRAFFIC_CAUSES.values()]
    for values in flags:
        assert set(np.unique(values)) == {0, 1}
        assert 0.1 < values.any(axis=1).mean() < 0.6
    for one, other in combinations(flags, 2):
        assert abs(np.corrcoef(one.ravel(), other.ravel())[0, 1]) < 0.7

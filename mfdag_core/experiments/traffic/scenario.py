"""The junction, the levels of its five settings, and the XML that describes them to SUMO.

Each of four arms enters on two lanes: lane 0 goes straight on or right, lane 1 goes left. A
fixed-time signal serves north-south through, north-south left, east-west through, east-west left.
The streets get equal green, whatever the demand. Vehicles that find their lane full wait outside
it, and are not measured until they enter. A step's `t` is the minute at which it ends.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from mfdag_core.arrays import Floats

ARMS = ("north", "east", "south", "west")
STEP_SECONDS = 300
N_STEPS = 12
"""The steps that are recorded. One more comes before them, to fill the empty roads."""
CLEARANCE_SECONDS = 4
"""After each green: three seconds of amber and one of red for all."""

_ARM_METRES = 200
_EXIT_METRES = 40
_SPEED_LIMIT = 13.89
_RIGHT_SHARE = 0.1
_THROUGH_GREEN_SHARE = 0.64
_HEADINGS = ((0, 1), (1, 0), (0, -1), (-1, 0))
_TURNS = (("right", 0, 3), ("straight", 0, 2), ("left", 1, 1))
"""Name, entry lane, and how many arms clockwise the exit lies."""

_PEAK = np.sin(np.pi * (np.arange(N_STEPS) + 0.5) / N_STEPS) ** 2
"""Rises from about 0 to about 1 at the half hour and falls again, with mean 1/2."""


@dataclass(frozen=True)
class Setting:
    """One combination of levels. Flows are vehicles an hour, averaged over the hour."""

    demand: int
    """OD-A: the flow into each arm."""
    north_demand: int
    """OD-S: the further flow into the north arm."""
    left_percent: int
    """T-A: the share of each arm's vehicles that turn left."""
    east_left_percent: int
    """T-S: the further share that turn left from the east arm."""
    cycle: int
    """CT: seconds."""

    @property
    def label(self) -> str:
        return (
            f"d{self.demand}+{self.north_demand}"
            f"_l{self.left_percent}+{self.east_left_percent}_c{self.cycle}"
        )

    @property
    def demand_curve(self) -> Floats:
        """(T,), from 20% under the mean to 20% over it."""
        return self.demand * (0.8 + 0.4 * _PEAK)

    @property
    def north_demand_curve(self) -> Floats:
        """(T,), a surge from nothing to twice the mean."""
        return self.north_demand * 2 * _PEAK

    @property
    def greens(self) -> tuple[int, int]:
        """Seconds of green a cycle for a through lane and for a left lane."""
        street = self.cycle // 2 - 2 * CLEARANCE_SECONDS
        through = round(_THROUGH_GREEN_SHARE * street)
        return through, street - through


# Each cycle divides the step, so that every step holds the same amount of green.
SETTINGS = tuple(
    itertools.starmap(
        Setting,
        itertools.product(
            range(150, 451, 30), (0, 60, 120), (15, 25, 35), (0, 10, 20, 30), (50, 75, 100, 150)
        ),
    )
)


def lane_id(arm: str, lane: int) -> str:
    return f"{arm}_in_{lane}"


def network_files() -> dict[str, str]:
    """The input of netconvert, by the name of the option that takes it."""
    nodes = ['<node id="junction" x="0" y="0" type="traffic_light"/>']
    edges, links = [], []
    for index, (arm, (x, y)) in enumerate(zip(ARMS, _HEADINGS, strict=True)):
        nodes.append(f'<node id="{arm}" x="{x * _ARM_METRES}" y="{y * _ARM_METRES}"/>')
        edges += [
            f'<edge id="{arm}_in" from="{arm}" to="junction" numLanes="2" '
            f'speed="{_SPEED_LIMIT}" length="{_ARM_METRES}"/>',
            f'<edge id="{arm}_out" from="junction" to="{arm}" numLanes="1" '
            f'speed="{_SPEED_LIMIT}" length="{_EXIT_METRES}"/>',
        ]
        links += [
            f'<connection from="{arm}_in" to="{ARMS[(index + turn) % 4]}_out" '
            f'fromLane="{lane}" toLane="0"/>'
            for _, lane, turn in _TURNS
        ]
    return {
        "node-files": _document("nodes", nodes),
        "edge-files": _document("edges", edges),
        "connection-files": _document("connections", links),
    }


def run_files(setting: Setting, output: str) -> dict[str, str]:
    """The input of sumo for one setting, by the name of the option that takes it."""
    recorder = (
        f'<laneData id="lanes" file="{output}" begin="0" period="{STEP_SECONDS}" '
        f'edges="{" ".join(f"{arm}_in" for arm in ARMS)}"/>'
    )
    return {
        "route-files": _document("routes", _traffic(setting)),
        "additional-files": _document("additional", [*_signal(setting), recorder]),
    }


def _traffic(setting: Setting) -> list[str]:
    """A Poisson stream for every turn and step. Vehicles keep to the lane of their turn."""
    lines = ['<vType id="car" lcSpeedGain="0" lcKeepRight="0" lcCooperative="0"/>']
    for position, step in enumerate([0, *range(N_STEPS)]):
        for index, arm in enumerate(ARMS):
            flow = setting.demand_curve[step] + (arm == "north") * setting.north_demand_curve[step]
            left = (setting.left_percent + (arm == "east") * setting.east_left_percent) / 100
            shares = (_RIGHT_SHARE, 1 - _RIGHT_SHARE - left, left)
            lines += [
                f'<flow id="{arm}_{name}_{position}" type="car" begin="{position * STEP_SECONDS}" '
                f'end="{(position + 1) * STEP_SECONDS}" period="exp({flow * share / 3600:.6f})" '
                f'departLane="{lane}" departSpeed="max">'
                f'<route edges="{arm}_in {ARMS[(index + turn) % 4]}_out"/></flow>'
                for (name, lane, turn), share in zip(_TURNS, shares, strict=True)
            ]
    return lines


def _signal(setting: Setting) -> list[str]:
    """SUMO numbers the links clockwise from north, and right to left within an arm."""
    phases = []
    for street, (lane, green) in itertools.product(range(2), enumerate(setting.greens)):
        state = "".join(
            "G" if index % 2 == street and entry == lane else "r"
            for index in range(len(ARMS))
            for _, entry, _ in _TURNS
        )
        phases += [(green, state), (CLEARANCE_SECONDS - 1, state.replace("G", "y"))]
        phases.append((1, "r" * len(state)))
    phases[-1] = (1 + setting.cycle % 2, phases[-1][1])  # An odd cycle has a second to spare.
    return [
        '<tlLogic id="junction" programID="fixed" type="static" offset="0">',
        *(f'<phase duration="{seconds}" state="{state}"/>' for seconds, state in phases),
        "</tlLogic>",
    ]


def _document(root: str, lines: list[str]) -> str:
    return "\n".join([f"<{root}>", *lines, f"</{root}>", ""])

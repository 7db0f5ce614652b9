"""Which nodes look like inputs, which nothing else in the data can cause.

These are the weather, the calendar and settings. They are only proposed, for the user to confirm.
"""

import numpy as np

from mfdag_core.data.categories import level_codes
from mfdag_core.data.dataset import Dataset, Node
from mfdag_core.data.names import tokens
from mfdag_core.data.records import in_time_order, is_record

_CALENDAR = (
    "year yr season quarter month mnth week weekofyear day dayofyear doy dayofmonth dayofweek dow "
    "weekday wday weekend workday workingday businessday schoolday daytype hour hr hourofday "
    "timeofday holiday holidays vacation jahreszeit monat wochentag feiertag saison mois"
)
_SETTINGS = "setpoint setting settings preset schedule scheduled"
_FIXED = "treatment dose arm condition protocol recipe batch site sex gender age genotype group"
"""Settings if they have one value a sample. As a curve, a dose may well follow the patient."""
_FILLERS = {"is", "flag", "index", "number", "no", "public", "bank", "school", "sin", "cos"}
_WEATHER = (
    "weather weathersit rain rainfall precip precipitation prcp snow snowfall wind windspeed sun "
    "sunshine solar irradiance insolation ghi cloud clouds cloudcover dew dewp dewpoint visibility "
    "visib outside outdoor ambient tair feels atemp wetter niederschlag pluie"
)
_AIR = "temperature temp humidity humid hum temperatur"
"""The weather's, or a machine's."""
_QUALIFIERS = (
    "air speed dir direction gust point cover depth like radiation global pressure rel relative "
    "abs mean avg max min total deg"
)
"""What may stand beside a word for the weather. "Wind power" is none."""
_WEEKS_OF_WEATHER = 4
MOST_LEVELS = 12
_LONGEST_CYCLE = 31
_REGULAR = 0.8
"""Agreement with the value one cycle earlier, from 0 for chance to 1."""
_SHORTEST_HOLD = 50
"""The steps for which a setting usually stays. A rounded reading flickers between two values."""
_MOST_SWITCHINGS = 20
"""What goes on and off more often is more likely a thermostat's doing."""


def proposed_inputs(data: Dataset) -> list[str]:
    """It is empty if it would hold every node."""
    found = {
        node.name
        for node in data.nodes
        if is_calendar_or_setting(node) or _is_named(node, _WEATHER) or _moves_rarely(data, node)
    }
    clock = data.clock
    days = np.ptp(clock.starts) / clock.day if clock.starts is not None and clock.day else 0
    seasonal = days >= 7 * _WEEKS_OF_WEATHER and is_record(data)
    if seasonal or any(_is_named(node, _WEATHER) for node in data.nodes):
        found |= {node.name for node in data.nodes if _is_named(node, _AIR)}
    return [name for name in data.names if name in found and len(found) < len(data.nodes)]


def is_calendar_or_setting(node: Node) -> bool:
    """By its name, or by its timetable."""
    words = tokens(node.name)
    settings = _SETTINGS.split() + _FIXED.split() * (len(node.times) == 1)
    joined = "".join(word for word in words if word not in _FILLERS)
    named = joined in _CALENDAR.split() or any(word in settings for word in (joined, *words))
    return named or _follows_a_timetable(node)


def _moves_rarely(data: Dataset, node: Node) -> bool:
    """Whether it stands still for long spells between its steps, as what people set does."""
    if len(node.times) == 1 or not is_record(data):
        return False
    if (np.abs(np.diff(node.values[:: data.n_samples // 100 + 1])) > 0).mean() > 0.1:
        return False  # A glance settles most nodes, as this is asked at each move of lambda.
    values = node.values[in_time_order(data)].swapaxes(1, 2).reshape(-1, len(node.functions))
    values = values[~np.isnan(values).any(axis=1)]
    moves = np.flatnonzero(np.diff(values, axis=0).any(axis=1))
    spells = np.diff(moves, prepend=-1, append=len(values) - 1)
    relay = len(moves) > _MOST_SWITCHINGS and len(np.unique(values)) == 2
    return len(moves) > 0 and not relay and bool(np.quantile(spells, 0.25) >= _SHORTEST_HOLD)


def _is_named(node: Node, names: str) -> bool:
    """Short words are taken for units."""
    words = {word for word in tokens(node.name) if len(word) > 2}
    known = {*f"{_WEATHER} {_AIR} {_QUALIFIERS}".split()}
    return words <= known and not words.isdisjoint(names.split())


def _follows_a_timetable(node: Node) -> bool:
    """One of a few values a sample, which come round in a cycle or in long spells."""
    if len(node.times) > 1 or (len(node.functions) > 1 and not node.levels):
        return False
    values = (level_codes(node) if node.levels else node.values).ravel()
    counts = np.unique(values[~np.isnan(values)], return_counts=True)[1]
    # A file that is sorted by its outcome has long spells too, but none that comes round again.
    if not 1 < len(counts) <= min(MOST_LEVELS, int(np.count_nonzero(np.diff(values)))):
        return False
    chance = np.square(counts / counts.sum()).sum()
    cycles = range(1, min(_LONGEST_CYCLE, len(values) // 8) + 1)
    agreement = max((np.mean(values[lag:] == values[:-lag]) for lag in cycles), default=0)
    return bool(agreement - chance >= _REGULAR * (1 - chance))

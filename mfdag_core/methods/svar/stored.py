"""Equations as named arrays, for a project file. docs/reference/project-format.md lists the names.

The names are the format's own, and stay as they are when the records change.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from mfdag_core.arrays import Floats
from mfdag_core.methods.svar.calendar_terms import GROUPS, CalendarTerms
from mfdag_core.methods.svar.equation import Bend, Equation, Hinges, Term, Waves
from mfdag_core.methods.svar.equations import Equations, Saved
from mfdag_core.methods.svar.memory import Memory
from mfdag_core.methods.svar.periods import WEEK, Departure, Period, SummerTime, WithinMonth

Arrays = Mapping[str, Floats]
_LONGEST = 10**7
"""In steps: no lag or memory of any data set reaches so far."""


def to_arrays(equations: Equations) -> Arrays:
    arrays: dict[str, object] = {"reach": [equations.reach], "calendar": [equations.saved.calendar]}
    for j in range(len(equations.edges)):
        arrays |= {f"{j}/{name}": array for name, array in _parts(equations[j])}
    return {name: np.asarray(array, dtype=float) for name, array in arrays.items()}


def _parts(equation: Equation) -> Iterator[tuple[str, object]]:
    yield "ages", equation.ages
    yield "optimism", [equation.optimism]
    yield "overnight", [equation.overnight]
    yield "spans", equation.memory.spans
    yield "shares", equation.memory.shares
    for n, period in enumerate(equation.terms[equation.node].calendar.periods):
        summer = next((d for d in period.departures if isinstance(d, SummerTime)), None)
        day = next((one.day for one in period.departures), 0)
        rule = (summer.rule, summer.hours) if summer else (0, 0)
        yield f"period{n}", [period.length, period.origin, period.step, period.days, day, *rule]
    for i, bends in equation.bends.items():
        for n, bend in enumerate(bends):
            if isinstance(bend, Hinges):
                yield f"{i}/hinges{n}", [bend.function, *bend.knots, *bend.above]
            else:
                yield f"{i}/waves{n}", [bend.function, bend.day, bend.centre]
    if equation.straight:
        yield from ((f"straight/{name}", array) for name, array in _parts(equation.straight))
    for i, term in equation.terms.items():
        yield f"{i}/weights", term.weights
        if not np.array_equal(term.plain, term.weights[: len(equation.ages)]):
            yield f"{i}/plain", term.plain
        yield f"{i}/profile", term.calendar.profile
        yield f"{i}/slope", term.calendar.slope
        yield from ((f"{i}/cycle{n}", table) for n, table in enumerate(term.calendar.tables))
        yield from ((f"{i}/static{k}", slopes) for k, slopes in term.slopes.items())


def from_arrays(arrays: Arrays, equations: Equations) -> Saved:
    """For this graph and data. It raises a ValueError if the arrays are not of those."""
    root = _Folder(arrays, "")
    calendar = bool(root.array("calendar", 1)[0])
    if len(arrays) == 1:
        return Saved(calendar=calendar)
    found = [_equation(root.within(j), equations, j) for j in range(len(equations.edges))]
    return Saved(found, int(root.counts("reach", 1, least=1)[0]), calendar)


class _Folder:
    """The arrays whose names begin alike."""

    def __init__(self, arrays: Arrays, prefix: str) -> None:
        self._arrays, self._prefix = arrays, prefix

    def __contains__(self, name: str) -> bool:
        return self._prefix + name in self._arrays

    def within(self, name: int | str) -> "_Folder":
        return _Folder(self._arrays, f"{self._prefix}{name}/")

    def require(self, name: str, condition: object) -> None:
        if not condition:
            raise ValueError(f"the equations' {self._prefix}{name} is missing or does not fit")

    def array(self, name: str, *shape: int | None) -> Floats:
        """None stands for any size."""
        self.require(name, name in self)
        array = self._arrays[self._prefix + name]
        sizes = zip(array.shape, shape, strict=False)
        self.require(name, array.ndim == len(shape) and all(b in (None, a) for a, b in sizes))
        return array

    def counts(self, name: str, *shape: int | None, least: int = 0) -> np.ndarray:
        array = self.array(name, *shape)
        self.require(name, ((least <= array) & (array < _LONGEST) & (array % 1 == 0)).all())
        return array.astype(np.intp)


def _equation(folder: _Folder, equations: Equations, node: int) -> Equation:
    nodes, layout = equations.data.nodes, equations.fitted_layout
    parents, size = np.flatnonzero(equations.edges[:, node]).tolist(), len(nodes[node].functions)
    ages, spans = folder.counts("ages", None), folder.counts("spans", None, 2, least=1)
    folder.require("ages", len(ages) and ages[0] == 0 and (np.diff(ages) > 0).all())
    periods: list[Period] = []
    while (name := f"period{len(periods)}") in folder:
        periods.append(_period(folder, name))
    bends = {i: _bends(folder.within(i), len(nodes[i].functions)) for i in parents}
    widths = {
        i: len(nodes[i].functions) + sum(bend.width for bend in bends.get(i, ()))
        for i in (node, *parents)
    }
    static = [i for i in parents if equations.per_sample[i]]
    n_times, terms = 1 if equations.per_sample[node] else len(nodes[node].times), {}
    for i in (i for i in (node, *parents) if i not in static):
        own, width = folder.within(i), widths[i] * layout.n_summaries(i, node)
        profile = own.array("profile", width, None)
        own.require("profile", profile.shape[1] in (1, n_times))
        tables = (own.array(f"cycle{n}", width, p.bins * p.days) for n, p in enumerate(periods))
        calendar = CalendarTerms(profile, own.array("slope", width), tuple(periods), tuple(tables))
        slopes = {k: own.array(f"static{k}", 1 + GROUPS, widths[k], width, n_times) for k in static}
        weights = own.array("weights", len(ages) + GROUPS, None, size, width)
        plain = weights[: len(ages)]
        plain = own.array("plain", *plain.shape) if "plain" in own else plain
        for name, array in ("weights", weights), ("plain", plain):
            own.require(name, array.size and (i != node or array[:, 0].diagonal(0, 1, 2).all()))
        terms[i] = Term(calendar, slopes, weights, plain)
    memory = Memory(spans, folder.array("shares", len(spans), size))
    bends = {i: own for i, own in bends.items() if own}
    optimism, overnight = (float(folder.array(name, 1)[0]) for name in ("optimism", "overnight"))
    straight = _equation(folder.within("straight"), equations, node) if bends else None
    return Equation(node, terms, bends, ages, memory, optimism, overnight, straight)


def _period(folder: _Folder, name: str) -> Period:
    length, origin, step, days, day, rule, hours = folder.array(name, 7).tolist()
    folder.require(name, 0 < step <= length and days in (1, WEEK) and rule in (0, 1, 2))
    departures: tuple[Departure, ...] = ()
    if day > 0:
        departures = (SummerTime(day, int(rule), int(hours)) if hours else WithinMonth(day),)
    return Period(length, origin, step, ("",) * (1 + (days > 1)), departures=departures)


def _bends(folder: _Folder, n_functions: int) -> tuple[Bend, ...]:
    bends: list[Bend] = []
    while names := [n for kind in ("hinges", "waves") if (n := f"{kind}{len(bends)}") in folder]:
        hinges = names[0].startswith("hinges")
        numbers = folder.array(names[0], None if hinges else 3)
        folder.require(names[0], len(numbers) % 2 and numbers[0] in range(n_functions))
        if hinges:
            knots, above = np.split(numbers[1:], [len(numbers) // 2 + 1])
            folder.require(names[0], len(above) and (np.diff(knots) > 0).all())
            bends.append(Hinges(int(numbers[0]), knots, above))
        else:
            folder.require(names[0], numbers[1] > 0)
            bends.append(Waves(int(numbers[0]), *numbers[1:].tolist()))
    return tuple(bends)

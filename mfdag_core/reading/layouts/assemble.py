"""From lists of readings to a Dataset: time range, grids, doubled readings and empty curves."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from mfdag_core.arrays import Ints
from mfdag_core.data.dataset import Dataset, Node
from mfdag_core.data.limits import FEWEST_SAMPLES, MAX_GRID, check_size, check_values
from mfdag_core.data.records import windowed
from mfdag_core.data.redundancy import without_flat
from mfdag_core.errors import InputError, counted, listed
from mfdag_core.reading.cells.words import folded
from mfdag_core.reading.layouts.categories import as_categories, category_node
from mfdag_core.reading.layouts.clocks import longest_grid, settled_clock
from mfdag_core.reading.layouts.gaps import without_gap_codes
from mfdag_core.reading.layouts.grids import Grid, common_grid, own_grid
from mfdag_core.reading.layouts.points import (
    Points,
    Readings,
    by_name,
    find_name,
    grouped,
    with_units,
)
from mfdag_core.reading.layouts.roster import with_roster_of
from mfdag_core.reading.mapping import ROLE_KEYS, FileMapping
from mfdag_core.reading.report import Report
from mfdag_core.reading.table import ROW_COLUMN

_KEPT = {"mean": "Their mean was taken", "first": "The first was kept", "last": "The last was kept"}


def assemble(readings: Readings, layout: str, report: Report) -> Dataset:
    parts = without_gap_codes(_wanted(readings.parts, report), report)
    variables = as_categories(by_name(with_units(parts, report)), report)
    nodes = _nodes(variables, readings, layout, report)
    names = {node.name for node in nodes}
    spare = tuple(node for node in _spare(readings, layout, report) if node.name not in names)
    data = Dataset(tuple(readings.samples), nodes, clock=readings.clock, spare=spare)
    data = with_roster_of(replace(data, roster=readings.roster), report.mapping)
    data = replace(data, clock=settled_clock(data, report))
    data = without_flat(windowed(data) if len(longest_grid(data)) > MAX_GRID else data)
    for notice in data.notices:
        report.note(notice)
    return data


def _nodes(
    variables: list[Points], readings: Readings, layout: str, report: Report
) -> tuple[Node, ...]:
    if layout != "log" or len(readings.samples) >= FEWEST_SAMPLES:  # Or it may be chance.
        variables = _constants_as_single_values(variables, layout, report)
    if layout in ("columns", "log", "curves"):  # Here an empty cell may be another node's time.
        variables = [v.take(~np.isnan(v.value)) if _has_values(v) else v for v in variables]
    nodes = _filled([_in_range(n, readings, report) for n in grouped(variables, report)], report)
    nodes, own = without_doubles(nodes, [own_grid(node.time) for node in nodes], readings, report)
    pairs = [
        (node, common_grid(grid, node.curves, node.sample, report.mapping.step, layout == "log"))
        for node, grid in zip(nodes, own, strict=True)
    ]
    n_samples = len(readings.samples)
    check_values(n_samples * sum(len(node.functions) * len(grid.times) for node, grid in pairs))
    check_size(n_samples, {node.name: (len(node.functions), 1) for node in nodes})
    _note_bins(pairs, report)
    return tuple(_node(node, grid, n_samples) for node, grid in pairs)


def _spare(readings: Readings, layout: str, report: Report) -> Iterator[Node]:
    """The columns of words that make a category. As nobody asked for them, nothing is said."""
    mapping = FileMapping(time_range=report.mapping.time_range, step=report.mapping.step)
    quiet = Report(mapping, columns=report.columns)
    for words in readings.spare:
        with suppress(InputError):  # Such as a flag for each reading of a long table.
            yield from _nodes(as_categories([words], quiet), readings, layout, quiet)


def _has_values(node: Points) -> bool:
    return not np.isnan(node.value).all()


def _wanted(variables: Sequence[Points], report: Report) -> list[Points]:
    """Apply those entries of "ignore" that name a variable and not a column."""
    names = report.variables = [*dict.fromkeys(variable.name for variable in variables)]
    columns = set(map(folded, report.columns))
    ignored = [
        find_name(name, names, f'"ignore" in the mapping names {name!r}')
        for name in report.mapping.ignore
        if folded(name) not in columns
    ]
    if ignored:
        report.note(f"Left out {listed(ignored, 20)}, as the mapping asks.")
    return [variable for variable in variables if variable.name not in ignored]


def _constants_as_single_values(
    variables: list[Points], layout: str, report: Report
) -> list[Points]:
    wide = layout in ("columns", "log")
    steady = {v.name for v in variables if (wide or v.name in report.columns) and _is_steady(v)}
    for members in report.mapping.nodes.values():  # The functions of a node share one grid.
        inside = {v.name for v in variables if folded(v.name) in map(folded, members)}
        steady -= set() if inside <= steady else inside
    if constant := [variable.name for variable in variables if variable.name in steady]:
        report.note(f"{listed(constant)}: constant within every sample, so one value a sample.")
    return [_single_values(v) if v.name in steady else v for v in variables]


def _single_values(variable: Points) -> Points:
    variable = variable.take(~np.isnan(variable.value))
    variable = variable.take(~pd.Series(variable.curves).duplicated().to_numpy())
    return replace(variable, time=np.full(len(variable.time), np.nan))


def _is_steady(variable: Points) -> bool:
    seen = ~np.isnan(variable.value)
    if not seen.any() or np.isnan(variable.time).all():
        return False
    curves, values = pd.factorize(variable.curves[seen])[0], variable.value[seen]
    one = np.empty(curves.max() + 1)
    one[curves] = values
    return bool((one[curves] == values).all())


def _in_range(node: Points, readings: Readings, report: Report) -> Points:
    """The readings within the time range. A node without times gets the single time 0."""
    timeless = np.isnan(node.time)
    if timeless.any():
        if not _has_values(node.take(~timeless)):
            return replace(node, time=np.zeros(len(timeless))).take(timeless)
        if (lost := timeless & ~np.isnan(node.value)).any():
            report.note(
                f"Left out {counted(int(lost.sum()), 'value')} of {node.name!r} without a time, "
                f"the first in {readings.where(node.row[lost][0])}."
            )
        node = node.take(~timeless)
    if report.mapping.time_range is None or np.ptp(node.time) == 0:
        return node
    low, high = report.mapping.time_range
    kept = (node.time >= low) & (node.time <= high)
    if not kept.any():
        raise InputError(
            f"{node.name!r} has times from {node.time.min():g} to {node.time.max():g}, none of "
            f'them from {low:g} to {high:g}. Set "time_range" in the mapping to times that it has.'
        )
    if not kept.all():
        first, last = node.time[kept].min(), node.time[kept].max()
        report.note(f"Kept only the times from {first:g} to {last:g}.")
    return node.take(kept)


def _filled(nodes: list[Points], report: Report) -> list[Points]:
    """Leave out the functions and nodes that are all gaps."""
    result, empty = [], []
    for node in nodes:
        seen = np.zeros(len(node.functions), dtype=bool)
        seen[node.function[~np.isnan(node.value)]] = True
        if not seen.any():
            empty.append(node.name)
            continue
        if not seen.all():
            empty += [f"{node.name}: {f}" for f in np.array(node.functions)[~seen]]
            node = node.take(seen[node.function])
            functions = tuple(f for f, kept in zip(node.functions, seen, strict=True) if kept)
            node = replace(node, functions=functions, function=(np.cumsum(seen) - 1)[node.function])
        result.append(node)
    if not result:
        raise InputError("The data holds no values. Check the file, and what was left out.")
    if empty:
        report.note(f"Left out for having no values: {listed(empty)}.")
    return result


def _note_bins(pairs: list[tuple[Points, Grid]], report: Report) -> None:
    steps: dict[float, list[str]] = {}
    for node, grid in pairs:
        if grid.step:
            steps.setdefault(grid.step, []).append(node.name)
    if planned := {node.name: grid.moved for node, grid in pairs if grid.moved}:
        sentence = (
            f"The readings of {listed(planned)} gather around planned times, and were put at "
            f"those, with the mean of any that meet. None moved by more than "
            f"{max(planned.values()):.3g} in t."
        )
        report.choose("step", None, sentence, "to use equal bins instead")
    cause = "" if report.mapping.step else ", as their curves share no grid of a usable size"
    for step, names in steps.items():
        report.choose(
            "step",
            None,
            f"The readings of {listed(names)} were binned to steps of {step:.6g} in t and averaged "
            f"within each bin{cause}.",
            "to choose the width",
        )


def _node(node: Points, grid: Grid, n_samples: int) -> Node:
    values = np.full((n_samples, len(node.functions), len(grid.times)), np.nan)
    cells = node.curves * len(grid.times) + grid.places
    if grid.step or grid.moved:
        bins = pd.Series(node.value).groupby(cells, sort=False)
        merged = bins.first() if node.levels else bins.mean()
        values.reshape(-1)[merged.index] = merged.to_numpy()
    else:
        values.reshape(-1)[cells] = node.value
    if node.levels:
        return category_node(node, grid.times, values[:, 0])
    units = {name: node.units[name] for name in node.functions if name in node.units}
    return Node(node.name, node.functions, grid.times, values, units)


def without_doubles(
    nodes: list[Points], grids: list[Grid], readings: Readings, report: Report
) -> tuple[list[Points], list[Grid]]:
    """Leave one reading for each time of each curve."""
    rule = report.mapping.duplicates or "mean"
    nodes, grids = list(nodes), list(grids)
    n_equal = n_clashes = 0
    example = ""
    for number, (node, grid) in enumerate(zip(nodes, grids, strict=True)):
        cells = node.curves * len(grid.times) + grid.places
        if not _repeats(cells):
            continue
        groups = pd.Series(node.value).groupby(cells, sort=False)
        clash = (groups.transform("max") > groups.transform("min")).to_numpy()
        first = ~pd.Series(cells).duplicated().to_numpy()
        n_equal += int(((groups.transform("count").to_numpy() > 1) & first & ~clash).sum())
        if clash.any():
            n_clashes += (count := int((clash & first).sum()))
            described = _describe(node, cells == cells[clash][0], readings)
            example = example or described
            if not report.mapping.duplicates and count > max(3, first.sum() / 10):
                raise InputError(
                    f"{described}, and {counted(count - 1, 'more time')} of that node also differ. "
                    + _doubles_advice(grid, report)
                )
        chosen = "first" if node.levels and rule == "mean" else rule  # Levels have no mean.
        merged = np.where(clash, groups.transform(chosen), groups.transform("first"))
        nodes[number] = replace(node, value=merged).take(first)
        grids[number] = replace(grid, places=grid.places[first])
    if n_equal:
        report.note(f"{counted(n_equal, 'reading')} repeated another exactly, and counted once.")
    if n_clashes:
        others = " or ".join(f'"{other}"' for other in _KEPT if other != rule)
        sentence = f"Doubled times with different values: {n_clashes:,}. {example}. {_KEPT[rule]}."
        report.choose("duplicates", rule, sentence, f"to {others} to choose otherwise")
    return nodes, grids


def _doubles_advice(grid: Grid, report: Report) -> str:
    """Merging helps where readings were repeated, and would average curves away elsewhere."""
    used = {name for key in ROLE_KEYS[:4] for name in report.chosen.get(key, ())}
    spare = len(set(report.columns) - used) > 1 and report.chosen.get("layout") != "matrices"
    if len(grid.times) == 1 and report.columns and not report.chosen.get("time"):
        ways = [f'"time" to "{ROW_COLUMN}" if the rows of a sample are in order of time']
    else:
        ways = ['"duplicates" to "mean", "first" or "last" if they are repeated readings']
    if spare:
        ways.insert(0, '"sample" or "function" to any column that tells them apart')
    return f"Set {', or '.join(ways).replace(' to ', ' in the mapping to ', 1)}."


def _repeats(cells: Ints) -> bool:
    if cells.max() > 8 * len(cells):
        return len(pd.unique(cells)) < len(cells)
    seen = np.zeros(cells.max() + 1, dtype=bool)
    seen[cells] = True
    return int(np.count_nonzero(seen)) < len(cells)


def _describe(node: Points, same: np.ndarray, readings: Readings) -> str:
    one = int(np.argmax(same & ~np.isnan(node.value)))
    other = int(np.argmax(same & ~np.isnan(node.value) & (node.value != node.value[one])))
    return (
        f"{node.name!r} in sample {readings.samples[node.sample[one]]!r} at t = {node.time[one]:g} "
        f"is both {node.value[one]:.10g} ({readings.where(node.row[one])}) and "
        f"{node.value[other]:.10g} ({readings.where(node.row[other])})"
    )

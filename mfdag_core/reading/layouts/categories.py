"""Variables that are categories: columns of words, and codes that the mapping names."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mfdag_core.arrays import Floats, Ints
from mfdag_core.data.dataset import Node, category
from mfdag_core.errors import InputError, listed
from mfdag_core.reading.cells.labels import Labels, read_levels, with_opposite
from mfdag_core.reading.cells.numbers import Numbers
from mfdag_core.reading.cells.words import folded
from mfdag_core.reading.layouts.points import Points, find_name
from mfdag_core.reading.report import Report
from mfdag_core.reading.table import Column

_MOST_NAMED_LEVELS = 100


def column_points(
    column: Column, samples: Ints, times: Floats, functions: Labels, numbers: Numbers
) -> Points:
    """A whole column of words or codes as one variable."""
    worded = not numbers.holds_numbers(column) or numbers.holds_flags(column)
    value, levels = read_levels(column, numbers.report) if worded else (numbers.read(column), ())
    own = tuple(name or column.name for name in functions.names)
    rows = np.arange(len(samples))
    return Points(column.name, own, samples, functions.codes, times, value, rows, levels=levels)


def as_categories(variables: Sequence[Points], report: Report) -> list[Points]:
    """Make categories of the codes that the mapping names, and give each just one function."""
    names = [variable.name for variable in variables]
    ignored = set(map(folded, report.mapping.ignore))
    given = {
        find_name(name, names, f'"categories" in the mapping names {name!r}'): levels
        for name, levels in report.mapping.categories.items()
        if folded(name) not in ignored
    }
    grouped = {name for members in report.mapping.nodes.values() for name in members}
    result = []
    for variable in variables:
        words = report.levels.get(variable.name, {})
        if variable.name in given or (
            words and len(variable.functions) == 1 and variable.name not in grouped
        ):
            variable = _in_order(_with_levels(variable, words), given.get(variable.name, ()))
        result += _one_function_each(variable) if variable.levels else [variable]
    return result


def category_node(points: Points, times: Floats, codes: Floats) -> Node:
    """From (N, T) positions. A level that no reading has is dropped."""
    seen = np.unique(codes[~np.isnan(codes)])
    levels = tuple(points.levels[int(place)] for place in seen)
    places = np.where(np.isnan(codes), np.nan, np.searchsorted(seen, codes))
    if len(levels) == 1:
        pair = points.levels if len(points.levels) == 2 else with_opposite(levels[0])
        levels, places = pair, places + pair.index(levels[0])
    return category(points.name, levels, times, places)


def _with_levels(variable: Points, words: Mapping[float, str]) -> Points:
    if not variable.levels:
        places, codes = pd.factorize(variable.value, sort=True)
        levels = tuple(words.get(code, f"{code:.12g}") for code in codes)
        variable = replace(variable, value=np.where(places < 0, np.nan, places), levels=levels)
    if len(variable.levels) > _MOST_NAMED_LEVELS:
        raise InputError(
            f"{variable.name!r} has {len(variable.levels):,} different values, and a category has "
            f'at most {_MOST_NAMED_LEVELS}. Set "categories" in the mapping without it.'
        )
    return variable


def _in_order(variable: Points, levels: tuple[str, ...]) -> Points:
    if not levels:
        return variable
    places = {folded(level): place for place, level in enumerate(levels)}
    if unknown := [level for level in variable.levels if folded(level) not in places]:
        raise InputError(
            f"{variable.name!r} also holds {listed(unknown)}. "
            'Set "categories" in the mapping to all its levels, or "gap_words" to read it as a gap.'
        )
    moved = np.array([*(places[folded(level)] for level in variable.levels), np.nan])
    value = moved[np.nan_to_num(variable.value, nan=-1).astype(int)]
    return replace(variable, value=value, levels=levels)


def _one_function_each(variable: Points) -> list[Points]:
    """A holiday holds for all stations at once, and each station has its own weather."""
    one = replace(variable, functions=(variable.name,), function=np.zeros_like(variable.function))
    if len(variable.functions) == 1:
        return [one]
    moments = pd.Series(variable.value).groupby([variable.sample, variable.time], dropna=False)
    if not (moments.max() > moments.min()).any():
        first = ~pd.DataFrame({"s": one.sample, "t": one.time, "v": one.value}).duplicated()
        return [one.take(first.to_numpy())]
    return [
        replace(one.take(variable.function == place), name=f"{variable.name} {function}")
        for place, function in enumerate(variable.functions)
    ]

"""Numbers such as -999 that stand for a gap."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mfdag_core.arrays import Floats
from mfdag_core.errors import counted, listed
from mfdag_core.reading.cells.words import folded
from mfdag_core.reading.layouts.points import Points, find_name
from mfdag_core.reading.mapping import Codes
from mfdag_core.reading.report import Answer, Report

_USUAL = re.compile(r"-99+(\.9+)?|999+(\.9+)?|-?(7777+|8888+|3276[78]|65535)|-?[\d.]+e\+[23]\d")
_ROUND = re.compile(r"-[1-9]00+")
_POSSIBLE = re.compile(r"-1|-9|99(\.9+)?|255|-[1-8]999+")
_LONG = re.compile(rf"{_USUAL.pattern}|-?[1-8]999+")
_SOME = 10_000
_MANY = 5
"""A far value that repeats so often is asked about, whatever it looks like."""


def without_gap_codes(parts: Sequence[Points], report: Report) -> list[Points]:
    """Turn into gaps the codes that the mapping names, and elsewhere those that plainly are."""
    found = [{} if part.levels else _suspects(part.value) for part in parts]
    sure = {code for suspects in found for code, plain in suspects.items() if plain}
    result = []
    counts: dict[tuple[float, bool], Counter[str]] = {}
    for part, suspects, given in zip(parts, found, _given(parts, report), strict=True):
        codes = () if part.levels else given
        if codes is None:  # Where a number lies among a column's other values, it is one of them.
            codes = tuple(code for code in sure if code in suspects or _holds_only(part, code))
        seen = report.gap_codes.setdefault(part.source, {})
        seen.update(dict.fromkeys(suspects, False) | seen)
        for code in codes:
            if (gaps := part.value == code).any():
                seen[code] = True
                counts.setdefault((code, given is None), Counter())[part.source] += int(gaps.sum())
                part = replace(part, value=np.where(gaps, np.nan, part.value))
        if given is None:
            _ask_about(part.source, [code for code in suspects if code not in sure], report)
        result.append(part)
    for (code, guessed), count in sorted(counts.items()):
        report.choose(
            "gap_codes",
            None,
            f"{code:g} was read as a gap ({counted(count.total(), 'value')} of {listed(count, 4)})"
            + (", as it lies far from all other values there." if guessed else "."),
            "to [] to keep it as a number",
        )
    used = {name: _used(name, report) for name in report.gap_codes}
    if any(guessed for _, guessed in counts):
        codes_used = sorted({code for code, _ in counts})
        everywhere = not any(np.isin(part.value, codes_used).any() for part in result)
        report.chosen["gap_codes"] = codes_used if everywhere else used
    return result


def _given(parts: Sequence[Points], report: Report) -> list[Codes | None]:
    """The mapping's codes for each part, by the name of its column or else of its node."""
    given = report.mapping.gap_codes
    if not isinstance(given, dict):
        return [given] * len(parts)
    names = [*dict.fromkeys(name for part in parts for name in (part.source, part.name))]
    # A saved mapping names every column, and the next file may lack some.
    wanted = [name for name in given if folded(name) in map(folded, names)] or [*given][:1]
    context = '"gap_codes" in the mapping names {!r}'
    codes = {find_name(name, names, context.format(name)): given[name] for name in wanted}
    return [codes.get(part.source, codes.get(part.name)) for part in parts]


def _used(name: str, report: Report) -> list[float]:
    return sorted(code for code, used in report.gap_codes[name].items() if used)


def _ask_about(name: str, doubtful: list[float], report: Report) -> None:
    given = report.mapping.gap_codes
    others = {key: [*codes] for key, codes in given.items()} if isinstance(given, dict) else {}
    for code in doubtful:
        kept = _used(name, report)
        report.ask(
            f"Does {code:g} in {name!r} stand for a gap?",
            Answer("a number, kept as it is", {"gap_codes": {**others, name: kept}}),
            Answer(
                "a gap",
                {"gap_codes": {**others, name: [*kept, int(code) if code.is_integer() else code]}},
            ),
        )


def _holds_only(part: Points, code: float) -> bool:
    return bool(np.fmin.reduce(part.value) == code == np.fmax.reduce(part.value))


def _suspects(values: Floats) -> dict[float, bool]:
    """The extreme values that look like codes, and whether each plainly is one."""
    suspects = {}
    for extreme in (np.fmin, np.fmin, np.fmax, np.fmax):
        code = float(extreme.reduce(values, initial=np.nan))
        if (plain := _is_code(code, values)) is not None:
            suspects[code] = plain
            values = values[values != code]
    return suspects | dict.fromkeys(_spikes(values), False)


def _spikes(values: Floats) -> list[float]:
    """A code among the other values gives itself away by repeating where they hardly do."""
    some = values[:: len(values) // _SOME + 1]
    distinct, counts = np.unique(some[(some != 0) & ~np.isnan(some)], return_counts=True)
    if len(distinct) <= 4 * _MANY:
        return []
    top, second = np.argsort(counts)[[-1, -2]]
    often = counts[top] >= _MANY * counts[second]
    return [float(distinct[top])] if often and _LONG.fullmatch(f"{distinct[top]:.10g}") else []


def _is_code(code: float, values: Floats) -> bool | None:
    """True if plainly so, False if perhaps, and None if it is a number like the others."""
    text, count = f"{code:.10g}", int((values == code).sum())
    usual, rounded = _USUAL.fullmatch(text), _ROUND.fullmatch(text)
    known = usual or rounded or _POSSIBLE.fullmatch(text)
    if not known and (code == 0 or count < _MANY):  # Zero is a machine at rest.
        return None
    distinct = np.unique(values[(values != code) & ~np.isnan(values)])
    if len(distinct) < 2:
        return None
    distance, spread = np.abs(distinct - code).min(), np.ptp(distinct)
    if not known:  # Among few different values, any one repeats and lies apart.
        return False if distance > spread / 2 and len(distinct) > 4 * _MANY else None
    far = distance > 2 * spread
    wrong_sign = code < 0 <= distinct[0] and distance > 5 * np.median(np.diff(distinct))
    if far or (wrong_sign and (usual or rounded)):
        return bool(usual) or (count >= 3 and code != -1)
    apart = distance > spread / 2 or code < 0 <= distinct[0]
    return False if apart and count >= 3 and len(distinct) > 5 else None

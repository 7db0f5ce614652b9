"""Numbers such as -999 that stand for a gap."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mfdag_core.arrays import Floats
from mfdag_core.data.reading.layouts.points import Points
from mfdag_core.data.reading.report import Report
from mfdag_core.errors import counted, listed

_USUAL = re.compile(r"-99+(\.9+)?|999+(\.9+)?|-?(7777+|8888+|3276[78]|65535)|-?[\d.]+e\+[23]\d")
_ROUND = re.compile(r"-[1-9]00+")
_POSSIBLE = re.compile(r"-1|-9|99(\.9+)?|255")


def without_gap_codes(variables: Sequence[Points], report: Report) -> list[Points]:
    """Turn the mapping's codes into gaps or, if it names none, those that plainly are codes."""
    found = [_suspects(variable.value) for variable in variables]
    report.gap_codes = sorted({code for suspects in found for code in suspects})
    given = report.mapping.gap_codes
    sure = {code for suspects in found for code, plain in suspects.items() if plain}
    result = list(variables)
    report.gap_codes_used = sorted(sure if given is None else given)
    for code in report.gap_codes_used:
        holders = [n for n, variable in enumerate(result) if (variable.value == code).any()]
        if given is None:  # Where the number lies among the other values, it is one of them.
            holders = [n for n in holders if code in found[n] or np.nanstd(result[n].value) == 0]
        count = sum(int((result[n].value == code).sum()) for n in holders)
        for n in holders:
            values = result[n].value
            result[n] = replace(result[n], value=np.where(values == code, np.nan, values))
        if count:
            report.choose(
                "gap_codes",
                None,
                f"{code:g} was read as a gap ({counted(count, 'value')} of "
                f"{listed((result[n].name for n in holders), 4)})"
                + (", as it lies far from all other values." if given is None else "."),
                "to [] to keep it as a number",
            )
    if given is None:
        if sure and not any(np.isin(variable.value, list(sure)).any() for variable in result):
            report.chosen["gap_codes"] = sorted(sure)
        for code in sorted(set(report.gap_codes) - sure):
            names = listed((v.name for v, s in zip(variables, found, strict=True) if code in s), 4)
            sentence = f"{code:g} in {names} may be a code for a gap, but was kept as a number."
            report.choose("gap_codes", None, sentence, f"to [{code:g}] to read it as a gap")
    return result


def _suspects(values: Floats) -> dict[float, bool]:
    """The extreme values that look like codes, and whether each plainly is one."""
    suspects = {}
    for extreme in (np.fmin, np.fmin, np.fmax):
        code = float(extreme.reduce(values, initial=np.nan))
        text = f"{code:.10g}"
        usual, rounded = _USUAL.fullmatch(text), _ROUND.fullmatch(text)
        if not (usual or rounded or _POSSIBLE.fullmatch(text)):
            continue
        count = int((values == code).sum())
        rest = values[(values != code) & ~np.isnan(values)]
        distinct = np.unique(rest)
        if len(distinct) < 2:
            continue
        distance, spread = np.abs(distinct - code).min(), np.ptp(distinct)
        wrong_sign = code < 0 <= distinct[0] and distance > 5 * np.median(np.diff(distinct))
        if usual and (distance > 2 * spread or wrong_sign):
            suspects[code] = True
        elif rounded and (distance > 2 * spread or wrong_sign):
            suspects[code] = count >= 3
        elif (
            count >= 3 and len(distinct) > 5 and (distance > spread / 2 or code < 0 <= distinct[0])
        ):
            suspects[code] = False
        else:
            continue
        values = rest
    return suspects

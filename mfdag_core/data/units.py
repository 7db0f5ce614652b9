"""Units of measure: whether two are the same, and how one converts to the other.

Only units with one plain meaning are known. Any other is equal to itself and to nothing else.
"""

import re
import unicodedata

from mfdag_core.data.clock import SECONDS

_PREFIXES = {"n": 1e-9, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "c": 0.01, "d": 0.1, "": 1.0}
_PREFIXES |= {"h": 100.0, "k": 1e3, "M": 1e6, "G": 1e9}
_METRIC = {unit: (unit, 1.0) for unit in ("m", "g", "s", "Pa", "W", "J", "V", "A", "N", "Hz")}
_METRIC |= {"l": ("m3", 1e-3), "L": ("m3", 1e-3), "bar": ("Pa", 1e5), "Wh": ("J", 3600.0)}
_SIZES = {
    **{
        p + unit: (base, k * size)
        for unit, (base, size) in _METRIC.items()
        for p, k in _PREFIXES.items()
    },
    **{f"{p}m{n}": (f"m{n}", k**n) for p, k in _PREFIXES.items() for n in (2, 3)},
    **{word: ("s", size) for name, size in SECONDS.items() for word in (name, name[:-1])},
    **{"milliseconds": ("s", 1e-3), "sec": ("s", 1), "min": ("s", 60), "h": ("s", 3600)},
    **{"hr": ("s", 3600), "d": ("s", 86_400), "t": ("g", 1e6), "lb": ("g", 453.59237)},
    **{"in": ("m", 0.0254), "ft": ("m", 0.3048), "mi": ("m", 1609.344), "psi": ("Pa", 6894.757)},
    **{"mph": ("m/s", 0.44704), "kn": ("m/s", 1852 / 3600), "cfs": ("m3/s", 0.3048**3)},
}
"""Each unit's base, and its size in that."""
_TEMPERATURES = {"k": (1, 0), "°c": (1, 273.15), "°f": (5 / 9, 459.67 * 5 / 9)}
_IN_BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")


def conversion(unit: str, wanted: str) -> tuple[float, float] | None:
    """The factor and the offset from one unit to the other. None if there are none.

    A unit that is not declared is taken to be the other.
    """
    one, other = (_spelled(text) for text in (unit, wanted))
    if one and other and (old := _measure(one)) and (new := _measure(other)):
        return (old[1] / new[1], (old[2] - new[2]) / new[1]) if old[0] == new[0] else None
    return (1.0, 0.0) if not (one and other) or one.casefold() == other.casefold() else None


def split_unit(name: str) -> tuple[str, str]:
    """Such as ("level", "mm") for "level (mm)"."""
    found = _IN_BRACKETS.search(name)
    return (name[: found.start()], found[1].strip()) if found else (name, "")


def _spelled(unit: str) -> str:
    """Without superscripts and spaces, and with one sign for degrees."""
    text = unicodedata.normalize("NFKC", unit.replace("º", "°"))
    return re.sub(r"(?i)^deg(rees?)?_?(?=[cf]$)", "°", re.sub(r"[\s^]", "", text))


def _measure(unit: str) -> tuple[str, float, float] | None:
    """Its base, and the factor and the offset that lead there."""
    if unit.casefold() in _TEMPERATURES:
        return "K", *_TEMPERATURES[unit.casefold()]
    if not all(part in _SIZES for part in unit.split("/")):
        return None
    (base, size), *divisors = (_SIZES[part] for part in unit.split("/"))
    for below, amount in divisors:
        base, size = f"{base}/{below}", size / amount
    return base, size, 0.0

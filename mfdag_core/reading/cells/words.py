"""What names say: words that hint at a column's role or stand for a gap, and units."""

import re
import unicodedata

from mfdag_core.data.csv_text import unguard
from mfdag_core.data.names import tokens

_EXPORTED = {"_field": "node", "entity_id": "node", "statistic_id": "node", "__name__": "node"}
"""As time series databases spell them. A plain "field" or "entity" may well be a sample."""
MONTHS = {
    start: number
    for number, starts in enumerate(
        (
            *("jan ene gen", "feb fev", "mar mrz mrt maa", "apr avr abr", "may mai mag mei"),
            *("jun juin giu", "jul juil lug", "aug aou ago", "sep set", "oct okt ott out"),
            *("nov", "dec dez dic"),
        ),
        1,
    )
    for start in starts.split()
}
_SPACES = {0xA0: " ", 0x202F: " ", 0: None, 0xFEFF: None, 0x200B: None}

_PREFIXED = r"[numμcdhkMG]?(m|g|s|[lL]|Hz|N|Pa|J|W|Wh|V|A|Ah|VA|var|Ω|S|mol|M|bar|B|bit|Nm|Sv|eq)"
_PLAIN = (
    r"(?i:%|‰|°|°? ?[CF]|K|deg(rees?)?[ _]?[CFKT]?|celsius|fahrenheit|rad|pp[mbt]|psu|ntu|rh|ph|"
    r"db[am]?|lux|lx|rpm|bpm|mph|kph|kmh|kts?|knots|ft|feet|in|inch(es)?|mi|miles|lbs?|psi|atm|"
    r"mmhg|inhg|k?cal|cfs|gal|ha|t|sec|seconds?|mins?|minutes?|h|hrs?|hours?|d|days?|weeks?|"
    r"months?|yr|years?|percent|pct|kwh?|mwh?|hpa|mb|ohm|usd|eur|gbp|[$€£¥]|counts?|veh|cells|iu|u)"
)
_FACTOR = rf"(?:{_PREFIXED}|{_PLAIN})(?:(?:\^|\*\*)?[-−]?\d)?"
_UNIT = re.compile(rf"(?:1|{_FACTOR})(?:(?: ?[/·*. ] ?| per ){_FACTOR})+|{_FACTOR}")
_BRACKETED = re.compile(r".+[(\[] *([^()\[\]]+?) *[)\]]")
_SUFFIX = re.compile(
    r".+[_ ](mm|cm|km|kg|mg|ml|mL|kW|kWh|kwh|MW|MWh|Wh|hPa|kPa|mV|mA|Hz|ppm|ppb|degC|degF|°C|°F|"
    r"bpm|rpm|mph|mmHg|ms|%)"
)
"""Without brackets, only what is no word: "temp_min" is a minimum and "phase_A" no current."""
_SHORT_TIMES = {
    **dict.fromkeys(("ms", "msec", "milliseconds"), "ms"),
    **dict.fromkeys(("w", "wk", "week", "weeks"), "weeks"),
    "s": "seconds",
    "d": "days",
    "doy": "days",
}


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


GAPS = frozenset(
    _words("na n/a n.a. n.a nan -nan <na> nat null none nil missing n/d n.d. nd k.a. #n/a #na #nv")
    + _words(r"\n - -- --- – — . .. ... ? : unknown undefined unavailable (blank) (null)")
    + ("", "no data", "not available", "#n/a n/a")
)
SHEET_ERRORS = frozenset(_words("#div/0! #value! #ref! #name? #num! #null! #wert! #valeur!"))
TOTALS = frozenset(
    {"grand total", *_words("total totals sum subtotal average mean summe gesamt totale totaal")}
    | {*_words("somme 合计 合計 итого")}
)
ROLES = {
    "sample": _words(
        "sample samples subject subj patient participant person individual trial run replicate "
        "rep case batch experiment session episode cycle specimen animal recording realization "
        "probe proband versuch echantillon sujet essai muestra sujeto campione amostra id"
    ),
    "node": _words(
        "node nodes variable var parameter param measure metric quantity indicator feature "
        "analyte pollutant signal knoten messgrosse grosse noeud grandeur nodo variabile"
    ),
    "function": _words(
        "function functions func fn channel component station site location sensor device lane "
        "axis electrode detector curve funktion kanal standort fonction capteur funcion estacion"
    ),
    "value": _words(
        "value values val reading measurement result y observation response amount wert messwert "
        "valeur mesure valor valore waarde"
    ),
    "time": _words(
        "t time times timepoint timestep timestamp datetime elapsed zeit uhrzeit zeitpunkt "
        "zeitstempel temps tiempo tempo tijd время 时间 時間"
    ),
    "counter": _words("index idx row no nr n id record unnamed"),
}
GROUPS = _words(
    "group grp treatment treat trt arm cohort diet sex gender genotype strain class gruppe groupe"
)
"""What sorts samples into kinds, and does not tell a sample's curves apart."""
SUBJECTS = _words(
    "subject subj sub patient participant person individual volunteer player athlete runner "
    "speaker talker child infant donor animal mouse rat proband sujet sujeto"
)
"""Who may have several trials."""
TRIALS = _words("shot stride repetition attempt throw swing jump reach sweep")
"""What counts them, besides the words for a sample."""
PACKED_CLOCKS = _words("hhmm hhmmss hrmn hrmin hourmin hourminute")
CALENDAR = {
    "second": _words("second seconds sec secs ss sekunde seconde segundo"),
    "minute": _words("minute minutes min mins mi mn minuto"),
    "hour": (*_words("hour hours hr hrs hh h stunde heure hora ora uur"), *PACKED_CLOCKS),
    "day": _words("day days dd dy tag jour dia giorno dag"),
    "day of year": _words("doy yday jday julianday julday dayofyear yearday ddd"),
    "month": _words("month months mon mo mm mth mnth monat mois mes mese maand"),
    "year": _words("year years yr yy yyyy jahr annee an ano anno jaar"),
}
DATES = _words(
    "date datum fecha data timestamp datetime zeitstempel epoch unix ts dt дата 日期 日付"
)
AXES = _words("ms step frame tick week wk visit lag position wavelength frequency depth distance")
"""Other things that a curve runs along."""
_MONTH_NAMES = _words(
    "january february march april june july august sept september october november december "
    "januar februar marz juni juli oktober dezember"
)
WEEKDAYS = {
    word: number
    for number, day in enumerate(_words("monday tuesday wednesday thursday friday saturday sunday"))
    for word in (day, day[:3])
}


def clean(text: str) -> str:
    """A name as it was meant: no stray or invisible spaces, and accents in one form."""
    return unguard(unicodedata.normalize("NFC", text).translate(_SPACES).strip())


def folded(text: str) -> str:
    """The form in which two spellings of a column name are compared."""
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", text).casefold()).strip()


def narrowed(text: str) -> str:
    """Full-width letters and digits, and half-width kana, in their ordinary form."""
    return re.sub("[\u3000\uff01-\uff9f]+", lambda run: unicodedata.normalize("NFKC", run[0]), text)


def role_of(name: str) -> str | None:
    """The role that a name such as "Subject ID" or "time (s)" states outright."""
    if name in _EXPORTED:
        return _EXPORTED[name]
    words = tokens(name)
    if len(words) > 1 and words[-1] in _words("id name no nr number num code label index idx type"):
        words = words[:-1]
    if len(words) == 2 and words[0] in ROLES["time"] and words[1] in _TIME_SUFFIXES:
        return "time"
    joined = "".join(words)
    for word in (joined, joined.removesuffix("id"), joined.removesuffix("name")):
        for role, known in ROLES.items():
            if word in known:
                return role
    return None


def calendar_part(name: str) -> str | None:
    """Which part of a date a name such as "Yr" or "hour of day" stands for."""
    words = tokens(name)
    if "".join(words) in (*PACKED_CLOCKS, *CALENDAR["day of year"]):
        words = ("".join(words),)
    if len(words) > 1 and words[1:] not in (("of", "day"), ("of", "month"), ("ending",), ("utc",)):
        return None
    return next((part for part, known in CALENDAR.items() if words and words[0] in known), None)


def is_axis_name(name: str) -> bool:
    """Whether the name is that of something that curves run along."""
    return role_of(name) == "time" or bool(calendar_part(name) or {*tokens(name)[:1]} & {*AXES})


def is_numbered(labels: list[str]) -> bool:
    """Whether the labels count, as 1, 2, 3 or S01, S02 do."""
    return len({re.sub(r"\d+", "0", label) for label in labels[:200]}) == 1


def is_month(word: str) -> bool:
    """Stricter than `month_number`: "Jan" and "March" are months, and "marker" is not."""
    word = "".join(tokens(word))
    return word in MONTHS or word in _MONTH_NAMES


def month_number(word: str) -> int:
    """1 to 12, or 0 for a word that is no month."""
    start = "".join(tokens(word))
    return MONTHS.get(start[:4]) or MONTHS.get(start[:3], 0)


_TIME_SUFFIXES = (
    *_words("s ms us d point step stamp utc local"),
    *(word for known in CALENDAR.values() for word in known),
)


def unit_in(name: str) -> str:
    """The unit at the end of a name, or "". The brackets of "CO(GT)" hold none."""
    found = _BRACKETED.fullmatch(name) or _SUFFIX.fullmatch(name)
    return found[1] if found and is_unit(found[1]) else ""


def is_unit(text: str) -> bool:
    return _UNIT.fullmatch(unicodedata.normalize("NFKC", text)) is not None


def stated_unit(cell: str) -> str:
    """A cell of a row or column of units, without its brackets. "-" and "1" mean no unit."""
    cell = cell.strip()
    cell = cell[1:-1].strip() if cell[:1] + cell[-1:] in ("()", "[]") else cell
    return "" if cell.casefold() in GAPS or cell == "1" else cell


def time_unit(text: str) -> str:
    """The clock's name for a unit of time, such as "minutes" for "min"; "" for other text."""
    word = text.strip().casefold()
    part = calendar_part(word) if word not in ("mm", "tag") else None
    return _SHORT_TIMES.get(word) or (f"{part.partition(' ')[0]}s" if part else "")


def axis_unit(name: str, stated: str = "") -> str:
    """The unit of t in a column or axis called "time (s)", "elapsed_min", "hour" or "depth [m]"."""
    if unit := stated or unit_in(name):
        return time_unit(unit) or unit
    words = tokens(name)
    if len(words) == 1 and len(words[0]) == 1 and words[0] != "h":
        return ""
    return time_unit(name) or time_unit("".join(words[-1:]))

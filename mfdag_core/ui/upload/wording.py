"""The reader's messages name keys of the mapping. In the app, they name its controls."""

import re
from collections.abc import Sequence

from mfdag_core.reading.report import QUESTION
from mfdag_core.ui.text import message

LABELS = {
    "layout": "Layout",
    "sample": "Sample",
    "node": "Node",
    "function": "Function",
    "time": "Time",
    "values": "Values",
    "ignore": "Leave out",
    "nodes": "Group into nodes",
    "transpose": "Rows are",
    "window": "One sample is",
    "time_range": "From t",
    "time_origin": "Count time from",
    "timezone": "Time zone",
    "step": "Bin width",
    "duplicates": "Of doubled readings, keep",
    "gap_codes": "Numbers that mean a gap",
    "gap_words": "Words that mean a gap",
    "match_case": "Names that differ in case",
    "date_order": "Dates are written",
    "decimal": "Decimal mark",
    "encoding": "Encoding",
    "separator": "Separator",
    "header": "Line of column names",
    "sheets": "Sheets or parts",
    "consecutive": "The samples are",
    "time_unit": "Unit of t",
    "units": "Units",
    "categories": "Categories",
    "subject": "Subject",
    "group": "Group or condition",
}
_KEY = re.compile(rf'"({"|".join(LABELS)})"')
_ABOUT = re.compile(rf"{_KEY.pattern} in the mapping")


def advised_keys(text: str) -> list[str]:
    """The keys that a message is about."""
    start = _ABOUT.search(text)
    return list(dict.fromkeys(_KEY.findall(text[start.start() :]))) if start else []


def in_app(text: str) -> str:
    """For a refusal, or a notice that has its control beside it."""
    if start := _ABOUT.search(text):
        rest = _KEY.sub(lambda key: f"“{LABELS[key[1]]}”", text[start.start() :])
        text = text[: start.start()] + rest.replace(" in the mapping", "", 1)
    return text.replace("as the mapping asks", "as chosen").replace("The mapping ", "Your choice ")


def after_upload(notice: str) -> str:
    """For a notice that is shown away from the controls."""
    if advice := re.search(f" Set {_ABOUT.pattern}", notice):
        controls = " or ".join(f"“{LABELS[key]}”" for key in advised_keys(notice))
        notice = f"{notice[: advice.start()]} To change this, use {controls} on the Upload tab."
    return in_app(notice)


def reading_notices(notices: Sequence[str]) -> None:
    """What was assumed about data that is in use, with any open question apart."""
    questions = [after_upload(notice) for notice in notices if notice.startswith(QUESTION)]
    routine = [after_upload(notice) for notice in notices if not notice.startswith(QUESTION)]
    for kind, sentences in (("warning", questions), ("info", routine)):
        if sentences:
            message(kind, "\n".join(sentences))

"""Users' text inside XML, SVG and HTML."""

import html
import re

_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SPACES = {ord(space): f"&#{ord(space)};" for space in "\t\n\r"}


def writable(text: str) -> str:
    """Characters that XML cannot hold in any form are spelt out, as in \\x01."""
    return _UNWRITABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def escaped(text: object) -> str:
    """For an element or an attribute. A parser would turn a bare line break into a space."""
    return html.escape(writable(str(text))).translate(_SPACES)


def tag(name: str, content: str = "", /, **attributes: object) -> str:
    """An element around `content`, which is markup already. `_` in a key becomes `-`."""
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{_value(value)}"'
        for key, value in attributes.items()
        if value is not None
    )
    return f"<{name}{pairs}>{content}</{name}>"


def svg(content: str, left: float, top: float, width: float, height: float, title: str) -> str:
    """A whole picture on white, which also stands inside an HTML page."""
    paper = tag("rect", x=left, y=top, width=width, height=height, fill="white")
    return tag(
        "svg",
        f"\n{paper}\n{content}\n",
        xmlns="http://www.w3.org/2000/svg",
        viewBox=" ".join(map(_value, (left, top, width, height))),
        width=width,
        height=height,
        font_family="Arial, Helvetica, sans-serif",
        fill="#222",
        role="img",
        aria_label=title,
    )


def _value(value: object) -> str:
    return f"{round(value, 2):g}" if isinstance(value, float) else escaped(value)

"""Text in any encoding, turned into UTF-8."""

import codecs
import re

from charset_normalizer import from_bytes

from mfdag_core.errors import InputError
from mfdag_core.reading.sources import FORMATS

CODE_PAGES = (
    *("cp1252", "cp932", "cp949", "gb18030", "cp1251", "big5"),
    *("cp1250", "cp1253", "cp1254", "cp1255", "cp1256", "cp874"),
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_EVERYDAY = {
    "cp932": rb"[\x81-\x83\x88-\x98][\x40-\xfc]|[\x00-\x7f]",
    "cp949": rb"[\xa1\xb0-\xc8][\xa1-\xfe]|[\x00-\x7f]",
    "gb18030": rb"[\xa1\xa3\xa8\xb0-\xd7][\xa1-\xfe]|[\x00-\x7f]",
}
"""The common characters of the pages that take two bytes for one. A few words are too little
for letter statistics, and most pairs of bytes are some rare character in all of these pages."""
_CHUNK = 1 << 24
_CELL = re.compile(rb"[^,;\t\r\n\"]+")


def decode(content: bytes, name: str, encoding: str | None = None) -> tuple[bytes, str | None]:
    """The text as UTF-8 without a byte-order mark, and the code page if it had to be guessed."""
    encoding = _marked(content) or encoding
    if encoding:
        return _transcode(content, name, encoding), None
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", content[:4000])) > 8:
        raise InputError(f"{name} is not a table that can be read. These are: {FORMATS}.")
    content = content.removeprefix(codecs.BOM_UTF8)
    if content.isascii() or _decodes(content, "utf-8"):
        return content, None
    text = content.decode("utf-8", "surrogateescape")
    strays = len(re.findall("[\udc80-\udcff]", text))
    if len(text) - len(text.encode("ascii", "ignore")) > 4 * strays:
        # UTF-8 into which a few letters of a Western file were pasted.
        return re.sub("[\udc80-\udcff]", _western_letter, text).encode(), "utf-8 and cp1252"
    guess = _code_page(content)
    return _transcode(content, name, guess), guess


def foreign_word(utf8: bytes) -> str:
    """The first cell with a letter outside ASCII, by which a user can judge the decoding."""
    return next(m[0] for m in _CELL.finditer(utf8) if not m[0].isascii()).decode()[:40]


def _marked(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:400:2], content[1:400:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) < len(even) / 20:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) < len(odd) / 20:
        return "utf-16-be"
    return None


def _transcode(content: bytes, name: str, encoding: str) -> bytes:
    try:
        return content.decode(encoding).removeprefix("\ufeff").encode()
    except LookupError as error:
        raise InputError(
            f'There is no encoding {encoding!r}. Set "encoding" in the mapping to a name such as '
            '"cp1252".'
        ) from error
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        remedy = 'Set "encoding" in the mapping to the one that it has'
        if _marked(content):
            remedy = "Save the file again, as UTF-8"
        raise InputError(f"{name}, line {line}, is not {encoding} text. {remedy}.") from error


def _western_letter(stray: re.Match[str]) -> str:
    return bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace")


def _code_page(content: bytes) -> str:
    """Judge by the cells that are not ASCII: the digits around them would drown the evidence."""
    lines = (line for line in content.splitlines() if not line.isascii())
    cells: dict[bytes, None] = {}
    for line, _ in zip(lines, range(20_000), strict=False):
        cells.update(dict.fromkeys(c for c in _CELL.findall(line) if not c.isascii()))
    evidence = (
        b" ".join(cells)[:20_000].rpartition(b" ")[0] if len(cells) > 500 else b" ".join(cells)
    )
    possible = [page for page in CODE_PAGES if _decodes(content, page)]
    in_runs = sum(
        map(len, re.findall(rb"[\x80-\xff]{3,}|(?:[\x81-\x9f][\x40-\xfc]){2,}", evidence))
    )
    if in_runs < len(re.findall(rb"[\x80-\xff]", evidence)) / 2:
        # Lone accents among ASCII letters: a Latin alphabet. Central European letters fall on
        # Western symbols that do not occur inside words.
        central = re.search(rb"[A-Za-z][\xa3\xa5\xb3\xb9\xbe\xbf\x9f][a-z]", evidence)
        latin = ("cp1250", "cp1252") if central else ("cp1252", "cp1250")
        return next((page for page in latin if page in possible), "latin-1")
    everyday = [page for page in possible if _is_everyday(evidence, page)]
    if everyday and everyday[0] in (*_EVERYDAY, "cp1251"):
        return everyday[0]
    possible = everyday or possible
    if not possible:
        return "latin-1"
    best = from_bytes(evidence, cp_isolation=possible, threshold=0.5).best()
    return best.encoding if best else possible[0]


def _is_everyday(evidence: bytes, page: str) -> bool:
    """Whether the text would use the common letters of the page's script, in natural case."""
    if page in _EVERYDAY:
        rare = re.sub(_EVERYDAY[page], b"", evidence)
        return len(rare) <= len(re.findall(rb"[\x80-\xff]", evidence)) / 10
    words = re.findall(r"[^\x00-\x7f]+", evidence.decode(page, "replace"))
    natural = [w.isalpha() and (w.isupper() or w[1:] == w[1:].lower()) for w in words]
    return page != "cp1252" and sum(natural) >= 0.9 * len(words)


def _decodes(content: bytes, encoding: str) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for start in range(0, len(content), _CHUNK):
            decoder.decode(content[start : start + _CHUNK], start + _CHUNK >= len(content))
    except UnicodeError:
        return False
    return True

"""The words in a name."""

import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=4096)
def tokens(name: str) -> tuple[str, ...]:
    """The words of a column name, without case, accents or a unit in brackets."""
    name = re.sub(r"(?<=.)[(\[].*", "", unicodedata.normalize("NFKD", name))
    name = "".join(letter for letter in name if not unicodedata.combining(letter))
    return tuple(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()))

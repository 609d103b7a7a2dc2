"""Text from the operating system, and from people."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache


def legible(text: str) -> str:
    """A path or an argument as valid Unicode. Python keeps bytes that it could not decode as surrogates."""
    return text.encode("utf-8", "surrogateescape").decode("utf-8", "replace")


def printable(text: str) -> str:
    """Without the control characters by which text from a file could steer a terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


@lru_cache(maxsize=4096)
def without_spelling(name: str) -> str:
    """The same for `Net Weight`, `net_weight` and `NetWeight`, but not for T1.1 and T11, or T+ and T-."""
    plain = unicodedata.normalize("NFKC", name).casefold().strip()
    return re.sub(r"(?<=[^\W\d_])[\s_./:-]+(?=[^\W_])|(?<=\d)[\s_./:-]+(?=[^\W\d_])", "", plain)


def listed(texts: Sequence[str], most: int) -> str:
    """The first few, with commas between them, and dots for any others."""
    return ", ".join([*texts[:most], "..."] if len(texts) > most else texts)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"

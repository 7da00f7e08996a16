"""Small tools for names and messages."""

import functools
import re
import unicodedata
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

_SIGNED_NUMBER = re.compile(r"[+-]\d+(\.\d+)?")


def spreadsheet_safe(text: str) -> str:
    """`text`, behind an apostrophe if a spreadsheet would otherwise run it as a formula."""
    dangerous = text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if dangerous and not _SIGNED_NUMBER.fullmatch(text) else text


def is_position(name: str) -> bool:
    """Whether it names a column by its place, as @3 does."""
    return bool(re.fullmatch(r"@[0-9]{1,6}", name))


def fold(name: str) -> str:
    """A name without what people vary when they type it: case, spacing and underscores."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


@functools.lru_cache(maxsize=2**16)  # Every rule for headers asks again.
def squash(header: str) -> str:
    """Only the letters and digits of a header, in lower case and without accents."""
    return "".join(c for c in unicodedata.normalize("NFKD", header.casefold()) if c.isalnum())


def plain_code(code: str) -> str:
    """A code without what spreadsheets add or drop: 08031, 8031 and 8031.0 are one county."""
    return fold(code).removesuffix(".0").lstrip("0")


def listing(items: "Sequence[object] | np.ndarray", most: int = 5) -> str:
    """The first few items, and how many more there are."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def quoted(names: Sequence[str], most: int = 5) -> str:
    """`listing` for names."""
    return listing([repr(name) for name in names], most)


def plural(number: int, noun: str) -> str:
    """'1 day', '2 days'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"

"""Text files, names and numbers as people save and type them."""

import codecs
import difflib
import os
import re
import unicodedata
from collections.abc import Iterable

from ..core.errors import InputError
from .files import PathLike, reason

MAX_TEXT_BYTES = 64 * 2**20

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_LEGACY = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_DASHES = dict.fromkeys(map(ord, "\u2212\u2010\u2011\u2012\u2013\u2014"), "-")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|[+-]?(nan|inf|infinity)", re.I)


def read_bytes(path: PathLike, max_bytes: int = MAX_TEXT_BYTES) -> bytes:
    """The content of a user's file, or an error if it cannot be read or is too large."""
    try:
        with open(os.path.expanduser(path), "rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {reason(error)}") from None
    if len(data) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes / 2**20:g} MiB")
    return data


def has_legacy_code_page(data: bytes) -> bool:
    """Whether `decode_text` has to guess what the letters outside ASCII are."""
    return _encoding(data) == "utf-8" and data.decode(errors="ignore").encode() != data


def decode_text(data: bytes, path: PathLike) -> str:
    """The text of the file `path` in UTF-8, UTF-16, UTF-32 or a code page, with LF line ends.

    A legacy code page is read as Windows-1252. Digits and keys are the same in all of them.
    """
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path} is not a text file, or is damaged {encoding}") from None
        # Byte by byte, so that one stray character does not garble a file that is otherwise UTF-8.
        text = data.decode(errors="surrogateescape").translate(_LEGACY)
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    # Joined files have marks in the middle, and DOS ends a file with Ctrl-Z.
    return re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", "").rstrip("\x1a"))


def _encoding(data: bytes) -> str:
    for marks, encoding in _MARKS:
        if data.startswith(marks):
            return encoding
    # Unmarked UTF-16 shows itself by the zero half of each Latin character.
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def plain_text(text: str) -> str:
    """`text` without outer blanks, and with ASCII for typographic dashes, spaces and digits."""
    visible = "".join(char for char in text if unicodedata.category(char) != "Cf")
    # Superscripts are kept as they are, or ten squared would be read as 102.
    folded = (
        c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in visible
    )
    return "".join(folded).translate(_DASHES).strip()


def parse_number(text: str) -> float | None:
    """The number that `text` spells with a decimal point, or None if it spells none."""
    plain = plain_text(text)
    return float(plain.lower().replace("d", "e")) if _NUMBER.fullmatch(plain) else None


def csv_text(text: str) -> str:
    """`text` for a CSV cell, marked where a spreadsheet would run it as a formula."""
    # A CSV writer quotes the usual line break, but not always the others. And in many countries a
    # spreadsheet starts a new cell at a semicolon.
    text = re.sub(r"\r\n?|[\v\f\x85\u2028\u2029]", "\n", text)
    return re.sub(r"^(?=\s*[-=+@])|(?<=[;\t])(?=\s*[=@])", "'", text)


def match_name(name: str, known: Iterable[str], what: str) -> str:
    """The one of `known` that `name` means, whatever its letter case, hyphens and underscores."""
    choices = list(known)
    if name in choices:
        return name
    by_spelling = {_spelling(choice): choice for choice in choices}
    if _spelling(name) in by_spelling:
        return by_spelling[_spelling(name)]
    nearest = difflib.get_close_matches(_spelling(name), by_spelling, n=1)
    hint = f"did you mean {by_spelling[nearest[0]]!r}? Choose" if nearest else "choose"
    raise InputError(f"unknown {what} {name!r}; {hint} from {', '.join(choices)}")


def _spelling(name: str) -> str:
    return re.sub(r"[-_\s]", "", plain_text(name).casefold())

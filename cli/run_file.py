"""Run files: TOML as editors and word processors save it, with errors that name the line."""

import re
import tomllib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from specdse.framework import InputError
from specdse.framework.storage.files import PathLike
from specdse.framework.storage.text import decode_text, has_legacy_code_page, plain_text, read_bytes

# Room for a list of as many values as a scan may have points.
_MAX_BYTES = 4 * 2**20
_TOKEN = re.compile(
    r"""(?P<string>"(?:[^"\\\n]|\\.)*"|'[^'\n]*')"""
    r"""|[\u201c\u201d\u201e\u2018\u2019](?P<curly>[^'\n]*?)[\u201c\u201d\u2018\u2019]"""
    r"""|(?P<comment>\#.*)"""
    r"""|(?P<switch>\b(?i:true|false)\b)"""
    r"""|[^\x00-\x7f]"""
)


class RunFile:
    """The `values` of a run file, by their keys as spelled there."""

    def __init__(self, path: PathLike) -> None:
        self._path = path
        data = read_bytes(path, _MAX_BYTES)
        self._guessed = has_legacy_code_page(data)
        text = _TOKEN.sub(_plain_token, decode_text(data, path))
        self._lines = text.split("\n")
        try:
            self.values: dict[str, Any] = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(self._explain(str(error))) from None

    def warn_if_guessed(self, key: str) -> None:
        """Say so if the value of `key` has letters whose code page the file does not state."""
        if self._guessed and not str(self.values[key]).isascii():
            warnings.warn(
                f"{self._path} is not in UTF-8, so its code page was taken to be Windows-1252 and "
                f"{key} reads {self.values[key]!r}; if that is garbled, save the file as UTF-8",
                stacklevel=2,
            )

    @contextmanager
    def blaming(self, key: str) -> Iterator[None]:
        """Add the file and the line of `key` to an `InputError`."""
        try:
            yield
        except InputError as error:
            start = re.compile(rf"""[\s\["']*{re.escape(key)}["']?\s*[=.\]]""")
            lines = [n for n, line in enumerate(self._lines, 1) if start.match(line)]
            where = f", line {lines[0]}" if lines else ""
            raise InputError(f"{self._path}{where}: {error}") from None

    def _explain(self, complaint: str) -> str:
        cause, _, place = complaint.partition(" (at ")
        found = re.match(r"line (\d+)", place)
        number = int(found[1]) if found else len("\n".join(self._lines).rstrip().split("\n"))
        line = self._lines[number - 1].strip()
        if self._guessed and not line.isascii():
            cause = "its code page is unknown; save the file as UTF-8"
        elif "overwrite a value" in cause:
            cause = "this key is given twice"
        elif re.search(r"=\s*[-+]?\d+,\d", line):
            cause = "a comma is ambiguous; use a decimal point, or [brackets] for a list"
        elif re.search(r"=\s*[-+]?\.\d|\d\.$", line):
            cause = "a decimal point needs a digit on both sides"
        elif re.search(r"=\s*([A-Za-z]|[-+\d.]+:)", line):
            cause = "text and ranges need quotes"
        elif "\\" in line:
            cause += "; write a path with backslashes in 'single quotes'"
        return f"{self._path}, line {number}: cannot read {line[:60]!r}: {cause}"


def _plain_token(token: re.Match[str]) -> str:
    """Outside strings, the ASCII that a typographic character stands for."""
    if token["string"]:
        return token[0]
    if token["curly"] is not None:
        return f"'{token['curly']}'"
    if token["comment"]:
        return ""
    if token["switch"]:
        return token[0].lower()
    return " " if token[0].isspace() else plain_text(token[0])

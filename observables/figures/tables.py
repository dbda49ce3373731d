"""A user's table of numbers, as spreadsheets, editors and other programs save it."""

import csv
import math
import re
from collections import Counter
from collections.abc import Sequence

import attrs
import numpy as np

from specdse.framework import InputError
from specdse.framework.arrays import Real
from specdse.framework.files import PathLike
from specdse.framework.text import match_name, parse_number, plain_text, read_text

# In order of preference. A blank stands for any run of white space.
_DELIMITERS = ("\t", ";", ",", "|", " ")
_SNIFFED_LINES = 200
_SPREADSHEET_ERRORS = ("n/a", "div/0!", "value!", "ref!", "num!", "name?", "null!")
_COMMENT = re.compile(
    rf'\s*"?\s*(#(?!{"|".join(map(re.escape, _SPREADSHEET_ERRORS))})|%|//|!|```)+', re.IGNORECASE
)
_MISSING = {"", "-", "--", "na", "n/a", "nan", "null", *(f"#{e}" for e in _SPREADSHEET_ERRORS)}
# A spreadsheet that did not split a line saves it as one quoted cell.
_ONE_CELL = re.compile(r'\s*"([^"]*)"\s*')
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_UNIT = re.compile(r"\s*\[.*\]$|\s+\(.*\)$")


@attrs.frozen
class _Row:
    line: int
    cells: list[str]


@attrs.frozen
class DataTable:
    """Rows of cells under any header rows. A column is read as numbers when it is asked for."""

    path: str
    headers: Sequence[_Row]
    rows: Sequence[_Row]
    width: int

    @classmethod
    def read(cls, path: PathLike) -> "DataTable":
        """Find the delimiter, the headers and the data; skip comments, titles and blank rows."""
        lines = [(n, line) for n, line in enumerate(read_text(path).split("\n"), 1) if line.strip()]
        content = [(n, line) for n, line in lines if not _COMMENT.match(line)]
        sample = [line for _, line in content[:_SNIFFED_LINES]]
        delimiter = max(_DELIMITERS, key=lambda candidate: _fit(sample, candidate))
        rows = [row for n, line in content if (row := _Row(n, _split(line, delimiter))).cells]
        numeric = [row for row in rows[:_SNIFFED_LINES] if _numbers(row.cells) >= 2]
        if not numeric:
            raise InputError(f"{path} has no row with two or more numbers")
        width = Counter(len(row.cells) for row in numeric).most_common(1)[0][0]
        filled = Counter(
            i for r in numeric for i, c in enumerate(r.cells) if _number(c) is not None
        )
        columns = [index for index, count in filled.items() if 2 * count >= max(filled.values())]
        start = _first_data_row(rows, columns)

        comments = [
            _Row(n, _split(_COMMENT.sub("", line, count=1), delimiter))
            for n, line in lines
            if (rows[start - 1].line if start else 0) < n < rows[start].line
            and _COMMENT.match(line)
        ]
        # Words split by blanks are a header only if there is exactly one for each column.
        fitting = range(width, width + 1) if delimiter == " " else range(max(columns) + 1, 2**16)
        titles = [row for row in reversed(rows[:start]) if len(row.cells) in fitting]
        headers = titles + [row for row in reversed(comments) if len(row.cells) in fitting]
        width = max([width, *(len(row.cells) for row in titles)])
        if delimiter == "," and start and not headers and len(rows[start - 1].cells) > 1:
            # More cells than names is what unquoted decimal commas look like.
            width = len(rows[start - 1].cells)
        above = [row.cells for row in rows[:start]]
        table = cls(str(path), headers, [r for r in rows[start:] if r.cells not in above], width)
        table._check_widths(aligned_by_blanks=delimiter == " ")
        table._check_decimal_marks(commas_are_decimal=delimiter == ";")
        return table

    def has(self, name: str) -> bool:
        """Whether a column has this name."""
        try:
            self._index(name)
        except InputError:
            return False
        return True

    def column(self, name: str | int) -> Real:
        """The column with this name, or this number counted from 1. Missing values are NaN."""
        index, values = self._index(name), []
        for row in self.rows:
            cell = row.cells[index] if index < len(row.cells) else ""
            value = math.nan if cell.lower() in _MISSING else _number(cell)
            if value is None or math.isinf(value):
                raise self._error(
                    row,
                    f"{cell!r} in column {index + 1} is not a finite number; "
                    "correct it, or start the line with # to skip it",
                )
            values.append(value)
        return np.array(values)

    def _index(self, name: str | int) -> int:
        found: dict[str, set[int]] = {}
        for header in self.headers:
            spelled: dict[str, set[int]] = {}
            for index, cell in enumerate(header.cells[: self.width]):
                for spelling in {cell, _UNIT.sub("", cell)} - {""}:
                    spelled.setdefault(spelling, set()).add(index)
            found = found | {key: value for key, value in spelled.items() if key not in found}
        if isinstance(name, int) or (name.isdecimal() and name not in found):
            if not 1 <= int(name) <= self.width:
                raise InputError(f"{self.path} has columns 1 to {self.width}, not {name}")
            return int(name) - 1
        if not found:
            raise InputError(f"{self.path} has no header row; give the column {name!r} by number")
        try:
            indices = found[
                match_name(name, sorted(found, key=lambda key: min(found[key])), "column")
            ]
        except InputError as error:
            raise self._error(self.headers[0], str(error)) from None
        if len(indices) > 1:
            raise self._error(self.headers[0], f"{name!r} heads several columns; give its number")
        return min(indices)

    def _check_widths(self, aligned_by_blanks: bool) -> None:
        for row in self.rows:
            if len(row.cells) > self.width or (aligned_by_blanks and len(row.cells) < self.width):
                raise self._error(
                    row,
                    f"{len(row.cells)} cells where the table has {self.width} columns; check the "
                    "separators and decimal marks, or start the line with # to skip it",
                )

    def _check_decimal_marks(self, commas_are_decimal: bool) -> None:
        marked = {
            mark: [
                (row, cell)
                for row in self.rows
                for cell in row.cells
                if mark in cell and _number(cell) is not None
            ]
            for mark in ",."
        }
        if marked[","] and marked["."]:
            row, cell = min(marked.values(), key=len)[0]
            raise self._error(
                row, f"{cell!r} is ambiguous: the table has decimal points and decimal commas"
            )
        if (
            not commas_are_decimal
            and marked[","]
            and all(_MAYBE_THOUSANDS.fullmatch(cell) for _, cell in marked[","])
        ):
            row, cell = marked[","][0]
            raise self._error(
                row, f"the comma of {cell!r} may mark decimals or thousands; write decimal points"
            )

    def _error(self, row: _Row, cause: str) -> InputError:
        return InputError(f"{self.path}, line {row.line}: {cause}")


def _first_data_row(rows: Sequence[_Row], columns: Sequence[int]) -> int:
    """Where the data begin, given the columns that hold numbers."""

    def count(row: _Row) -> tuple[int, int]:
        cells = [row.cells[index] for index in columns if index < len(row.cells)]
        return _numbers(cells), sum(cell.lower() not in _MISSING for cell in cells)

    counts = enumerate(map(count, rows))
    start = next((index for index, (numbers, filled) in counts if numbers == filled > 1), len(rows))
    # Rows just above that are half numbers are data too, so that a mistyped one is not skipped.
    while start == len(rows) or (start and _half_numbers(*count(rows[start - 1]))):
        start -= 1
    return start


def _half_numbers(numbers: int, filled: int) -> bool:
    return 2 * numbers >= filled > 0


def _split(line: str, delimiter: str) -> list[str]:
    """The cells of a line, up to a trailing comment and without empty ones at the end."""
    if whole := _ONE_CELL.fullmatch(line):
        line = whole[1]
    if delimiter == " ":
        line = " ".join(line.split())
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    cells = [cell.strip() if cell.isascii() else plain_text(cell) for cell in cells]
    for index, cell in enumerate(cells):
        before, mark, _ = cell.partition("#")
        if (
            index
            and mark
            and _COMMENT.match(cell[len(before) :])
            and _numbers([*cells[:index], before])
        ):
            cells = [*cells[:index], before.strip()]
            break
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _number(cell: str) -> float | None:
    return parse_number(cell.strip("'").replace(",", "."))


def _numbers(cells: Sequence[str]) -> int:
    return sum(_number(cell) is not None for cell in cells)


def _fit(lines: Sequence[str], delimiter: str) -> tuple[int, int]:
    """How well `delimiter` splits the lines: the rows of numbers, then the fewest other cells."""
    rows = [cells for line in lines if _numbers(cells := _split(line, delimiter)) >= 2]
    return len(rows), -sum(bool(cell) and _number(cell) is None for row in rows for cell in row)

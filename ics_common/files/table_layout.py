"""Find the delimiter, the header and the first row of data among the lines of a table."""

import csv
import re
from collections import Counter
from typing import NamedTuple

from ics_common.files.units import Column, is_unit, parse_title, plain_unit

SAMPLE = 300
"""The layout is judged by this many lines, so the data must begin within them."""

# A spreadsheet's error value, such as #N/A, is a bad cell and not a comment.
_HASH = r"#(?!N/?[AV]\b|[A-Z/0]+[!?])"
COMMENT = re.compile(rf'\s*"?(?:{_HASH}|%|//|```)')
INLINE_COMMENT = re.compile(rf"\s{_HASH}.*")
_NUMBER = r"[-+−]?(?:[.,]?\d[\d.,]*(?:e[-+]?\d+)?|nan|inf)"
_ONE_NUMBER = re.compile(_NUMBER, re.IGNORECASE)
_SPACED_NUMBERS = re.compile(rf"{_NUMBER}\s+{_NUMBER}(\s.*)?", re.IGNORECASE)


class Layout(NamedTuple):
    delimiter: str
    """A space stands for any run of white space."""
    start: int
    """The index of the first line of data."""
    width: int
    columns: list[Column]
    """Empty if there is no header."""
    commented: bool
    """The header is a comment, so it may be no more than prose."""


def is_number(cell: str) -> bool:
    return len(cell) < 100 and bool(_ONE_NUMBER.fullmatch(cell))


def split(line: str, delimiter: str) -> list[str]:
    """A line's cells, without the empty ones at its end."""
    if delimiter == " ":
        cells = [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?:\s+[\[(][^\s\])]*[\])])?', line)]
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def find_layout(lines: list[str], comments: list[str]) -> Layout | None:
    """`lines` has no blank lines or comments; `comments` are those above the data. None if there are no numbers."""
    lines = lines[:SAMPLE]
    delimiter = _find_delimiter(lines[-30:])
    rows = [split(line, delimiter) for line in lines]
    counts = [sum(map(is_number, row)) for row in rows]
    # On a tie the shape nearest the end wins, since titles come first.
    shapes = Counter((count, len(row)) for count, row in zip(counts[::-1], rows[::-1]) if count)
    if not shapes:
        return None
    usual, width = max(shapes, key=lambda shape: shape[0] * shapes[shape])
    body = next(i for i, row in enumerate(rows) if (counts[i], len(row)) == (usual, width))
    for i in reversed(range(body)):
        if not counts[i] and _is_header(rows[i], width, delimiter) and not (i and _are_units(rows[i])):
            columns = [parse_title(title) for title in rows[i]]
            if counts[i + 1] or not _are_units(rows[i + 1]):
                return Layout(delimiter, i + 1, len(columns), columns, False)
            for n, unit in enumerate(rows[i + 1][: len(columns)]):
                columns[n] = columns[n]._replace(unit=columns[n].unit or plain_unit(unit).strip("-"))
            return Layout(delimiter, i + 2, len(columns), columns, False)
    # Anything that may be a damaged row counts as data, so that it is reported and not skipped as a title.
    start = next(i for i, row in enumerate(rows) if counts[i] and (len(row) >= width or is_number(row[0])))
    # A slow sensor in the last columns leaves the usual row's cells empty there.
    cells = width if delimiter == " " or '"' in lines[body] else lines[body].count(delimiter) + 1
    width = max(len(row) for row in rows[start:] if len(row) <= cells)
    for comment in reversed(comments):
        for mark in (delimiter, ",", " "):
            titles = split(comment.lstrip(" \t#%/"), mark)
            fits = width <= len(titles) <= (cells if mark == delimiter else width)
            if fits and not any(map(is_number, titles)) and not _are_units(titles):
                return Layout(delimiter, start, len(titles), [parse_title(title) for title in titles], True)
    return Layout(delimiter, start, width, [], False)


def _find_delimiter(lines: list[str]) -> str:
    cells = {mark: [c for line in lines if len(row := split(line, mark)) > 1 for c in row] for mark in ";\t|, "}
    numbers = {mark: sum(map(is_number, found)) for mark, found in cells.items()}
    best = max(";\t|,", key=numbers.__getitem__)
    # Spaces also occur inside notes, so they divide cells only where nothing else separates two numbers.
    unsplit = numbers[best] < len(lines) / 2 or any(_SPACED_NUMBERS.fullmatch(cell[:100]) for cell in cells[best])
    return " " if unsplit and numbers[" "] > numbers[best] else best


def _is_header(cells: list[str], width: int, delimiter: str) -> bool:
    if len(cells) == width:
        return True
    prose = any("_" in parse_title(cell).name and " " in cell for cell in cells)
    if delimiter == " ":
        return all(len(parse_title(cell).name) < 4 for cell in cells) and len(cells) > 1
    return len(cells) > width or (len(cells) > 1 and not prose)


def _are_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.strip("-")]
    return not filled or 2 * sum(is_unit(cell) or cell[0] in "[(" for cell in filled) > len(filled)

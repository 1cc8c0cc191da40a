"""The one reader of users' tables of numbers: trajectories and logs, however they were saved."""

import csv
import re
from collections.abc import Sequence
from functools import cached_property
from math import nan
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ics_common.errors import InputError, suggest
from ics_common.files.document import parse_number
from ics_common.files.table_layout import COMMENT, INLINE_COMMENT, Layout, find_layout, is_number, split
from ics_common.files.text import read_text
from ics_common.files.units import UNITS, Column, Quantity, parse_title, plain_name, plain_unit

MAX_BYTES = 2**29
MAX_LINES = 4_000_000
MAX_LINE_LENGTH = 50_000

_GAPS = ("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-")
_MAY_BE_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
# With both marks in one number, such as 1.234,5, neither is in doubt.
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+")
_DECIMAL_COMMA = re.compile(r"(?:^|\t) *[-+−]?(?:0,\d+|\d{4,},\d+|\d+,(?:\d{1,2}|\d{4,}))(?:[eE][-+]?\d+)? *(?:\t|$)")


class Table:
    """Rows of cells, which become numbers only when asked for, so unwanted columns may hold anything.

    Attributes:
        columns: each column's title, name and unit. They are all empty if the table has no header.
        lines: each row's line in the file, from 1.
        commented: the header was written as a comment, so it may be prose that happens to fit.
    """

    def __init__(self, path: Path, columns: list[Column], rows: list[str], lines: list[int], commented: bool) -> None:
        self.path, self.columns, self.lines, self.commented = path, columns, lines, commented
        self._rows = rows

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def named(self) -> bool:
        return any(column.name for column in self.columns)

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {message}")

    def find(self, *names: str) -> int | None:
        """The column with any of these names, in any letter case and with or without its unit."""
        wanted = {plain_name(name) for name in names}
        found = [i for i, c in enumerate(self.columns) if c.name and {c.name, plain_name(c.title)} & wanted]
        if len(found) > 1:
            titles = " and ".join(f"'{self.columns[i].title}'" for i in found[:2])
            raise InputError(f"{self.path}: the columns {titles} could both be {names[0]}. Rename or remove one.")
        return found[0] if found else None

    def require(self, *names: str) -> int:
        """As `find`, but a missing column is an error."""
        if (index := self.find(*names)) is None:
            known = [column.name for column in self.columns if column.name]
            cure = suggest(names[0], known) if known else "Add a header, or name the columns with --columns."
            raise InputError(f"{self.path}: no column is named '{names[0]}'. {cure}")
        return index

    def select(self, rows: Sequence[int]) -> "Table":
        kept, lines = [self._rows[i] for i in rows], [self.lines[i] for i in rows]
        return Table(self.path, self.columns, kept, lines, self.commented)

    def texts(self, index: int) -> list[str]:
        return [row.split("\t", index + 1)[index].strip() for row in self._rows]

    def numbers(
        self, indices: Sequence[int], quantity: Quantity | None = None, unit: str = "", gaps: bool = False
    ) -> NDArray[np.float64]:
        """These columns, as an array with a row for each of the table's.

        Args:
            quantity: convert to SI from each column's own unit, or from `unit` where the header gives none.
            gaps: an empty cell, NaN or n/a becomes NaN. Otherwise it is an error, as any other text is.
        """
        factors = [self._factor(index, quantity, unit) if quantity else 1.0 for index in indices]
        values = self._read_quickly(indices)
        if values is None or (np.isinf(values) if gaps else ~np.isfinite(values)).any():
            values = np.array([self._read_carefully(index, gaps) for index in indices]).T
        return np.asarray(values * np.array(factors))

    def _factor(self, index: int, quantity: Quantity, default: str) -> float:
        column, units = self.columns[index], UNITS[quantity]
        unit = column.unit or plain_unit(default)
        if unit and unit not in units:
            raise InputError(
                f"{self.path}: '{unit}' in the column '{column.title}' is no unit of {quantity}. "
                f"Use one of: {', '.join(units)}."
            )
        return units.get(unit, 1.0)

    @cached_property
    def _decimal_commas(self) -> bool:
        """Whether some cell's comma cannot be a separator of thousands."""
        return any("," in row and _DECIMAL_COMMA.search(row) for row in self._rows)

    def _read_quickly(self, indices: Sequence[int]) -> NDArray[np.float64] | None:
        # A point among decimal commas is spoilt on purpose, to leave it to the careful reader.
        rows = (r.replace(".", "?").replace(",", ".") for r in self._rows) if self._decimal_commas else self._rows
        try:
            return np.loadtxt(rows, delimiter="\t", comments=None, usecols=list(indices), ndmin=2)
        except ValueError:
            return None

    def _read_carefully(self, index: int, gaps: bool) -> list[float]:
        values, title = [], self.columns[index].title or f"column {index + 1}"
        commas = self._decimal_commas
        for row, text in enumerate(self.texts(index)):
            if gaps and text.lower() in _GAPS:
                values.append(nan)
                continue
            if ("." if commas else ",") in text and _MAY_BE_THOUSANDS.fullmatch(text):
                raise self.error(
                    row,
                    f"{title} is '{text}', where the mark could be decimal or separate thousands. "
                    "Save the file with decimal points only.",
                )
            plain = text
            if grouped := _GROUPED.fullmatch(text):
                plain = text.replace(grouped[1], "").replace(",", ".")
            elif commas and _MAY_BE_THOUSANDS.fullmatch(text):
                plain = text.replace(",", ".")
            try:
                values.append(parse_number(plain))
            except ValueError as error:
                raise self.error(row, f"{title}: {error}" if text else f"{title} is empty. Fill it in.") from None
        return values


def read_table(path: Path, columns: str = "", max_bytes: int = MAX_BYTES) -> Table:
    """Read a table. `columns`, such as `t,x[mm],y[mm],z[mm],_`, names every column in place of any header."""
    rows, lines, comments = _content(path, read_text(path, max_bytes))
    try:
        layout = find_layout(rows, comments)
        if layout is None:
            raise InputError(f"{path}: holds no rows of numbers. Check that it is the right file, saved as CSV.")
        rows, lines = rows[layout.start :], lines[layout.start :]
        table = Table(path, _name_columns(path, layout, columns), rows, lines, layout.commented and not columns)
        _align(table, rows, layout.delimiter)
    except csv.Error as error:
        raise InputError(f"{path}: not a valid table ({error}). Save it again as CSV.") from None
    if _has_euroc_stamps(table):
        table.columns[0] = table.columns[0]._replace(unit="ns")
    return table


def _has_euroc_stamps(table: Table) -> bool:
    """The EuRoC data set counts whole nanoseconds, and the header of its ground truth leaves that unsaid."""
    if table.columns[0].unit or [column.name for column in table.columns[:2]] != ["timestamp", "p_rs_r_x"]:
        return False
    stamps = table.texts(0)
    ends = [int(stamp) for stamp in stamps[:1] + stamps[-1:] if re.fullmatch("[0-9]{1,20}", stamp)]
    return len(ends) == 2 and ends[1] - ends[0] > 1_000_000  # In seconds, that would be 12 days.


def _content(path: Path, text: str) -> tuple[list[str], list[int], list[str]]:
    """The lines that hold something, their numbers, and the comments that come before any number."""
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path}: has over {MAX_LINES} lines. Shorten or split it.")
    comments: list[str] = []
    rows, lines = [], []
    begun = False
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > MAX_LINE_LENGTH:
            raise InputError(f"{path}, line {number}: over {MAX_LINE_LENGTH} characters. Write one row a line.")
        if line[:1].isdigit():
            begun = True
        elif COMMENT.match(line):
            if not begun and len(comments) < 100:
                comments.append(line)
            continue
        elif not line.strip(' \t\xa0,;|"') or line.lower().startswith(("sep=", '"sep=')):
            continue
        rows.append(INLINE_COMMENT.sub("", line) if "#" in line else line)
        lines.append(number)
    return rows, lines, comments


def _name_columns(path: Path, layout: Layout, names: str) -> list[Column]:
    if not names:
        return layout.columns or [Column("", "", "")] * layout.width
    given = [parse_title(title) for title in split(names, "," if "," in names else " ")]
    if len(given) != layout.width:
        raise InputError(
            f"{path}: has {layout.width} columns, but --columns names {len(given)}. "
            "Name them all, with _ for those to leave out."
        )
    # Renaming a column must not lose the unit in the file's header.
    return [new._replace(unit=new.unit or old.unit) for new, old in zip(given, layout.columns or given)]


def _align(table: Table, rows: list[str], delimiter: str) -> None:
    """Rewrite each row with a tab between its cells, and check that no cell can have slipped sideways."""
    width = len(table.columns)
    widest = max((split(row, delimiter) for row in rows[:50]), key=len)
    # Notes at the end of a row may be left out. Numbers may not.
    least = min(width, max((i + 1 for i, cell in enumerate(widest) if is_number(cell)), default=1))
    for i, row in enumerate(rows):
        count = row.count(delimiter) + 1
        if delimiter != " " and count == width and '"' not in row:
            rows[i] = row if delimiter == "\t" else row.replace("\t", " ").replace(delimiter, "\t")
            continue
        cells = row.split() if delimiter == " " and '"' not in row else split(row, delimiter)
        found = len(cells) if delimiter == " " or len(cells) > width else min(count, width)
        if not least <= found <= width:
            cause = " If its commas are decimal marks, separate the values with semicolons."
            raise table.error(
                i,
                f"has {found} value{'s' * (found != 1)} where the table has {width} columns. Correct or remove it."
                + cause * (delimiter == "," and found > width),
            )
        rows[i] = "\t".join([cell.replace("\t", " ") for cell in cells] + [""] * (width - len(cells)))

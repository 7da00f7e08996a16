"""A table as it stands in a file or in memory, before any cell is given a meaning."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smcss.errors import InputError, did_you_mean
from smcss.reading.cells import arrow
from smcss.reading.text import fold, is_position, plural, quoted, squash

# Colour codes, control characters and marks of no width: none is part of a name.
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1b\x7f\u200b\ufeff]")


class NoCountsError(InputError):
    """A table has no dates or no counts, as the other sheets of a workbook often do."""


@dataclass(eq=False)
class Table:
    """Columns of text without nulls, or of float64 where the source has typed its numbers."""

    label: str
    headers: list[str]
    columns: list[pa.Array]
    row_numbers: np.ndarray  # As the user would find the rows.
    header_row: int = 1
    titles: tuple[str, ...] = ()  # Sheet name, file name, text above the header: the most telling first.
    sheet: str | None = None
    delimiter: str | None = None
    subject: str = ""  # What all the rows hold, by a column such as `target` or `metric`.
    #: The headers of a sheet's columns that show a percentage and hold a fraction: 0.12 for 12%.
    percent_formatted: frozenset[str] = frozenset()
    _distinct: dict[int, tuple[list[str], np.ndarray]] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.row_numbers)

    @property
    def about(self) -> str:
        """Its label and its size, for a note."""
        return f"{self.label}: {plural(int(np.count_nonzero(np.diff(self.row_numbers))) + 1, 'row')}"

    def is_text(self, column: int) -> bool:
        return not pa.types.is_floating(self.columns[column].type)

    def text(self, row: int, column: int) -> str:
        return cell_text(self.columns[column][int(row)].as_py())

    def distinct(self, column: int) -> tuple[list[str], np.ndarray]:
        """A column's different texts, and for each row the position of its text among them."""
        if column not in self._distinct:
            encoded = pc.dictionary_encode(self.columns[column], null_encoding="encode")
            texts = [cell_text(value) for value in encoded.dictionary.to_pylist()]
            codes = arrow.to_numpy(encoded.indices)
            position = {text: i for i, text in enumerate(dict.fromkeys(texts))}
            if len(position) < len(texts):  # Some differ only in what `cell_text` removes.
                codes = np.array([position[text] for text in texts], np.int32)[codes]
            self._distinct[column] = list(position), codes
        return self._distinct[column]

    def texts(self, column: int, rows: np.ndarray) -> list[str]:
        texts, codes = self.distinct(column)
        return [texts[code] for code in codes[rows]]

    def variety(self, column: int) -> int:
        """How many different texts a column has."""
        return len(self.distinct(column)[0])

    def headed(self, test: Callable[[str], object]) -> list[int]:
        """The columns whose headers pass a test."""
        return [i for i, header in enumerate(self.headers) if test(header)]

    def sample(self, column: int, size: int = 60) -> list[str]:
        """Filled cells from all over a column."""
        cells = self.columns[column]
        rows = np.linspace(0, len(self) - 1, min(size, len(self))).astype(int)
        texts = [
            text for value in cells.take(arrow.from_numpy(rows)).to_pylist() if (text := cell_text(value))
        ]
        if texts or len(self) <= size:
            return texts
        filled = pc.invert(arrow.is_blank(cells))
        return [text for value in cells.filter(filled)[:size].to_pylist() if (text := cell_text(value))]

    def where(self, row: int | None, column: int) -> str:
        """A cell's place, for a message. Row None is the header."""
        number = self.header_row if row is None else self.row_numbers[row]
        if self.sheet is not None:
            from openpyxl.utils import get_column_letter

            return f"{self.label}, cell {get_column_letter(column + 1)}{number}"
        name = repr(self.headers[column]) if row is not None and self.headers[column] else column + 1
        return f"{self.label}, row {number}, column {name}"

    def find(self, name: str) -> int | None:
        """The column of this name: as spelt, else whatever its case and punctuation. @3 is the third."""
        if is_position(name) and name not in self.headers:
            return int(name[1:]) - 1 if 1 <= int(name[1:]) <= len(self.headers) else None
        for simplify in (str, fold, squash):
            wanted = simplify(name)
            found = [i for i, header in enumerate(self.headers) if simplify(header) == wanted]
            if name and not wanted:
                continue
            if any(not self.columns[found[0]].equals(self.columns[other]) for other in found[1:]):
                raise InputError(
                    f"{self.label} has {len(found)} columns called {name!r}. Name one by its position, such "
                    f"as @{found[-1] + 1}, or rename the others."
                )
            if found:
                return found[0]
        return None

    def has(self, name: str | None) -> bool:
        return name is not None and self.find(name) is not None

    def if_headed(self, name: str | None) -> str | None:
        """`name`, if a header says it. A table beside the counts shares no positions with them."""
        return name if name and not is_position(name) and self.has(name) else None

    def name_of(self, column: int) -> str:
        """What `find` finds a column by."""
        header = self.headers[column]
        return header if header and self.headers.count(header) == 1 else f"@{column + 1}"

    def names_of(self, columns: Sequence[int]) -> list[str]:
        return [self.name_of(column) for column in columns]

    def matches(self, column: int, test: Callable[[str], object]) -> np.ndarray:
        """Which rows' cells pass a test."""
        texts, codes = self.distinct(column)
        return np.array([bool(test(text)) for text in texts], bool)[codes]

    def require(self, name: str, option: str) -> int:
        """The column that `option` names."""
        column = self.find(name)
        if column is None:
            hint = did_you_mean(name, self.headers) or f" It has {self.list_headers()}."
            raise InputError(f"{self.label} has no column {name!r} ({option}).{hint}")
        return column

    def list_headers(self, columns: Sequence[int] | None = None) -> str:
        listed = range(len(self.headers)) if columns is None else columns
        return quoted([self.headers[i] or f"@{i + 1}" for i in listed], 12)

    def with_columns(self, columns: Sequence[int]) -> Table:
        return replace(
            self, headers=[self.headers[i] for i in columns], columns=[self.columns[i] for i in columns]
        )

    def as_texts(self, column: int, filler: str = "") -> pa.Array:
        """A column as text, with `filler` in its blank cells."""
        texts, codes = self.distinct(column)
        return arrow.from_texts([text or filler for text in texts]).take(arrow.from_numpy(codes))

    def keep_rows(self, keep: np.ndarray) -> Table:
        if keep.all():
            return self
        mask = arrow.from_numpy(keep)
        return replace(
            self, columns=[c.filter(mask) for c in self.columns], row_numbers=self.row_numbers[keep]
        )


def cell_text(value: object) -> str:
    """A cell as text: empty if it is missing, and a whole number without a decimal point."""
    if value is None or value != value:
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", str(value))).split())


def without_empty_rows(table: Table) -> Table:
    empty = np.arange(len(table))
    for column in table.columns:
        if not len(empty):
            break
        cells = column if len(empty) == len(table) else column.take(arrow.from_numpy(empty))
        empty = empty[arrow.to_numpy(arrow.is_blank(cells))]
    keep = np.ones(len(table), bool)
    keep[empty] = False
    return table.keep_rows(keep)

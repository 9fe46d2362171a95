"""Tables of numbers, with whatever separator, decimal mark and lines above them."""

import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tfmseries import limits, units
from tfmseries.arrays import Floats
from tfmseries.errors import InputError, reading
from tfmseries.io.tabular.text import read_text

_SPACES = " "
_SNIFFED_LINES = 80  # far more than any known tool's header
_SNIFFED_CHARACTERS = 2**16
_NUMBER = re.compile(r"[-+−]?(\d[\d.,'’\s]*|[.,]\d+)([eEdD][-+−]?\d+)?")
NO_VALUE = re.compile(
    r"|[-–—?.]|[-+]?(nan(\(ind\))?|inf(inity)?|1\.#(ind|qnan|inf)0*)|<?na>?|#?n/a|n\.a\.|null|none"
    r"|missing|#(nv|num!|value!|div/0!)",
    re.IGNORECASE,
)
_COMMENT = r"#(?!N/A|NV|NUM!|VALUE!|DIV/0!|REF!|NAME\?)"  # a spreadsheet's errors start alike
_WORD = re.compile(r'"[^"]*"|[^\s"]+(?:\s*[\[(][^\])]*[\])])?')
_TITLE = re.compile(
    r"(.*?)\s*(?:[\[(](.*)[\])]|(?:_|\s+|\s*/\s*)(px|pix|pixels?|[uµμnm]m|m?s|min))"
)


@dataclass(frozen=True)
class Column:
    """A table's column: its place, and the name and unit in its title."""

    index: int
    name: str = ""
    unit: str = ""


@dataclass(frozen=True, eq=False)
class Table:
    """A table of numbers, with the lines `above` its first row, which `heads` has split up."""

    path: Path
    above: list[str]
    heads: list[list[str]]
    cells: pd.DataFrame
    decimal: str

    @classmethod
    def of_frame(cls, frame: pd.DataFrame) -> "Table":
        """Convert a DataFrame. A named index counts as columns, and times become seconds."""
        levels = [name for name in frame.index.names if name is not None and name not in frame]
        frame = frame.reset_index(levels) if levels else frame
        titles, cells = list(map(str, frame.columns)), {}
        for index, (_, column) in enumerate(frame.items()):
            if column.dtype.kind in "mM":
                titles[index] += " [s]"
                column = (column - column.min()).dt.total_seconds()
            numeric = column.dtype.kind in "fiub"
            cells[index] = column.to_numpy(float if numeric else object, na_value=np.nan)
        heads = [] if isinstance(frame.columns, pd.RangeIndex) else [titles]
        return cls(
            Path("the DataFrame"), list(map(",".join, heads)), heads, pd.DataFrame(cells), "."
        )

    @property
    def width(self) -> int:
        """The number of columns."""
        return self.cells.shape[1]

    @property
    def starts_with_index(self) -> bool:
        """Whether the first column only counts the rows."""
        return _counts(self.cells[0])

    def find(self, wanted: Mapping[str, Collection[str]]) -> dict[str, Column]:
        """Find columns by role, in the header row that has the most of the `wanted` names."""
        best: dict[str, Column] = {}
        for row in reversed(self.heads):
            titles = [Column(index, *split_title(cell)) for index, cell in enumerate(row)]
            found = {}
            for role, names in wanted.items():
                for name in names:
                    if matches := [each for each in titles if each.name == name]:
                        if len(matches) > 1:
                            raise InputError(f"{self.path} has two columns {name}. Rename one.")
                        found[role] = matches[0]
                        break
            if len(found) > 1 and len(row) < self.width:
                _ragged(self.path)
            best = found if len(found) > len(best) else best
        return {role: self._with_unit(column) for role, column in best.items()}

    def column(self, index: int) -> Column:
        """Return the column at this place, with the unit that a title over it gives."""
        for row in reversed(self.heads):
            if len(row) == self.width:
                titled = self._with_unit(Column(index, *split_title(row[index])))
                length = units.standard_unit(titled.unit.partition("/")[0])
                if length in (units.PIXEL, *units.MICROMETRES, *units.SECONDS):
                    return titled
        return Column(index)

    def numbers(self, column: Column) -> Floats:
        """Read a column's values, with NaN where there is none."""
        if column.index >= self.width:
            return np.full(len(self.cells), np.nan)
        cells = self.cells[column.index]
        if cells.dtype.kind in "fiub":
            values = cells.to_numpy(float)
        else:
            values = np.array([self._number(cell, row) for row, cell in enumerate(cells)], float)
        return np.where(np.isinf(values), np.nan, values) if np.isinf(values).any() else values

    def _with_unit(self, column: Column) -> Column:
        """Add the unit from a row under the names, where some tools put it."""
        last = self.heads[-1]
        cell = last[column.index] if column.index < len(last) else ""
        unit = units.standard_unit(cell.strip("[]() "))
        alone = unit in (units.PIXEL, *units.MICROMETRES, *units.SECONDS) or cell[:1] in ("[", "(")
        return Column(column.index, column.name, column.unit or (unit if alone else ""))

    def _number(self, cell: Any, row: int) -> float:
        if not isinstance(cell, str):
            return float(cell)
        text = unicodedata.normalize("NFKC", cell).strip().removeprefix("'").replace("−", "-")
        if NO_VALUE.fullmatch(text):
            return np.nan
        if text.lower() in ("true", "false"):
            return float(text.lower() == "true")
        other = "," if self.decimal == "." else "."
        if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{other}'’\s]\d{{3}})+([{self.decimal}]\d*)?", text):
            text = re.sub(rf"[{other}'’\s]", "", text)
        try:
            if other in text or "_" in text:
                raise ValueError(text)
            return float(text.replace(",", ".").replace("D", "e"))
        except ValueError:
            raise InputError(
                f"{self.path}: '{cell.strip()[:40]}' in data row {row + 1} is not a number with "
                f"'{self.decimal}' as its decimal mark. Correct it, or leave the cell empty."
            ) from None


def split_title(title: str) -> tuple[str, str]:
    """Split a title into its name, in lower case without spaces or punctuation, and its unit."""
    match = _TITLE.fullmatch(unicodedata.normalize("NFKC", title).strip())
    name, unit = (match[1], match[2] or match[3] or "") if match else (title, "")
    return re.sub(r"[\W_]+", "", name.lower()), units.standard_unit(unit)


def read_table(path: Path) -> Table:
    """Read a table of numbers from a text file."""
    with reading(path), path.open("rb") as stream:
        limits.check(path, path.stat().st_size, limits.FILE_BYTES, "bytes")
        start = stream.read(_SNIFFED_CHARACTERS)
        # A large, clean file goes to the parser as it is. Any doubt takes the thorough way.
        if stream.read(1) and start.isascii() and not re.search(rb'[\0"]|\r(?!\n|$)', start):
            with suppress(InputError):
                table = _table(path, start.decode(), whole=False)
                if all(kind.kind in "fi" for kind in table.cells.dtypes):
                    return table
    return parse_table(path, read_text(path, limits.FILE_BYTES, numbers=True))


def parse_table(path: Path, text: str) -> Table:
    """Read a table of numbers from text. Messages name the `path`."""
    return _table(path, text, whole=True)


def _table(path: Path, text: str, *, whole: bool) -> Table:
    """Parse a table, given the `whole` text of its file or only the start."""
    lines = text[:_SNIFFED_CHARACTERS].split("\n")[:_SNIFFED_LINES]
    with reading(path):
        separator = _separator([line.strip("\r") for line in lines])
        rows = [_split(line, separator) for line in lines]
    first = next((n for n, row in enumerate(rows) if _is_data(lines[n], row, rows[n + 1 :])), None)
    if first is None:
        raise InputError(f"{path} holds no table of numbers. Check that it is the right file.")
    body = text[sum(len(line) + 1 for line in lines[:first]) :]
    if whole:
        body = re.sub(rf"\n{_COMMENT}[^\n]*", "", body)
    source = io.BytesIO(body.encode(errors="replace")) if whole else path
    decimal = _decimal_mark([cell for row in rows[first:] for cell in row], body, separator)
    width = max(map(len, rows[max(first - (separator != _SPACES), 0) :]))
    cells = _parse(path, source, 0 if whole else first, separator, decimal, width)
    heads = (_head(line, separator, cells) for line in lines[:first])
    return Table(path, lines[:first], [row for row in heads if any(row)], cells, decimal)


def _head(line: str, separator: str, cells: pd.DataFrame) -> list[str]:
    """A line above the numbers, split into titles that stand over their columns."""
    separator = separator if separator in line else _SPACES
    row, width = _split(line.lstrip("#% "), separator), cells.shape[1]
    if separator == _SPACES and len(row) > width:
        # Some title has a space in it, so only a leading x, y, u, v can be placed.
        return [*row[:4], *["?"] * (width - 4)] if split_title(row[0])[0] == "x" else []
    return ["", *row] if len(row) == width - 1 and _counts(cells[0]) else row


def _counts(cells: Any) -> bool:
    """Whether a column is a row index, for which R writes no title."""
    return cells.dtype.kind == "i" and bool((np.diff(cells) == 1).all())


def _ragged(path: Path) -> Any:
    raise InputError(
        f"{path} has rows with more cells than the header or the rows before. If its numbers "
        "have decimal commas, save it with semicolons or tabs between the cells."
    )


def _parse(
    path: Path, source: Any, skipped: int, separator: str, decimal: str, width: int
) -> pd.DataFrame:
    with reading(path), warnings.catch_warnings():
        warnings.simplefilter("error", pd.errors.ParserWarning)
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # `numbers` takes mixed cells
        try:
            cells = pd.read_csv(
                source,
                skiprows=skipped,
                compression=None,
                sep=r"\s+" if separator == _SPACES else separator,
                decimal=decimal if decimal != separator else ".",
                header=None,
                names=range(width),
                index_col=False,
                skipinitialspace=separator != "\t" and source is not path,
            )
        except (pd.errors.ParserError, pd.errors.ParserWarning):
            _ragged(path)
    while cells.shape[1] > 4 and cells.iloc[:, -1].isna().all():
        cells = cells.iloc[:, :-1]
    return cells


def _split(line: str, separator: str) -> list[str]:
    if separator == _SPACES:
        return [word.strip('"') for word in _WORD.findall(line)]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _numeric(row: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell.removeprefix("'").replace("．", "."))) for cell in row)


def _separator(lines: list[str]) -> str:
    """Guess the separator from the last lines. It is a comma only where nothing else fits."""
    sample = [line for line in lines if re.search(r"\d", line)][-6:]
    for separator in "\t;|":
        if sum(separator in line.strip(f" {separator}") for line in sample) > len(sample) / 2:
            return separator
    spaced = [line.split() for line in sample]
    plain = r"[^,]*|[-+−]?\d*,\d+([eE][-+]?\d+)?"
    votes = sum(len(row) > 1 and all(re.fullmatch(plain, word) for word in row) for row in spaced)
    return _SPACES if votes > len(sample) / 2 else ","


def _is_data(line: str, row: list[str], later: list[list[str]]) -> bool:
    """Whether a row is like the ones under it. One bad cell must not make it pass for a title."""
    if re.match(rf"\s*(%|{_COMMENT})", line) or not _numeric(row):
        return False
    usual = next((each for each in reversed(later[:-1]) if _numeric(each) >= 2), row)
    words, usual_words = (
        sum(not NO_VALUE.fullmatch(c) for c in r) - _numeric(r) for r in (row, usual)
    )
    if words <= usual_words:
        return _numeric(row) >= 2 or len(row) == len(usual) > 1
    return words == usual_words + 1 and len(row) == len(usual) and _numeric(usual) >= 2


def _decimal_mark(cells: list[str], body: str, separator: str) -> str:
    """The mark that some number shows cannot be a separator of thousands, else the one in use."""
    numbers = [cell for cell in cells if _NUMBER.fullmatch(cell)]
    marked = [cell for cell in numbers if "," in cell or "." in cell]
    for cell in marked:
        if not re.fullmatch(r"[-+−]?[1-9]\d{0,2}([.,]\d{3}|(,\d{3})+|(\.\d{3})+)", cell):
            return "," if cell.rfind(",") > cell.rfind(".") else "."
    if marked:
        return "," if all("," in cell for cell in marked) else "."
    return "," if separator != "," and "." not in body and "," in body else "."

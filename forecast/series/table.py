"""A file as a table of text, before anything is known about its meaning."""

import csv
import io
from pathlib import Path

import pandas as pd

from forecast.errors import InputError, nearest
from forecast.files import decode, read_bytes

WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")


def read_table(path: Path) -> pd.DataFrame:
    """Every cell as text, "" where blank, indexed by line number so that errors can point at one."""
    raw = read_bytes(path)
    if raw.startswith(b"PAR1") or path.suffix.lower() in WORKBOOKS:
        rows = _binary_rows(path, raw)
    else:
        rows = _text_rows(path, decode(raw))
    filled = [(line, row) for line, row in rows if any(row) and not row[0].startswith("#")]
    if len(filled) < 2:
        raise InputError(f"{path} has no rows of data. It needs a header and a row for each value.")
    width = max(_width(row) for _, row in filled[:50])
    # A title above the header fills fewer cells than the table is wide.
    first = next(i for i, (_, row) in enumerate(filled) if _width(row) >= min(width, 2))
    header, body = [name.strip() for name in filled[first][1]], filled[first + 1 :]
    for line, row in body:
        if len(row) > len(header) and any(row[len(header) :]):
            raise InputError(
                f"{path}, line {line} has {len(row)} fields, but the header on line {filled[first][0]} has "
                f"{len(header)}. Remove any text above the header, and quote numbers that hold the separator."
            )
    cells = [(row + [""] * len(header))[: len(header)] for _, row in body]
    names = [name or f"column {i + 1}" for i, name in enumerate(header)]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{path} has two columns named {repeated[0]!r}. Rename one.")
    table = pd.DataFrame(cells, columns=names, index=[line for line, _ in body], dtype=str)
    return table[[name for name, given in zip(names, header) if given or (table[name] != "").any()]]


def find_column(table: pd.DataFrame, wanted: str) -> str:
    """The column with this exact name, or the only one that contains it, in any letter case."""
    names = list(table.columns)
    for matches in (
        [name for name in names if name == wanted],
        [name for name in names if name.lower() == wanted.lower()],
        [name for name in names if wanted.lower() in name.lower()],
    ):
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(f"{wanted!r} fits several columns: {', '.join(matches)}. Give the whole name.")
    raise InputError(f"there is no column {wanted!r}. {nearest(wanted, names)}")


def _width(row: list[str]) -> int:
    return max((i + 1 for i, cell in enumerate(row) if cell.strip()), default=0)


def _text_rows(path: Path, text: str) -> list[tuple[int, list[str]]]:
    lines = [line for line in text[:20_000].splitlines()[:40] if line.strip() and not line.startswith("#")]
    # Commas come last, since they are also decimal marks.
    marks = [mark for mark in "\t;|" if sum(mark in line for line in lines) > len(lines) / 2]
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=(marks or [","])[0], strict=True)
    try:
        return [(reader.line_num, row) for row in reader if row and row[0][:4].lower() != "sep="]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num} is not CSV ({error}). Save the file again as CSV.") from None


def _binary_rows(path: Path, raw: bytes) -> list[tuple[int, list[str]]]:
    try:
        if raw.startswith(b"PAR1"):
            frame = pd.read_parquet(io.BytesIO(raw))
            frame = frame.reset_index(drop=pd.api.types.is_integer_dtype(frame.index))
            header = [[str(name) for name in frame.columns]]
        else:
            frame, header = pd.read_excel(io.BytesIO(raw), engine="calamine", header=None, dtype=object), []
    except Exception as error:  # each engine has errors of its own
        raise InputError(f"{path} is damaged or of another kind ({error}). Save it again, or as CSV.") from None
    return list(enumerate(header + frame.astype(str).fillna("").to_numpy().tolist(), start=1))

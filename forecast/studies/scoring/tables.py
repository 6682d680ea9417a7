"""Scoring a table chunk by chunk: the user's columns as they came, and the results beside them."""

from collections import Counter
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.special import expit

from forecast.credit.assessment import EXPOSURE, assess, lacking
from forecast.credit.checks import Remarks, check_exposure, check_indicators
from forecast.credit.limits import RATINGS, rating_number
from forecast.credit.terms import Classes, Curve, Grade, Line, Term
from forecast.errors import InputError, did_you_mean
from forecast.notes import Notes
from forecast.studies.scoring.chunk import Chunk, Numbers, column_for, plain_name
from forecast.studies.scoring.explanations import explain_exposure, headed_per_cent
from forecast.studies.scoring.stored import StoredScorer
from forecast.studies.scoring.summary import Book

_NO_NUMBER = "not a number. Correct it, with the decimal mark of the other cells."
# No leading zero, and no more digits than a sheet keeps in a whole number.
_SHEET_NUMBER = r"|-?(?:0|[1-9][0-9]{0,14})(?:\.[0-9]+)?"


class TableScorer:
    """`kind` is where the rows go: "csv", "xlsx", "parquet" or "frame"."""

    def __init__(
        self, scorer: StoredScorer, columns: pd.Index, pd_column: str | None, maturity: bool, kind: str, notes: Notes
    ) -> None:
        self.scorer, self.maturity, self.kind, self.notes = scorer, maturity, kind, notes
        self.terms: tuple[Term, ...] = scorer.equation.terms
        self.book, self.numbers = Book(), Numbers()
        self._remarks: dict[str, Counter[str]] = {"failed": Counter(), "flagged": Counter()}
        self._sheet_numbers: dict[str, bool] = {}
        if pd_column is None and not any(column_for(term.name, columns) for term in self.terms):
            pd_column = column_for("pd", columns)
        if pd_column is None:
            scorer.explain(notes)
            self.columns = {term.name: self._needed(term.name, columns) for term in self.terms}
        else:
            self.terms, self.columns = (), {"pd": self._needed(pd_column, columns)}
            notes.assume(f"pd is taken from the column {self.columns['pd']}, as a one-year probability.")
            if plain_name(pd_column).endswith("pct"):
                notes.warn(headed_per_cent(self.columns["pd"]))
        self.columns |= {name: own for name in (*EXPOSURE, "id", "currency") if (own := column_for(name, columns))}
        self.numeric = [term.name for term in self.terms if isinstance(term, Line | Curve)]
        self.numeric += [name for name in (*EXPOSURE, "pd") if name in self.columns and name != "rating"]
        for own in columns.difference(list(self.columns.values()), sort=False):
            close = get_close_matches(plain_name(own), set(EXPOSURE) - set(self.columns), n=1, cutoff=0.8)
            if close:
                notes.warn(f"the column {own} is not used. If it is meant as {close[0]}, rename it.")

    def _needed(self, name: str, columns: pd.Index) -> str:
        if (own := column_for(name, columns)) is not None:
            return own
        others = [term.name for term in self.terms if term.name != name and not column_for(term.name, columns)]
        spare = [str(own) for own in columns if plain_name(own) not in [term.name for term in self.terms]]
        hint = did_you_mean(name, spare) or f"It has: {', '.join(map(str, columns[:20]))}."
        more = f" (nor {', '.join(others[:10])})" * bool(others)
        raise InputError(f"there is no column {name}{more}. Add it, or rename the one that holds it. {hint}")

    def scored(self, chunk: Chunk) -> pd.DataFrame:
        cells = {name: chunk.cells[own].reset_index(drop=True) for name, own in self.columns.items()}
        self.numbers.settle(cells[name] for name in self.numeric)
        read = {name: self.numbers.read(cells[name], name) for name in self.numeric}
        classes = {term.name: _coded(cells[term.name]) for term in self.terms if isinstance(term, Grade | Classes)}
        table = pd.DataFrame(classes | {name: values for name, (values, _) in read.items()}, copy=False)
        exposure = table[[name for name in (*EXPOSURE, "pd") if name in read]]
        errors, warnings = Remarks(len(table)), Remarks(len(table))
        errors.also(chunk.errors, "the row does not have the cells of the header.")
        warnings.also(chunk.warnings, "the row has fewer cells than the header; the last are taken as blank.")
        errors.silent = warnings.silent = errors.marked.copy()  # their cells are under the wrong headings
        check_indicators(self.terms, table, errors, warnings, unread={name: bad for name, (_, bad) in read.items()})
        for name, (_, unread) in read.items():
            errors.add(unread, name, cells[name], _NO_NUMBER)
        if "rating" in cells and "investor_capital" in cells:
            exposure["rating"] = _ratings(cells["rating"], errors)
        elif "rating" in cells:  # no limit is worked out, and the column may be the lender's own grade
            exposure["rating"] = _ratings(cells["rating"], Remarks(len(table)))
        if not self.terms:
            errors.add(table["pd"].isna().to_numpy() & ~read["pd"][1], "pd", None, "is blank. Fill it in.")
        check_exposure(exposure, errors, warnings)

        failed = errors.marked
        with np.errstate(all="ignore"):  # a failed row may hold anything
            parts = self.scorer.equation.contributions(table) if self.terms else {}
            chance = expit(sum(parts.values(), self.scorer.equation.intercept)) if parts else table["pd"].to_numpy()
            errors.add(np.isnan(chance) & ~failed, "pd", None, "cannot be worked out from numbers this large.")
            found: dict[str, Any] = assess(np.where(failed, np.nan, chance), exposure, maturity=self.maturity)
        found |= {f"contribution_{name}": np.where(failed, np.nan, part) for name, part in parts.items()}
        results = pd.DataFrame(found | {"warning": _texts(warnings), "error": _texts(errors)}, copy=False)

        self.book.add(results.assign(ead=exposure.get("ead", np.nan)), cells.get("id"), cells.get("currency"))
        self.book.add_lacking(lacking(exposure, maturity=self.maturity), ~failed)
        explain_exposure(exposure[~failed] if failed.any() else exposure, self.maturity, self.notes)
        self._remarks["failed"].update(errors.counts)
        self._remarks["flagged"].update(warnings.counts)
        if self.kind != "csv":
            results = results.assign(**{name: _words(results[name]) for name in ("rating_band", "limit_reason")})
        return pd.concat([self._own(chunk, read, results.columns), results.set_axis(chunk.cells.index)], axis=1)

    def _own(self, chunk: Chunk, read: dict[str, tuple[np.ndarray, np.ndarray]], results: pd.Index) -> pd.DataFrame:
        """The user's columns. Those of a text file get types where the result has them, and decimal points."""
        own = chunk.cells.copy(deep=False)
        for name, (values, unread) in read.items() if chunk.text else ():
            column, numbers = self.columns[name], pd.Series(values, own.index)
            if self.kind in ("frame", "parquet"):
                own[column] = numbers
            elif self.kind == "xlsx":
                own[column] = numbers.astype(object).mask(unread, own[column])
            elif self.numbers.decimal == ",":
                own[column] = _words(numbers).mask(unread, own[column])
        for column, cells in own.items():
            if (
                self.kind == "xlsx"
                and chunk.text
                and cells.dtype == "str"
                and "id" not in plain_name(column).split("_")
            ):
                fits = cells.str.fullmatch(_SHEET_NUMBER)
                if self._sheet_numbers.setdefault(column, bool(fits.all())):
                    own[column] = cells.astype(object).mask(fits, cells.where(fits & (cells != "")).astype(float))
            elif self.kind == "parquet" and cells.dtype == object:  # each chunk might suggest another type
                own[column] = cells.astype("str")
        renamed = {}
        for column in own.columns.intersection(results):
            renamed[column] = f"{column}_input"
            while renamed[column] in own.columns:
                renamed[column] += "_input"
        if renamed:
            self.notes.assume(f"the table's own {', '.join(list(renamed)[:6])} stay, with _input after the name.")
        return own.rename(columns=renamed)

    def conclude(self) -> None:
        if self.numbers.decimal == ",":
            self.notes.assume("the table's numbers have a decimal comma, so that 1.500 is fifteen hundred.")
        for fate, counts in self._remarks.items():
            for remark, rows in counts.most_common(10):
                self.notes.warn(f"{rows:,} {'row' if rows == 1 else 'rows'} {fate}: {remark}")


def _coded(cells: pd.Series) -> pd.Categorical:
    """Once, so that checking and scoring need not each go through the words."""
    codes, distinct = pd.factorize(cells)
    return pd.Categorical.from_codes(codes, pd.Index(list(distinct), object), validate=False)


def _ratings(cells: pd.Series, errors: Remarks) -> np.ndarray:
    codes, distinct = pd.factorize(cells)
    numbers = np.array([*(rating_number(str(cell)) for cell in distinct), np.nan])[codes]
    given = np.array([*(str(cell).strip().casefold() not in ("", "-", "n/a", "nr") for cell in distinct), False])[codes]
    errors.add(given & np.isnan(numbers), "rating", cells, f"not one of {', '.join(RATINGS)}, with or without a notch.")
    return numbers


def _texts(remarks: Remarks) -> pd.Series:
    if not remarks.marked.any():
        return pd.Series(pa.nulls(len(remarks.marked), pa.large_string()), dtype="str")
    return pd.Series(pa.array(remarks.texts, pa.large_string(), mask=~remarks.marked), dtype="str")


def _words(cells: pd.Series) -> pd.Series:
    return pd.Series(pa.array(cells).cast(pa.large_string()), cells.index, "str")

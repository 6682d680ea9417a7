"""Writing a result's files, all or none.

A results folder holds one result. What is in its way is moved aside, and nothing is ever deleted.
"""

import hashlib
import json
from collections.abc import Collection, Mapping
from itertools import count
from pathlib import Path
from typing import Any

from forecast.errors import HeadraceError, InputError
from forecast.files import PathLike, check_target, fingerprint, write_whole, writing
from forecast.io.tables.writing import table_bytes
from forecast.report.pages import page_of
from forecast.results import Result

PAGE = "report.html"
WORKBOOK = "cash_flow.xlsx"
RECORD = ".headrace.json"
ASIDE = "earlier"
FORMAT = 1
_SIGNATURE = b'<meta name="generator" content="Headrace'


def save(result: Result, out: PathLike) -> list[Path]:
    """Write the files that the command's `--out` would.

    A job that has a report adds `report.html` to the folder, or a page named like the file. An appraisal adds
    `cash_flow.xlsx`. Files of an earlier result in the folder, and edited ones, move to `earlier` within it.

    Parameters
    ----------
    result : Result
        What a job returned.
    out : str or path
        A folder; or, for a job with one table (`result.one_file`), a .csv, .xlsx or .parquet file; for a
        calibration, a .toml file.

    Returns
    -------
    list of pathlib.Path
        The files written.
    """
    out = Path(out)
    check_target(out, folder=not result.one_file)
    tables = _one_table(result, out) if result.one_file else _all_tables(result)
    names = [out.name] if result.one_file else list(tables)
    reports = {}
    failure = None
    try:
        reports = _reports(result, names)
    except Exception as error:  # tomorrow's bids must not be lost to a fault in a plot
        failure = error
    if result.one_file:
        pages = {_place_beside(out): page for page in reports.values()}
        write_whole({out.with_name(name): table for name, table in tables.items()} | pages)
        written = [out, *pages]
    else:
        if moved := replace_result(out, tables | reports, set(result.inputs.values())):
            result.notes.warn(f"moved to {out / ASIDE}, as edited or not part of this result: {', '.join(moved)}.")
        written = [out / name for name in tables | reports]
    if failure:
        raise HeadraceError(f"{out} has the results, but the report could not be made ({failure!r}).") from failure
    return written


def _all_tables(result: Result) -> dict[str, bytes]:
    return {name: table_bytes(table, Path(name)) for name, table in result.tables().items()}


def _one_table(result: Result, path: Path) -> dict[str, bytes]:
    """Or a calibration's project file. Nothing, if the job itself has streamed its rows to that file."""
    if to_toml := getattr(result, "to_toml", None):
        check_project_name(path)
        return {path.name: to_toml(path.parent).encode()}
    written = getattr(result, "written", None)
    tables = result.tables()
    if written is not None and written.resolve() == path.resolve():
        return {}
    if not tables:
        raise InputError(f"{path}: the table was not kept. Run the job again with out= set to this file.")
    return {path.name: table_bytes(next(iter(tables.values())), path)}


def check_project_name(path: Path) -> None:
    """Refuse to write a project under a name that another kind of file has, such as the meter's."""
    if path.suffix.lower() != ".toml":
        raise InputError(f"{path} is to be a project file. Give a name that ends in .toml.")


def _reports(result: Result, beside: list[str]) -> dict[str, bytes]:
    found = {}
    appraisal: Any = result if type(result).__name__ == "Appraisal" else getattr(result, "appraisal", None)
    if appraisal:
        from forecast.report.workbook.writing import workbook

        found[WORKBOOK] = workbook(appraisal, result.notes, result.inputs)
    if page := page_of(result):
        from forecast.report.rendering import render

        found[PAGE] = render(page, result, [*beside, *found])
    return found


def _place_beside(table: Path) -> Path:
    """The user named only the table, so the page takes no name that another's file has."""

    def free(path: Path) -> bool:
        if not path.is_file():
            return not path.exists()
        with writing(path), path.open("rb") as stream:
            return _SIGNATURE in stream.read(400)

    places = (table.with_name(f"{table.stem}{f'-{k}' * (k > 1)}.html") for k in count(1))
    return next(path for path in places if path.name.lower() != table.name.lower() and free(path))


def replace_result(folder: Path, contents: Mapping[str, bytes], inputs: Collection[str]) -> list[str]:
    """Write the files, and return the names of those moved aside. `inputs` are the fingerprints of what was read.

    Only a file that an earlier result wrote, and that nobody has changed since, is written over.
    """
    digests = {name: hashlib.sha256(content).hexdigest() for name, content in contents.items()}
    earlier = _recorded(folder)
    in_the_way = []
    for name in contents:
        check_target(folder / name, folder=False)
    for name in sorted(name for name in {*contents, *earlier} if (folder / name).is_file()):
        with writing(folder / name):
            found = fingerprint(folder / name)
        if name in contents and found in (earlier.get(name), digests[name]):
            continue
        if found not in inputs:
            in_the_way.append(name)
        elif name in contents:
            raise InputError(
                f"{folder / name} is an input of this job, and a result has its name. Choose another folder."
            )
        else:  # such as the bids that a plan for the rest of the day has just read, and will read again
            digests[name] = found
    record = json.dumps({"format": FORMAT, "files": digests}, indent=1).encode()
    moved: dict[Path, Path] = {}
    try:
        for name in in_the_way:
            with writing(folder / name):
                (folder / ASIDE).mkdir(exist_ok=True)
                moved[folder / name] = (folder / name).rename(_free_place(folder / ASIDE / name))
        write_whole({folder / name: content for name, content in {**contents, RECORD: record}.items()})
    except BaseException:
        for home, place in moved.items():
            place.replace(home)
        raise
    return in_the_way


def _recorded(folder: Path) -> dict[str, str]:
    """A record that cannot be read is no record: each file in the way is then taken for the user's."""
    try:
        record = json.loads((folder / RECORD).read_bytes())
        files = record["files"].items() if record["format"] == FORMAT else ()
        return {name: digest for name, digest in files if name == Path(name).name}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def _free_place(path: Path) -> Path:
    places = (path.with_stem(f"{path.stem}-{k}") if k > 1 else path for k in count(1))
    return next(place for place in places if not place.exists())

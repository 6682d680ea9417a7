"""Writing a result's files, all or none."""

from importlib import import_module
from itertools import count
from pathlib import Path

from forecast.errors import InputError
from forecast.files import PathLike, check_target, write_whole, writing
from forecast.report.folder import ASIDE, replace_result
from forecast.studies.results import Result
from forecast.table_files import table_bytes

PAGE, WORKBOOK = "report.html", "cash_flow.xlsx"
# By the name of the result's type, so that saving one job's result imports nothing of the others.
_PAGES = {
    "Appraisal": "appraisal",
    "Backtest": "backtest",
    "Dispatch": "dispatch",
    "Evaluation": "evaluation",
    "Portfolio": "portfolio",
    "ProjectScore": "project_score",
    "Run": "run",
    "Scores": "scores",
}
_SIGNATURE = b'<meta name="generator" content="Headrace'


def save(result: Result, out: PathLike) -> list[Path]:
    """Write what the command would: into the folder `out`, or to the file `out` for a job with one table.

    A job that has a report adds `report.html` to the folder, or a page named like the file. An appraisal adds
    `cash_flow.xlsx`. Files of an earlier result in the folder, and edited ones, move to `earlier` within it.
    """
    check_target(Path(out), folder=not result.one_file)
    return _to_file(result, Path(out)) if result.one_file else _to_folder(result, Path(out))


def _page(result: Result, beside: list[str]) -> bytes | None:
    if type(result).__name__ not in _PAGES:
        return None
    from forecast.report.rendering import render

    return render(import_module(f"forecast.report.pages.{_PAGES[type(result).__name__]}").page(result), result, beside)


def _to_folder(result: Result, folder: Path) -> list[Path]:
    contents = {name: table_bytes(table, Path(name)) for name, table in result.tables().items()}
    if appraisal := result if type(result).__name__ == "Appraisal" else getattr(result, "appraisal", None):
        from forecast.report.workbook.writing import workbook

        contents[WORKBOOK] = workbook(appraisal, result.notes, result.inputs)
    if page := _page(result, list(contents)):
        contents[PAGE] = page
    if moved := replace_result(folder, contents, set(result.inputs.values())):
        result.notes.warn(f"moved to {folder / ASIDE}, as edited or not part of this result: {', '.join(moved)}.")
    return [folder / name for name in contents]


def _to_file(result: Result, path: Path) -> list[Path]:
    written, tables, contents = getattr(result, "written", None), result.tables(), {}
    if written is None or written.resolve() != path.resolve():
        if not tables:
            raise InputError(f"{path}: the table went straight to {written}, and was not kept. Copy that file.")
        contents[path] = table_bytes(next(iter(tables.values())), path)
    if page := _page(result, [path.name]):
        contents[_place_beside(path)] = page
    write_whole(contents)
    return list(dict.fromkeys([path, *contents]))


def _place_beside(table: Path) -> Path:
    """The user named only the table, so the page takes no name that another's file has."""

    def free(path: Path) -> bool:
        if not path.is_file():
            return not path.exists()
        with writing(path), path.open("rb") as stream:
            return _SIGNATURE in stream.read(400)

    places = (table.with_name(f"{table.stem}{f'-{k}' * (k > 1)}.html") for k in count(1))
    return next(path for path in places if path.name.lower() != table.name.lower() and free(path))

"""Writing a result's files, all or none."""

from pathlib import Path

from forecast.files import PathLike, write_whole
from forecast.studies.results import Result
from forecast.table_files import table_bytes


def save(result: Result, out: PathLike) -> list[Path]:
    """Write what the command would: into the folder `out`, or to the file `out` for a job with one table."""
    out, tables = Path(out), result.tables()
    if result.one_file:
        contents = {out: table_bytes(next(iter(tables.values())), out)}
    else:
        contents = {out / name: table_bytes(table, Path(name)) for name, table in tables.items()}
    write_whole(contents)
    return list(contents)

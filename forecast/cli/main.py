"""The `headrace` command: errors become a message and an exit status."""

import io
import os
import sys
from collections.abc import Sequence

from forecast.cli import appraisal, credit, dispatch, forecasting, series, study  # noqa: F401  (they add the commands)
from forecast.cli.app import app
from forecast.cli.output import printable
from forecast.errors import HeadraceError, InputError

_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows code page has no m³ or ≥
            stream.reconfigure(errors="replace")
    try:
        app(arguments, prog_name="headrace")
    except SystemExit as done:
        if done.code == _INTERRUPTED:
            print("Stopped. Earlier results and stored models are untouched.", file=sys.stderr)
        raise
    except HeadraceError as error:
        _fail(str(error), 2 if isinstance(error, InputError) else 1)
    except MemoryError:
        _fail("there is not enough memory. Ask for fewer scenarios, lifetimes or --jobs.", 1)
    except Exception as error:
        if os.environ.get("HEADRACE_DEBUG"):
            raise
        _fail(f"Headrace itself failed ({type(error).__name__}: {error}). Set HEADRACE_DEBUG=1 to see where.", 1)


def _fail(message: str, status: int) -> None:
    print(f"Error: {printable(message)}", file=sys.stderr)
    sys.exit(status)

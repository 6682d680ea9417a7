"""The command tree that the command modules add to."""

from typing import Annotated, Any

import typer

from forecast.version import __version__

# Plain help is several times quicker to print than Rich's, and keeps square brackets.
PLAIN: dict[str, Any] = {"rich_markup_mode": None, "no_args_is_help": True, "pretty_exceptions_enable": False}
app = typer.Typer(add_completion=False, context_settings={"help_option_names": ["-h", "--help"]}, **PLAIN)


def example(*commands: str) -> str:
    """The epilog of a command's help; the mark keeps its lines from being rewrapped."""
    return "\b\nExample:\n" + "\n".join(f"  headrace {command}" for command in commands)


train_app = typer.Typer(help="Fit a forecaster or a default scorer, and store it.", **PLAIN)
app.add_typer(train_app, name="train", epilog=example("train price prices.csv --name de"))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"headrace {__version__}")
        raise typer.Exit


@app.callback(epilog=example("example study", "run study/hydro.toml --out results"))
def headrace(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Forecasts, dispatch, feasibility and credit risk for small renewable plants.

    Exit status: 0 done, 2 bad input, 3 a batch in which some items failed, 1 anything else.
    """

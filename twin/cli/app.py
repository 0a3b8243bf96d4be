"""The `aerotwin` command: gathers the commands, and turns bad input into one message and exit status 2."""

import gc
import importlib
import io
import os
import pkgutil
import sys

import typer

from adapters.errors import AdapterError
from models.errors import ModelError
from twin.cli import commands
from twin.errors import InputError


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"aerotwin {version('aerotwin')}")
        raise typer.Exit


def build_app() -> typer.Typer:
    """The command tree, with every module of `twin.cli.commands` registered."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)

    @app.callback()
    def aerotwin(
        version: bool = typer.Option(False, "--version", callback=_show_version, help="Show the version and stop."),
    ) -> None:
        """A streaming digital twin for wastewater treatment plants. It advises; it never writes to plant controls."""

    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main() -> None:
    """Entry point of the installed command."""
    # The filter's matrices are small: BLAS threads only spin, and their sums would depend on the number of cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A step makes thousands of short-lived objects and no cycles, so the usual pace of collection is wasted.
    gc.set_threshold(50_000)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # Names may hold signs that the terminal lacks.
    try:
        build_app()(prog_name="aerotwin")
    except (InputError, AdapterError, ModelError) as error:
        print(f"aerotwin: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"aerotwin: {place}{error.strerror or error}. Check the path, its rights and the disk.", file=sys.stderr)
        sys.exit(2)

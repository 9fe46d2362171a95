"""The commands. Each imports what it needs when it runs, so that `--help` is quick."""

import atexit
import gc
import io
import logging
import os
import sys
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from tfmseries.cli.exit_codes import INTERRUPTED, STOPPED, UNUSABLE
from tfmseries.cli.options import with_options
from tfmseries.cli.printing import WARNINGS, complain, progress_bar, show
from tfmseries.errors import InputError, RunError
from tfmseries.options.looking import FigureOptions, Look
from tfmseries.options.running import RunningOptions
from tfmseries.options.settings import ALL_GROUPS, READING_GROUPS, Settings
from tfmseries.version import VERSION
from tfmseries.wording import command

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Inputs = Annotated[
    list[str],
    typer.Argument(metavar="INPUT...", help="A movie, a file per frame, vectors, or a store."),
]
OutputStore = Annotated[
    str, typer.Option("-o", "--output", metavar="STORE", help="The Zarr store to write.")
]
StoreArgument = Annotated[str, typer.Argument(metavar="STORE", help="What run wrote.")]
OutputPage = Annotated[Path, typer.Option("-o", "--output", metavar="FILE.html")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")]
Port = Annotated[int | None, typer.Option(metavar="N", help="Default: 5006, or a free one.")]
NoBrowser = Annotated[bool, typer.Option("--no-browser", help="Only print the address.")]
Origins = Annotated[
    list[str] | None,
    typer.Option(
        metavar="HOST:PORT",
        help="A further address under which the page is opened, as through a tunnel. May be repeated.",
    ),
]


def main() -> None:
    # The scientific stack makes a million objects that stay. Searching them for garbage, while they
    # are imported and again at the end, would take half a second.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a file's name may not fit the terminal's charset
    logging.getLogger("tfmseries").addHandler(WARNINGS)
    try:
        app(prog_name="tfmseries")
    except (InputError, RunError) as error:
        complain("Error", error)
        sys.exit(UNUSABLE if isinstance(error, InputError) else STOPPED)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"tfmseries {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Traction forces over time, with the regularisation chosen per frame by Bayesian evidence."""


@app.command("app")
def open_app(
    folder: Annotated[Path, typer.Argument(help="The folder that holds your recordings.")] = Path(),
    port: Port = None,
    no_browser: NoBrowser = False,
    allow_origin: Origins = None,
) -> None:
    """Go from a file to a figure in the browser."""
    from tfmseries.app.server import serve_app

    serve_app(folder, port, allow_origin or [], announce=partial(_announce, "app", not no_browser))
    print("Stopped. Run a recording again to finish any work that was going on.", flush=True)
    os._exit(0)  # without waiting for threads that are deep in a factorisation


@app.command()
def demo(
    output: Annotated[Path, typer.Option("-o", "--output", metavar="DIR")] = Path("tfmseries-demo"),
) -> None:
    """Simulate a beating cell and analyse it."""
    from tfmseries.cli import conclusions
    from tfmseries.commands.demo import run_demo

    with _working(RunningOptions()) as workers:
        made = run_demo(output, workers)
    conclusions.of_run(
        str(made.store),
        ("True moment", f"{made.true_moment:.0f} nN um at the peak"),
        ("Report", str(made.report)),
    )


@app.command()
@with_options(*ALL_GROUPS)
def run(inputs: Inputs, output: OutputStore, **options: Any) -> None:
    """Compute the traction of one recording."""
    _process(inputs, output, options, traction=True)


@app.command()
@with_options(*READING_GROUPS, RunningOptions)
def displacement(inputs: Inputs, output: OutputStore, **options: Any) -> None:
    """Like run, but stop after the displacement."""
    _process(inputs, output, options, traction=False)


@app.command()
@with_options(*ALL_GROUPS)
def batch(
    sheet: Annotated[
        Path,
        typer.Argument(
            metavar="SHEET|FOLDER",
            help="A CSV or XLSX sheet with a row for each recording, or a folder of recordings.",
        ),
    ],
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="DIR", help="The folder for the results."),
    ] = None,
    **options: Any,
) -> None:
    """Run a whole experiment from a sheet, or write a first sheet for a folder."""
    from tfmseries.cli import conclusions
    from tfmseries.experiment.batch import run_batch, running_options
    from tfmseries.experiment.first_sheet import sheet_to_draft, write_first_sheet
    from tfmseries.io.config import with_config

    defaults = with_config(options)
    if draft := sheet_to_draft(sheet, output):
        conclusions.of_first_sheet(write_first_sheet(sheet, draft, defaults), draft, output)
        return
    with _working(running_options(defaults)) as workers:
        table = run_batch(sheet, output, defaults, workers)
    conclusions.of_batch(table, str(output))


@app.command()
def compare(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that batch wrote.")],
    output: OutputPage,
    control: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The condition to compare with. By default it is the first."
        ),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Put the conditions of a batch side by side."""
    from tfmseries.experiment.compare import compare_batch
    from tfmseries.experiment.findings import summary

    comparison = compare_batch(folder, output, control, overwrite=overwrite)
    show([*summary(comparison), ("Wrote", str(output))])


@app.command()
def view(
    stores: Annotated[
        list[str], typer.Argument(metavar="STORE...", help="Stores, or a batch's folder.")
    ],
    port: Port = None,
    no_browser: NoBrowser = False,
    host: Annotated[
        str, typer.Option(help="Any other address shows the results to others.")
    ] = "127.0.0.1",
    allow_origin: Origins = None,
) -> None:
    """Open the dashboard."""
    from tfmseries.views.dashboard.layout import Dashboard
    from tfmseries.views.dashboard.server import make_server, run_server
    from tfmseries.views.sources import openers

    found = openers(stores)
    server = make_server(lambda: Dashboard(found).panel, host, port, allow_origin or [])
    _announce("dashboard", not no_browser, f"http://{host}:{server.port}/")
    run_server(server)


@app.command()
def report(store: StoreArgument, output: OutputPage, overwrite: Overwrite = False) -> None:
    """Write one page with maps, traces, beats, checks and a methods paragraph."""
    from tfmseries import api

    api.report(store, output, overwrite=overwrite)
    show([("Wrote", str(output))])


@app.command()
@with_options(FigureOptions, Look)
def export(
    store: StoreArgument,
    output: Annotated[
        Path,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help=".csv .xlsx .tif .mat .nc .png .svg .pdf .gif .mp4",
        ),
    ],
    frame: Annotated[int | None, typer.Option(help="For a picture. Default: the peak.")] = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Write a result for other programs. The format follows the suffix."""
    from tfmseries import api

    show(
        [
            ("Wrote", str(path))
            for path in api.export(store, output, frame=frame, overwrite=overwrite, **options)
        ]
    )


@app.command()
@with_options(*READING_GROUPS)
def info(inputs: Inputs, **options: Any) -> None:
    """Say what a store or an input holds, and what is missing to run it."""

    from tfmseries.commands.info import describe_input

    show(describe_input(inputs, Settings.parse(options)))


@app.command()
def simulate(
    scene: Annotated[str, typer.Argument(metavar="spots|beating")],
    output: Annotated[
        Path, typer.Option("-o", "--output", help=".zarr or .nc; .tif for a bead movie.")
    ],
    frames: Annotated[int, typer.Option(help="Frames of the beating scene, 30 a second.")] = 120,
    noise: Annotated[float, typer.Option(help="As a share of the peak displacement.")] = 0.02,
    spots: Annotated[int, typer.Option(help="The paper's pattern of 9 or 15 spots.")] = 15,
    beads: Annotated[int | None, typer.Option(help="Scattered beads instead of a grid.")] = None,
    seed: Annotated[int, typer.Option(help="Seed of the random numbers.")] = 0,
    with_cell: Annotated[
        bool, typer.Option("--with-cell", help="Give a .tif a second channel, of the cell.")
    ] = False,
    overwrite: Overwrite = False,
) -> None:
    """Write a recording whose true traction is known."""
    from tfmseries import api

    gel = api.simulate(
        scene,
        output,
        frames=frames,
        noise=noise,
        spots=spots,
        beads=beads,
        seed=seed,
        with_cell=with_cell,
        overwrite=overwrite,
    ).attrs
    options = f"--young-modulus {gel['young_modulus']} --poisson {gel['poisson']}"
    options += " --channel 0" if with_cell else ""
    show(
        [
            ("Wrote", str(output)),
            ("Next", command("run", output, *options.split(), "-o", "result.zarr")),
        ]
    )


def _announce(what: str, browser: bool, address: str) -> None:
    print(f"The {what} is at {address}  Ctrl-C stops it.", flush=True)
    if browser:
        webbrowser.open(address)


@contextmanager
def _working(options: RunningOptions) -> Iterator[Any]:
    """Workers with a progress bar."""
    from tfmseries.execution.workers import Workers

    try:
        with progress_bar() as progress, Workers(options, progress, may_start=True) as workers:
            yield workers
    except KeyboardInterrupt:
        complain("Interrupted", "the work so far is kept. Run the same command again to finish it.")
        sys.stderr.flush()
        os._exit(INTERRUPTED)  # without waiting for threads that are deep in a factorisation


def _process(inputs: list[str], output: str, options: dict[str, Any], *, traction: bool) -> None:
    from tfmseries.io.config import read_settings

    settings = read_settings(options)

    from tfmseries.cli import conclusions
    from tfmseries.pipeline.run import process

    with _working(settings.running) as workers:
        process(inputs, output, settings, workers, traction=traction)
    conclusions.of_run(output)

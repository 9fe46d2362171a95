"""The commands. Each imports what it needs when it runs, so that `--help` is quick."""

import atexit
import gc
import io
import logging
import os
import sys
import webbrowser
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import tfmseries
from tfmseries import filenames
from tfmseries.cli.arguments import (
    Inputs,
    NoBrowser,
    Origins,
    OutputPage,
    OutputStore,
    Overwrite,
    Port,
    StoreArgument,
)
from tfmseries.cli.exit_codes import STOPPED, UNUSABLE
from tfmseries.cli.help import PlainCommand, PlainGroup
from tfmseries.cli.options import with_options
from tfmseries.cli.printing import WARNINGS, complain, show
from tfmseries.cli.working import process_recording, working
from tfmseries.errors import InputError, RunError
from tfmseries.options.plotting import FigureOptions, MapOptions
from tfmseries.options.running import RunningOptions
from tfmseries.options.settings import ALL_GROUPS, READING_GROUPS, Settings
from tfmseries.version import VERSION
from tfmseries.wording import command

app = typer.Typer(
    cls=PlainGroup,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
subcommand = partial(app.command, cls=PlainCommand)


def main() -> None:
    """Run the command line, and turn our own errors into a message and an exit code."""
    # The scientific stack makes a million objects that stay. Searching them for garbage, while they
    # are imported and again at the end, would take half a second.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a file's name may not fit the terminal's charset
    logging.getLogger("tfmseries").addHandler(WARNINGS)
    words = sys.argv[1:]
    if filenames.WINDOWS:  # whose shells leave this to the program
        words = [os.path.expanduser(word) for word in words]  # noqa: PTH111
    try:
        # Typer would expand wildcards there too, and so turn --reference "rest*.tif" into inputs.
        app(words, prog_name="tfmseries", windows_expand_args=False)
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
    """Measure the forces of cells over time, from movies of beads in a soft gel.

    Example: tfmseries run cell.tif --young-modulus 10kPa -o cell.zarr

    To work in the browser instead, type: tfmseries app
    """


@subcommand("app")
def open_app(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="The folder that holds your recordings.")
    ] = Path(),
    port: Port = None,
    no_browser: NoBrowser = False,
    allow_origin: Origins = None,
) -> None:
    """Go from a file to a figure in the browser.

    Example: tfmseries app my-recordings
    """
    from tfmseries.app.server import serve_app

    serve_app(folder, port, allow_origin or [], announce=partial(_announce, "app", not no_browser))
    print("Stopped. Run a recording again to finish any work that was going on.", flush=True)
    os._exit(0)  # without waiting for threads that are deep in a factorisation


@subcommand()
def demo(
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="DIR", help="The folder to write.")
    ] = Path("tfmseries-demo"),
) -> None:
    """Simulate a beating cell, analyse it, and write its report.

    Example: tfmseries demo
    """
    from tfmseries.cli import conclusions
    from tfmseries.commands.demo import run_demo

    with working(RunningOptions()) as workers:
        made = run_demo(output, workers)
    conclusions.of_run(
        str(made.store),
        ("True moment", f"{made.true_moment:.0f} nN um at the peak"),
        ("Report", str(made.report)),
    )


@subcommand()
@with_options(*ALL_GROUPS)
def run(inputs: Inputs, output: OutputStore, **options: Any) -> None:
    """Compute the traction of one recording.

    Example: tfmseries run cell.tif --young-modulus 10kPa -o cell.zarr

    If the cell does not beat, add an image of the relaxed gel with --reference.
    """
    process_recording(inputs, output, options, traction=True)


@subcommand()
@with_options(*READING_GROUPS, RunningOptions)
def displacement(inputs: Inputs, output: OutputStore, **options: Any) -> None:
    """Track the beads, and stop before the traction.

    Example: tfmseries displacement cell.tif -o tracked.zarr

    The result can be the input of run, so that several methods share one tracking.
    """
    process_recording(inputs, output, options, traction=False)


@subcommand()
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
    depth_by: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN|all",
            help="Find one depth of the beads for each gel, from all its recordings. Give the "
            "column that names the gels, or all if they were made alike.",
        ),
    ] = None,
    **options: Any,
) -> None:
    """Run a whole experiment from a sheet, or write a first sheet for a folder.

    Example: tfmseries batch my-recordings/sheet.csv -o experiment

    To get a first sheet, name only the folder: tfmseries batch my-recordings

    An option that you give here is used for every row that leaves it empty.
    """
    from tfmseries.cli import conclusions
    from tfmseries.experiment.batch import run_batch, running_options
    from tfmseries.experiment.first_sheet import sheet_to_draft, write_first_sheet
    from tfmseries.io.config import with_config

    defaults = with_config(options)
    if draft := sheet_to_draft(sheet, output):
        conclusions.of_first_sheet(
            write_first_sheet(sheet, draft, defaults), draft, output, depth_by
        )
        return
    with working(running_options(defaults)) as workers:
        table = run_batch(sheet, output, defaults, workers, depth_by)
    conclusions.of_batch(table, str(output))


@subcommand()
def compare(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that batch wrote.")],
    output: Annotated[
        Path,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help="What to write: a page (.html), a figure (.pdf, .svg or .png) or a workbook (.xlsx).",
        ),
    ],
    control: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The condition to compare with. By default it is the first."
        ),
    ] = None,
    overwrite: Overwrite = False,
    width: Annotated[
        float | None,
        typer.Option(metavar="MM", help="The width of a figure in mm. The default is 180."),
    ] = None,
) -> None:
    """Compare the conditions of a batch, as a page, a figure or a workbook.

    Example: tfmseries compare experiment -o comparison.html

    For a manuscript, end the name in .pdf, .svg or .png, and for the numbers in .xlsx.
    """
    from tfmseries.experiment.compare import compare_batch
    from tfmseries.experiment.findings import summary

    comparison = compare_batch(folder, output, control, overwrite=overwrite, width=width)
    show([*summary(comparison), ("Wrote", str(output))])


@subcommand()
def view(
    stores: Annotated[
        list[str],
        typer.Argument(metavar="STORE", help="One or more results, or the folder of a batch."),
    ],
    port: Port = None,
    no_browser: NoBrowser = False,
    host: Annotated[
        str,
        typer.Option(
            metavar="ADDRESS",
            help="The address to listen on. Any other than this one lets others see the results.",
        ),
    ] = "127.0.0.1",
    allow_origin: Origins = None,
) -> None:
    """Look at results in the browser.

    Example: tfmseries view cell.zarr
    """
    from tfmseries.io.paths import as_a_shell_would
    from tfmseries.views.dashboard.layout import Dashboard
    from tfmseries.views.dashboard.server import make_server, run_server
    from tfmseries.views.sources import openers

    found = openers([each for name in stores for each in as_a_shell_would(name)])
    server = make_server(lambda: Dashboard(found).panel, host, port, allow_origin or [])
    _announce("dashboard", not no_browser, f"http://{host}:{server.port}/")
    run_server(server)


@subcommand()
def report(store: StoreArgument, output: OutputPage, overwrite: Overwrite = False) -> None:
    """Write one page with maps, traces, beats, checks and a methods paragraph.

    Example: tfmseries report cell.zarr -o report.html
    """
    tfmseries.report(store, output, overwrite=overwrite)
    show([("Wrote", str(output))])


@subcommand()
@with_options(FigureOptions, MapOptions)
def export(
    store: StoreArgument,
    output: Annotated[
        Path,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help="The file to write. Its ending decides the format: .csv or .xlsx for tables, "
            ".png, .svg or .pdf for a figure, .mp4 or .gif for a movie, .tif, .mat or .nc for arrays, "
            ".zip for the cells' outlines as ImageJ ROIs.",
        ),
    ],
    frame: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="The frame of a figure, from 0 among those that were analysed: after --frames "
            "20:40, --frame 3 is the recording's frame 23. By default it is the strongest.",
        ),
    ] = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Save a result as a table, a figure or a movie.

    Example: tfmseries export cell.zarr -o cell.xlsx
    """
    show(
        [
            ("Wrote", str(path))
            for path in tfmseries.export(store, output, frame=frame, overwrite=overwrite, **options)
        ]
    )


@subcommand()
@with_options(*READING_GROUPS)
def info(inputs: Inputs, **options: Any) -> None:
    """Say what a file or a result holds, and what is missing to run it.

    Example: tfmseries info cell.tif
    """
    from tfmseries.commands.info import describe_input

    show(describe_input(inputs, Settings.parse(options)))


@subcommand()
def simulate(
    scene: Annotated[
        str,
        typer.Argument(
            metavar="spots|beating", help="A beating cell, or the paper's still pattern."
        ),
    ],
    output: Annotated[
        Path,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help="A name in .tif gets a bead movie, and one in .nc or .zarr vectors.",
        ),
    ],
    frames: Annotated[
        int,
        typer.Option(metavar="N", help="The length of the beating scene, at 30 frames a second."),
    ] = 120,
    noise: Annotated[
        float,
        typer.Option(metavar="SHARE", help="The noise of vectors, as a share of the largest one."),
    ] = 0.02,
    spots: Annotated[
        int, typer.Option(metavar="9|15", help="The number of spots in the still pattern: 9 or 15.")
    ] = 15,
    beads: Annotated[
        int | None, typer.Option(metavar="N", help="Scatter this many vectors instead of a grid.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the random numbers.")] = 0,
    with_cell: Annotated[
        bool, typer.Option("--with-cell", help="Give a movie a second channel that shows the cell.")
    ] = False,
    with_calcium: Annotated[
        bool,
        typer.Option(
            "--with-calcium", help="Give a movie a last channel with a calcium indicator."
        ),
    ] = False,
    overwrite: Overwrite = False,
) -> None:
    """Simulate a recording whose true traction is known.

    Example: tfmseries simulate beating -o cell.tif
    """
    gel = tfmseries.simulate(
        scene,
        output,
        frames=frames,
        noise=noise,
        spots=spots,
        beads=beads,
        seed=seed,
        with_cell=with_cell,
        with_calcium=with_calcium,
        overwrite=overwrite,
    ).attrs
    options = f"--young-modulus {gel['young_modulus']} --poisson {gel['poisson']}"
    options += " --channel 0" if with_cell or with_calcium else ""
    options += f" --calcium-channel {1 + with_cell}" if with_calcium else ""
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

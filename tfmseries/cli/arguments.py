"""The arguments that several commands have."""

from pathlib import Path
from typing import Annotated

import typer

Inputs = Annotated[
    list[str],
    typer.Argument(
        metavar="INPUT",
        help="The recording: a movie, a folder of frames, vector files, or a result.",
    ),
]
OutputStore = Annotated[
    str,
    typer.Option(
        "-o",
        "--output",
        metavar="STORE",
        help="The result to write, as in cell.zarr. It is a folder.",
    ),
]
StoreArgument = Annotated[
    str, typer.Argument(metavar="STORE", help="The result that run wrote, as in cell.zarr.")
]
OutputPage = Annotated[
    Path, typer.Option("-o", "--output", metavar="FILE.html", help="The page to write.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")]
Port = Annotated[
    int | None,
    typer.Option(metavar="N", help="The port to listen on. By default it is 5006, or a free one."),
]
NoBrowser = Annotated[
    bool, typer.Option("--no-browser", help="Print the address without opening it.")
]
Origins = Annotated[
    list[str] | None,
    typer.Option(
        metavar="HOST:PORT",
        help="Also let the page be opened under this address, as through a tunnel. "
        "You may give several.",
    ),
]

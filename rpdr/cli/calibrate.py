"""`rpdr calibrate`"""

from pathlib import Path
from typing import Annotated

import typer

from rpdr.cli import options, reader_options


def command(
    output: Annotated[Path, typer.Option("-o", "--output", metavar="FILE", help="Save the profile: json.")],
    recordings: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[RECORDING]...", help="The phone at rest, in still poses, and turned every way."),
    ] = None,
    sensors: Annotated[
        str | None,
        typer.Option(metavar="NAME,...", help="Which of gyr, acc and mag must be fitted; by default, all that can be."),
    ] = None,
    walk: Annotated[Path | None, typer.Option(metavar="FILE", help="A walk of known length.")] = None,
    distance: Annotated[float | None, typer.Option(metavar="METRES", help="That walk's length.")] = None,
    height: options.Height = None,
    method: options.Method = "auto",
    calibration: Annotated[
        Path | None, typer.Option(metavar="FILE", help="An earlier profile, whose other parts are kept.")
    ] = None,
    columns: reader_options.Columns = None,
    units: reader_options.Units = None,
    rate: reader_options.Rate = None,
) -> None:
    """Fit a phone's sensor errors and a person's step length."""
    from functools import partial

    from rpdr.calibration import calibrate
    from rpdr.readers import load

    read = partial(load, columns=columns, units=units, rate=rate)
    profile = calibrate(
        *map(read, recordings or ()),
        sensors=sensors,
        walk=read(walk) if walk else None,
        distance=distance,
        height=height,
        method=method,
        calibration=calibration,
    )
    profile.save(output)
    for warning in profile.warnings:
        typer.echo(f"warning: {warning}", err=True)
    typer.echo(f"{profile}\nwrote {output}")

"""`rpdr batch`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from rpdr.cli import options, plan_options, reader_options
from rpdr.errors import OptionError

_FAILURES_SHOWN = 5


def command(
    context: typer.Context,
    out: Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="The folder for the tracks and summary.csv.")],
    walks: Annotated[
        list[Path] | None, typer.Argument(metavar="WALKS...", help="Recordings, or folders of them.")
    ] = None,
    table: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A row per walk: walk, start_x, start_y, level, floorplan and so on."),
    ] = None,
    format: Annotated[str, typer.Option(metavar="EXTENSION", help="The tracks' format, such as geojson.")] = "csv",
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to use in place of a local cluster.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="The local cluster's processes; by default one per core.")
    ] = None,
    floorplan: plan_options.Floorplan = None,
    start: options.Start = None,
    start_heading: options.StartHeading = None,
    level: options.Level = None,
    height: options.Height = None,
    fixes: options.Fixes = None,
    gps: options.Gps = True,
    calibration: options.Calibration = None,
    method: options.Method = "auto",
    matcher: options.Matcher = "particles",
    causal: options.Causal = False,
    seed: options.Seed = 0,
    columns: reader_options.Columns = None,
    units: reader_options.Units = None,
    rate: reader_options.Rate = None,
    elevations: plan_options.Elevations = None,
    kind_property: plan_options.KindProperty = None,
    level_property: plan_options.LevelProperty = None,
    kinds: plan_options.Kinds = None,
    crs: plan_options.Crs = None,
    scale: plan_options.Scale = None,
    north: plan_options.North = None,
    anchor: plan_options.Anchor = None,
) -> None:
    """Track many walks in parallel. Run it again to resume. Exits with 1 if some walks failed."""
    from rpdr.batch.run import track_batch
    from rpdr.batch.summary import SUMMARY
    from rpdr.batch.walks import list_walks

    def load_plan(path: Path) -> Any:
        return plan_options.load_plan(context.params | {"floorplan": [str(path)]})

    shared = options.tracking_keywords(context.params) | {
        "floorplan": plan_options.load_plan(context.params) if floorplan or table is None else None,
        "fixes": fixes,  # as a Path, which marks it as an input
        "calibration": calibration,
        "columns": columns,
        "units": units,
        "rate": rate,
    }
    rows = track_batch(
        list_walks(walks or (), shared, table, load_plan),
        out,
        extension="." + format.lower().lstrip("."),
        scheduler=scheduler,
        workers=workers,
        inputs=() if table is None else [table],
    )
    errors = [row.error for row in rows if row.error]
    if len(errors) == len(rows) and len(set(errors)) == 1:
        raise OptionError(errors[0])
    for error in list(dict.fromkeys(errors))[:_FAILURES_SHOWN]:
        typer.echo(f"rpdr: {error}", err=True)
    reused = sum(row.reused for row in rows)
    typer.echo(
        f"{len(rows) - len(errors) - reused} tracked, {reused} already done, {len(errors)} failed: {out / SUMMARY}"
    )
    if errors:
        raise typer.Exit(1)

"""The options that say how to read a table. Pass them on as they are: `load` parses the same text."""

from typing import Annotated

import typer

Columns = Annotated[
    str | None,
    typer.Option(
        metavar="NAME=COLUMN,...",
        help="Which columns hold what, such as 't=Zeit,ax=X,ay=Y,az=Z'; or 't,ax,ay,az' to name them in order.",
    ),
]
Units = Annotated[
    str | None,
    typer.Option(
        metavar="SENSOR=UNIT,...",
        help="Units that the file does not state, such as 't=ms,acc=g,gyr=deg/s'; 'acc=-g' for iOS's sign.",
    ),
]
Rate = Annotated[
    float | None, typer.Option(metavar="HZ", help="Samples per second, in place of the table's time column.")
]

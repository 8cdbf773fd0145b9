"""`study NAME`: the papers' experiments on any recordings. Each function here is one study."""

import math
from typing import Annotated

import typer

from timeflux_reliability.errors import InputError

app = typer.Typer(
    no_args_is_help=True,
    help="Repeat a paper's experiment on your recordings: tidy CSV, a report and YAML parameters.",
)

Classes = Annotated[
    str | None,
    typer.Option(
        metavar="A,B",
        help="Marker labels of the classes. By default a usual pair, or the only two there are.",
    ),
]
Window = Annotated[
    str, typer.Option(metavar="START,STOP", help="The epoch, in seconds from its marker.")
]
Repeats = Annotated[
    int, typer.Option(metavar="N", help="How often to repeat the cross-validation.")
]


def words(text: str | None) -> tuple[str, ...]:
    """An option that lists names, with commas."""
    return tuple(part.strip() for part in (text or "").split(",") if part.strip())


def numbers(option: str, text: str | None) -> tuple[float, ...]:
    """An option that lists numbers, with commas."""
    try:
        values = tuple(map(float, words(text)))
    except ValueError:
        values = (math.nan,)
    if not all(map(math.isfinite, values)):
        raise InputError(f"{option} takes numbers separated by commas; got {text!r}.")
    return values

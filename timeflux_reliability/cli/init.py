"""The `init` command."""

from pathlib import Path
from typing import Annotated

import typer

from timeflux_reliability.errors import InputError, require_choice


def init(
    graph: Annotated[
        str,
        typer.Argument(
            metavar="GRAPH", help="monitor, motor_imagery, p300, errp, mrd, or examples/NAME."
        ),
    ],
) -> None:
    """Copy a shipped graph here, to edit."""
    from timeflux_reliability.runtime.app import shipped_graphs

    shipped = shipped_graphs()
    original = shipped[require_choice("GRAPH", graph.removesuffix(".yaml"), shipped)]
    copy = Path(original.name)
    try:
        with copy.open("xb") as file:
            file.write(original.read_bytes())
    except FileExistsError as error:
        raise InputError(f"{copy} already exists here. Move or rename it first.") from error
    except OSError as error:
        raise InputError(f"Cannot write {copy} here: {error.strerror}.") from error
    typer.echo(
        f"Wrote {copy}. Edit it, then:\n"
        f"  timeflux-reliability check {copy}\n"
        f"  timeflux-reliability replay {copy} RECORDING\n"
        f"  timeflux-reliability run {copy}"
    )

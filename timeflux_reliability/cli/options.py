"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from timeflux_reliability.errors import InputError

_GRAPH_HELP = "A YAML file, or a shipped graph: monitor, motor_imagery, p300, errp, mrd."

Graph = Annotated[str, typer.Argument(metavar="GRAPH", help=_GRAPH_HELP)]
Recording = Annotated[
    Path,
    typer.Argument(
        metavar="RECORDING", help="EDF, BDF, GDF, BrainVision, EEGLAB, FIF, XDF, HDF5 or CSV."
    ),
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="A new folder to write in. By default one under runs/."),
]
Variables = Annotated[
    list[str] | None,
    typer.Option("-e", "--env", metavar="KEY=VALUE", help="Set a variable of the graph."),
]

Unit = Annotated[
    str | None,
    typer.Option(
        "--unit", metavar="UNIT", help="What the stored numbers are: V, mV, uV, nV, or uV a count."
    ),
]
Rate = Annotated[
    float | None,
    typer.Option("--rate", metavar="HZ", help="The sampling rate, if it is missing or wrong."),
]
Channels = Annotated[
    str | None,
    typer.Option(
        "--channels", metavar="A,B,...", help="The channels to keep, or names for unnamed ones."
    ),
]
Montage = Annotated[
    str | None,
    typer.Option(
        "--montage", metavar="NAME", help="One of MNE's montages, or a file of electrode positions."
    ),
]
Events = Annotated[
    Path | None,
    typer.Option("--events", metavar="FILE", help="A BIDS events file to take the markers from."),
]
Stream = Annotated[
    str | None,
    typer.Option("--stream", metavar="NAME", help="The XDF stream or HDF5 group with the EEG."),
]
Markers = Annotated[
    str | None,
    typer.Option(
        "--markers", metavar="NAME", help="The stream, column or channel with the markers."
    ),
]


def parse_variables(pairs: list[str] | None) -> dict[str, str]:
    """The `-e KEY=VALUE` options."""
    variables = {}
    for pair in pairs or []:
        name, equals, value = pair.partition("=")
        if not (equals and name.strip()):
            raise InputError(f"-e takes KEY=VALUE, such as -e CLASSES=T1,T2; got {pair!r}.")
        variables[name.strip()] = value
    return variables


def reading(
    unit: str | None = None,
    rate: float | None = None,
    channels: str | None = None,
    montage: str | None = None,
    events: Path | None = None,
    stream: str | None = None,
    markers: str | None = None,
) -> dict[str, Any]:
    """The reader options, as the parameters of FileSource and of ReadOptions."""
    return {
        "unit": None if unit is None else _number_or_text(unit),
        "rate": rate,
        "channels": None if channels is None else [name.strip() for name in channels.split(",")],
        "montage": montage,
        "events": None if events is None else str(events),
        "stream": stream,
        "markers": markers,
    }


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text

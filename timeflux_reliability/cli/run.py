"""The `run` command."""

from typing import Annotated

import typer

from timeflux_reliability.cli import options


def run(
    graph: options.Graph,
    out: options.Out = None,
    duration: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop after so much signal.")
    ] = None,
    variables: options.Variables = None,
) -> None:
    """Run a graph live, until Ctrl-C.

    The shipped graphs read the one LSL stream of type EEG; name another with -e STREAM=name.
    """
    from timeflux_reliability.cli.console import Narrator
    from timeflux_reliability.runtime import live

    with Narrator() as narrator:
        outcome = live.run(graph, out, duration, options.parse_variables(variables), narrator)
    # Only now: it loads much that would delay the first samples.
    from timeflux_reliability.cli.summary import print_summary

    print_summary(outcome.folder)

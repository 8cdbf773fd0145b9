"""What every command's output shares."""

from rich.console import Console

LOG_SECONDS = 15
"""Between two lines of progress, where there is no terminal for a bar."""


def plain_console(stderr: bool = False) -> Console:
    """A console that takes no markup from what it prints."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)

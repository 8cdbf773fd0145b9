"""The variables that the shipped graphs read, against the manual and each file's header."""

import re
from pathlib import Path

import pytest

from timeflux_reliability.runtime.app import load_app, shipped_graphs

PAGE = Path(__file__).parents[2] / "docs" / "graphs.md"
MAIN_GRAPHS = [name for name in shipped_graphs() if "/" not in name]


def variables(graph):
    """Jinja also reports the template's own names, which are in lower case."""
    return {name for name in load_app(graph).names_read if name.isupper()} - {"TIMEFLUX_SLEEP"}


def documented(graph):
    section = PAGE.read_text(encoding="utf-8").split("## Variables")[1].split("\n## ")[0]
    rows = [line.strip("|").split("|") for line in section.splitlines() if line.startswith("| `")]
    own = [row[0] for row in rows if len(row) == 3 or f"`{graph}`" in row[1]]
    return set(re.findall(r"`(\w+)`", "".join(own)))


@pytest.mark.parametrize("graph", MAIN_GRAPHS)
def test_the_manual_lists_exactly_what_each_graph_reads(graph):
    assert documented(graph) == variables(graph)


@pytest.mark.parametrize("graph", shipped_graphs())
def test_each_header_names_every_variable(graph):
    header = re.match(r"(#.*\n)+", shipped_graphs()[graph].read_text(encoding="utf-8"))[0]
    assert variables(graph) <= set(re.findall(r"\w+", header))

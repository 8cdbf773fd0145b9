"""Timeflux's scheduler, without its work on every tick of finding ports by name."""

import re
from collections.abc import Container
from typing import Any

from timeflux.core.io import Port
from timeflux.core.node import Node
from timeflux.core.scheduler import Scheduler

# Numbered ports are made and removed on each tick, and a wildcard may match them.
_CHANGING = re.compile(r"(_[0-9]+|\*)$")


def outlets_first(path: list[dict[str, Any]], outlets: Container[str]) -> list[dict[str, Any]]:
    """The steps in their order, but with each of the `outlets` right after its last sender."""
    place = {step["node"]: float(index) for index, step in enumerate(path)}
    for step in path:
        if step["node"] in outlets:
            senders = [place[edge["node"]] for edge in step["predecessors"]]
            place[step["node"]] = max(senders, default=-1) + 0.5
    return sorted(path, key=lambda step: place[step["node"]])


class WiredScheduler:
    """Ticks nodes that never change their input, so that a fan-out needs no copies either."""

    def __init__(self, path: list[dict[str, Any]], nodes: dict[str, Node]) -> None:
        self._steps = [_Step(step, nodes) for step in path]

    def next(self) -> None:
        """Tick each node once."""
        for step in self._steps:
            step.tick()


class _Step:
    """One node. The stock scheduler ticks it until its ports are known, and if they change."""

    def __init__(self, step: dict[str, Any], nodes: dict[str, Node]) -> None:
        self._nodes, self._node = nodes, nodes[step["node"]]
        self._edges = [edge | {"copy": False} for edge in step["predecessors"]]
        self._stock = Scheduler([step | {"predecessors": self._edges}], nodes, 0)
        self._fixed_edges = not any(
            _CHANGING.search(edge[end]) for edge in self._edges for end in ("src_port", "dst_port")
        )
        self._wires: list[tuple[Port, Port]] = []
        self._unwired: list[Port] = []
        self._port_count: int | None = None

    def tick(self) -> None:
        if len(self._node.ports) != self._port_count:
            self._stock.next()
            self._find_ports()
            return
        for port in self._unwired:
            port.clear()
        for source, target in self._wires:
            target.data, target.meta = source.data, source.meta
        self._node.update()

    def _find_ports(self) -> None:
        ports = self._node.ports
        if not self._fixed_edges or any(map(_CHANGING.search, ports)):
            self._port_count = None
            return
        self._wires = [
            (getattr(self._nodes[edge["node"]], edge["src_port"]), ports[edge["dst_port"]])
            for edge in self._edges
        ]
        wired = {edge["dst_port"] for edge in self._edges}
        self._unwired = [port for name, port in ports.items() if name not in wired]
        self._port_count = len(ports)

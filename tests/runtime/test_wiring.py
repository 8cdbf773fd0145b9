import pytest
from timeflux.core.graph import Graph
from timeflux.core.node import Node
from timeflux.core.scheduler import Scheduler

from tests.support.commands import graph, node
from timeflux_reliability.runtime.app import load_app
from timeflux_reliability.runtime.wiring import WiredScheduler, stock_path, wired_path


class Sender(Node):
    """Sends on a fixed port, on a port that appears late, and on numbered ones that come and go."""

    def __init__(self):
        self.ticks = 0

    def update(self):
        self.ticks += 1
        if self.ticks % 3:
            self.o.data, self.o.meta = [self.ticks], {"tick": self.ticks}
        if self.ticks == 5:
            self.o_late.data = ["late"]
        for number in range(2 * (self.ticks % 4 == 0)):
            getattr(self, f"o_epoch_{number}").data = [number]


class Relay(Node):
    def __init__(self):
        self.seen = []

    def update(self):
        self.seen.append({name: (port.data, port.meta) for name, port in self.ports.items()})
        if self.i.data:
            self.o.data = self.i.data


def seen_under(scheduler):
    edges = ["sender > plain", "plain > last", "sender:epoch_* > wildcard:epoch"]
    nodes = {"sender": Sender(), "plain": Relay(), "wildcard": Relay(), "last": Relay()}
    wiring = Graph(graph([node(name, "Relay") for name in nodes], *edges))
    wiring.build()
    path = wiring.traverse()
    for step in path:
        for edge in step["predecessors"]:
            edge["copy"] = False
    ticker = scheduler(path, nodes)
    for _ in range(14):
        ticker.next()
    return {name: nodes[name].seen for name in ("plain", "wildcard", "last")}


def test_every_node_sees_what_it_would_under_the_stock_scheduler():
    stock = seen_under(lambda path, nodes: Scheduler(path, nodes, 0))
    assert any(len(ports) > 1 for ports in stock["wildcard"])
    assert [ports["i"][0] for ports in stock["last"][:4]] == [[1], [2], None, [4]]
    assert seen_under(WiredScheduler) == stock


def wires(path):
    keys = ("node", "src_port", "dst_port")
    return {(step["node"], *map(e.get, keys)) for step in path for e in step["predecessors"]}


@pytest.mark.parametrize("name", ["monitor", "motor_imagery", "p300", "errp", "mrd"])
def test_our_path_has_the_stock_wires_with_senders_first_and_the_signal_out_at_once(name):
    (shipped,) = load_app(name, {}).graphs
    path = wired_path(shipped)
    order = [step["node"] for step in path]
    assert sorted(order) == sorted(step["node"] for step in stock_path(shipped))
    assert wires(path) == wires(stock_path(shipped))
    assert all(order.index(sender) < order.index(own) for own, sender, *_ in wires(path))
    assert order.index("eeg_out") == order.index("repair") + 1

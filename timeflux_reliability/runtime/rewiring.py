"""Edits to a loaded application: another source, fewer sinks, a writer."""

import re
from pathlib import Path
from typing import Any

from timeflux_reliability import nodes
from timeflux_reliability.errors import InputError
from timeflux_reliability.runtime.app import App
from timeflux_reliability.runtime.catalogue import is_ours, node_class, ports_of
from timeflux_reliability.runtime.structure import Graph

NodeEntry = dict[str, Any]

SOURCES = ("FileSource", "LslInput", "BrainFlowInput", "Simulator")
_OUTSIDE = ("Dashboard", "Cues", "LslOutput")
_STOCK_OUTSIDE = {("timeflux.nodes.lsl", "Send"), ("timeflux_ui.nodes.ui", "UI")}
_STOCK_EVENTS = "timeflux.nodes.events"
_STOCK_RELAY = "timeflux.nodes.zmq"
_MARKERS = re.compile("event|marker", re.IGNORECASE)
_WRITTEN = ("deviation", "reliability", "feedback", "patterns")


def our_node(name: str, cls: str, **params: Any) -> NodeEntry:
    """The YAML entry of one of this package's nodes."""
    return {"id": name, "module": nodes.__name__, "class": cls, "params": params}


def nodes_of(app: App, *classes: str) -> list[NodeEntry]:
    """The application's nodes of this package that have one of `classes`."""
    return [node for graph in app.graphs for node in graph["nodes"] if is_ours(node, *classes)]


def node_id(end: str) -> str:
    """The node at one end of an edge."""
    return end.partition(":")[0]


def find_source(app: App) -> tuple[Graph, NodeEntry]:
    """Where the EEG comes from: one of our sources, or else the stock node that has no input."""
    everything = [(graph, node) for graph in app.graphs for node in graph["nodes"]]
    roots = [(graph, node) for graph, node in everything if _starts_signal(graph, node)]
    found = (
        [(graph, node) for graph, node in everything if is_ours(node, *SOURCES)]
        or [(graph, node) for graph, node in roots if node["module"] != _STOCK_RELAY]
        or roots
    )
    if not found:
        raise InputError(f"{app.name} has no source: no node sends a signal on.")
    if len(found) > 1:
        names = " and ".join(repr(node["id"]) for _, node in found)
        raise InputError(f"{app.name} has several sources, {names}; this needs just one.")
    return found[0]


def replace_source(graph: Graph, source: NodeEntry, cls: str, params: dict[str, Any]) -> None:
    """Make `source` one of our sources, which also takes over from stock marker sources."""
    name = source["id"]
    markers = [
        node["id"]
        for node in graph["nodes"]
        if _is_stock_root(graph, node) and _sends_markers(graph, node) and node is not source
    ]
    for edge in graph["edges"]:
        sender, _, port = edge["source"].partition(":")
        if sender in markers:
            edge["source"] = f"{name}:events"
        elif sender == name and not is_ours(source):
            is_events = _MARKERS.search(port + edge["target"].partition(":")[2])
            edge["source"] = f"{name}:events" if is_events else name
    remove_nodes(graph, markers)
    source.update(our_node(name, cls, **params))


def leave_out(app: App, *classes: str) -> None:
    """Remove nodes of ours, with their edges. A source's markers stand in for removed cues."""
    for graph in app.graphs:
        cues = [n["id"] for n in graph["nodes"] if is_ours(n, "Cues") and "Cues" in classes]
        sources = [f"{n['id']}:events" for n in graph["nodes"] if is_ours(n, *SOURCES)]
        if sources and not any(edge["source"] == sources[0] for edge in graph["edges"]):
            for edge in graph["edges"]:
                if node_id(edge["source"]) in cues:
                    edge["source"] = sources[0]
        remove_nodes(graph, [node["id"] for node in graph["nodes"] if is_ours(node, *classes)])
    app.graphs = [graph for graph in app.graphs if graph["nodes"]]


def disconnect_outside(app: App) -> None:
    """Remove whatever serves a page, shows a cue or opens an outlet."""
    for graph in app.graphs:
        stock = [n["id"] for n in graph["nodes"] if (n["module"], n["class"]) in _STOCK_OUTSIDE]
        remove_nodes(graph, stock)
    leave_out(app, *_OUTSIDE)


def named_directory(app: App) -> str | None:
    """The folder that the application's own writer asks for."""
    writers = nodes_of(app, "RunWriter")
    directory = writers[0]["params"].get("directory") if writers else None
    return directory if isinstance(directory, str) else None


def write_to(app: App, folder: Path) -> None:
    """Point the first writer at `folder`, and others that name no folder at one inside it."""
    for number, writer in enumerate(nodes_of(app, "RunWriter")):
        if number == 0:
            writer["params"]["directory"] = str(folder)
        elif not writer["params"].get("directory"):
            writer["params"]["directory"] = str(folder / writer["id"])


def ensure_writer(app: App, folder: Path) -> None:
    """Give an application that has no writer one, wired to the source and to every node of ours."""
    if nodes_of(app, "RunWriter"):
        return
    graph, source = find_source(app)
    name = "writer"
    while any(node["id"] == name for node in graph["nodes"]):
        name += "_"
    senders = {"raw": source["id"], "": source["id"]}
    if is_ours(source):
        senders["markers"] = f"{source['id']}:events"
    for node in graph["nodes"]:
        if not is_ours(node) or node is source:
            continue
        ports = ports_of(node_class(node)).names
        senders |= {port: f"{node['id']}:{port}" for port in _WRITTEN if f"o_{port}" in ports}
        if "o_events" in ports:
            port = "markers" if node["class"] == "Operator" else f"events_{node['id']}_"
            senders[port] = f"{node['id']}:events"
    for cls in ("PopRemover", "Repair"):
        senders[""] = next((n["id"] for n in graph["nodes"] if is_ours(n, cls)), senders[""])
    graph["nodes"].append(our_node(name, "RunWriter", directory=str(folder)))
    graph["edges"] += [
        {"source": sender, "target": f"{name}:{port}".rstrip(":")}
        for port, sender in senders.items()
    ]


def remove_nodes(graph: Graph, names: list[str]) -> None:
    """Take nodes out of a graph, with their edges."""
    graph["nodes"] = [node for node in graph["nodes"] if node["id"] not in names]
    graph["edges"] = [
        edge
        for edge in graph["edges"]
        if node_id(edge["source"]) not in names and node_id(edge["target"]) not in names
    ]


def _outgoing(graph: Graph, node: NodeEntry) -> list[dict[str, str]]:
    return [edge for edge in graph["edges"] if node_id(edge["source"]) == node["id"]]


def _is_stock_root(graph: Graph, node: NodeEntry) -> bool:
    """It takes nothing in and sends something on, and does not make up events of its own."""
    fed = any(node_id(edge["target"]) == node["id"] for edge in graph["edges"])
    foreign = not is_ours(node) and node["module"] != _STOCK_EVENTS
    return foreign and not fed and bool(_outgoing(graph, node))


def _sends_markers(graph: Graph, node: NodeEntry) -> bool:
    if str(node["params"].get("value")).lower() == "markers":  # timeflux.nodes.lsl.Receive
        return True
    ports = [
        edge["source"].partition(":")[2] + edge["target"].partition(":")[2]
        for edge in _outgoing(graph, node)
    ]
    return all(_MARKERS.search(port) for port in ports)


def _starts_signal(graph: Graph, node: NodeEntry) -> bool:
    return _is_stock_root(graph, node) and not _sends_markers(graph, node)

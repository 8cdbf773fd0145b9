"""The base of our nodes: what they send goes both on a named port and down the chain."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, ClassVar
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from timeflux.core.io import Port
from timeflux.core.node import Node

from timeflux_reliability.core.changes import Change
from timeflux_reliability.core.events import COMMANDS, MESSAGES, REPORTED, STREAM_EVENTS, Event
from timeflux_reliability.core.timing import nanoseconds
from timeflux_reliability.dashboard.commands import OPERATOR_QUEUE, Refused
from timeflux_reliability.nodes._chain import LINK, ChainReader, Post, Stage, Topic, roles_of
from timeflux_reliability.nodes._host import Host
from timeflux_reliability.nodes._ports import (
    Chunk,
    as_sent,
    joined,
    make_frame,
    read_chunk,
    read_events,
    stream_times,
    write_events,
)
from timeflux_reliability.nodes._roles import CUT_OFF, MARKERS, NO_SIGNAL, Need, Role, unmet

EVERY_EVENT = (Topic.MARKERS, Topic.COMMANDS, Topic.FINDINGS, Topic.BLANKING)

_TOLD = (Topic.MARKERS, Topic.COMMANDS, Topic.FINDINGS)
_FINDINGS = REPORTED - {*STREAM_EVENTS, *MESSAGES}
_OURS = REPORTED | {*COMMANDS}
_MOST_LABELS = 4096
# The first stamp that each source or repair of this process has sent.
_FIRST_STAMPS: WeakKeyDictionary[Stage, int] = WeakKeyDictionary()


class ChainNode(Node):
    """A node that later ones can read through its default output. A subclass has `process`."""

    role: ClassVar[Role] = Role.NONE
    # Made before the first tick, when the nodes that are wired to them look for their links.
    outputs: ClassVar[tuple[str, ...]] = ()

    host: Host
    stage: Stage
    _has_ticked: bool
    _newest: tuple[pd.DataFrame, float] | None

    def __new__(cls, *args: Any, **kwargs: Any) -> "ChainNode":
        node = super().__new__(cls)  # as Timeflux does, so that no `__init__` can leave it out
        node.host, node.stage = Host(), Stage(cls.role)
        node._has_ticked, node._newest = False, None
        return node

    def process(self) -> None:
        """Do one tick's work."""
        raise NotImplementedError

    def update(self) -> None:
        self.process()
        self._publish()

    def post(self, topic: str, items: Sequence[Any]) -> None:
        """Send something down the chain."""
        if items:
            self.stage.post(topic, list(items))

    def post_signal(self, topic: str, chunk: Chunk) -> None:
        """Send a copy of a signal down the chain: a stock node may overwrite the original."""
        if self.stage.is_heard(topic):
            times, samples, columns, meta = chunk
            self.stage.post(topic, [Chunk(times, samples.copy(), columns, {**meta})])

    def send_events(
        self, events: Sequence[Event], topic: str = Topic.FINDINGS, port: str = "o_events"
    ) -> None:
        """Send a tick's events."""
        if events:
            write_events(getattr(self, port), events)
            self.post_events(events, topic)

    def post_events(self, events: Sequence[Event], topic: str) -> None:
        """Send events down the chain alone, and tell whoever runs the graph."""
        self.post(topic, [as_sent(event) for event in events])
        if topic in _TOLD:
            self.host.tell(self, events)

    def send_rows(self, topic: str, times: np.ndarray, rows: np.ndarray, columns: pd.Index) -> None:
        """Send a tick's scores or feedback, on the port that is named like the topic."""
        getattr(self, f"o_{topic}").data = make_frame(times, rows, columns)
        self.post_signal(topic, Chunk(times, rows, columns, {}))

    def take_commands(self, signal: Port) -> list[Event]:
        """The dashboard's commands, stamped after the newest sample that has been on this port."""
        if signal.data is not None and len(signal.data.index):
            self._newest = signal.data, signal.meta.get("rate") or 10_000
        commands = OPERATOR_QUEUE.take()
        if not commands or self._newest is None:
            for command in commands:
                command.taken.set_exception(Refused("No signal has reached the graph."))
            return []
        frame, rate = self._newest
        # Well between two samples, so that rounding in a recording cannot move it past either.
        time = int(stream_times(frame)[-1]) + nanoseconds(0.25 / rate)
        for command in commands:
            command.taken.set_result(None)
        events = [Event(time, command.label, command.data) for command in commands]
        self.post_events(events, Topic.COMMANDS)
        return events

    def _publish(self) -> None:
        stage, output = self.stage, self.o
        output.meta = {**output.meta, LINK: stage.link}
        if not self._has_ticked:
            self._has_ticked = True
            for port in (getattr(self, name) for name in self.outputs):
                port.meta = {**port.meta, LINK: stage.link}
        if "end" in output.meta and not stage.earlier:
            self.post(Topic.END, [True])
        if stage.is_early and output.data is not None:
            if stage.role & (Role.SOURCE | Role.REPAIR) and stage not in _FIRST_STAMPS:
                _FIRST_STAMPS[stage] = int(stream_times(output.data)[0])
            stage.count_samples(len(output.data))


class Follower(ChainNode):
    """A node that reads the nodes before it. An edge to a named port replaces what they send.

    Attributes:
        i (Port): The node before it.
        i_chain* (Port): An earlier node of the chain, if one in between drops the meta.
        o (Port): The signal, for the node after it.
    """

    needs: ClassVar[tuple[Need, ...]] = ()
    # How the names of the inputs begin that can bring its work in the place of the default one.
    signal_ports: ClassVar[tuple[str, ...]] = ()
    passes_signal: ClassVar[bool] = True
    # Markers on its `events` ports join the chain's, where otherwise they replace them.
    adds_markers: ClassVar[bool] = True
    reads_signals: ClassVar[tuple[str, ...]] = ()
    reads_whole_chain: ClassVar[bool] = False

    chain: ChainReader
    sender: Stage | None
    posts: Post
    _drawn: list[Event]
    _chained_labels: set[str]
    _is_checked: bool
    _port_count = 0
    _has_event_ports = _markers_are_drawn = False

    def __new__(cls, *args: Any, **kwargs: Any) -> "Follower":
        node: Any = super().__new__(cls)
        node.chain = ChainReader(node.stage, cls.reads_signals, cls.reads_whole_chain)
        node.sender, node.posts, node._drawn, node._is_checked = None, {}, [], False
        node._chained_labels = set()
        return node

    @classmethod
    def gets_signal(cls, wired: Sequence[str]) -> bool:
        """Whether these inputs bring it anything to work on."""
        return any(port == "i" or port.startswith(cls.signal_ports) for port in wired)

    def update(self) -> None:
        signal = self.ports.get("i")
        self._receive(signal)
        if signal is not None and self.passes_signal:
            self.o.data, self.o.meta = signal.data, signal.meta
        self.process()
        self._publish()

    @property
    def ended(self) -> bool:
        """Whether this is the last tick."""
        return Topic.END in self.posts

    @property
    def has_events(self) -> bool:
        """Whether this tick brings any."""
        return bool(self._drawn) or not self.posts.keys().isdisjoint(EVERY_EVENT)

    def heard(self, *topics: str) -> list[Event]:
        """The chain's events of these topics and those on the `events` ports, in time order."""
        if not self.has_events:
            return []
        posts = self.posts
        chained = [event for topic in topics if topic in posts for event in posts[topic]]
        return sorted(self._drawn + without(chained, self._drawn), key=lambda event: event.time)

    def changes(self) -> list[Change]:
        """What the guard has begun or ceased to do to the signal."""
        return self.posts.get(Topic.CHANGES, [])

    def events_on(self, topic: str) -> list[Event]:
        """The events on the port that is named like the topic, or else the chain's."""
        port = f"i_{topic}"
        return read_events(self, port) if port in self.ports else self.posts.get(topic, [])

    def rows(self, topic: str, port: str | None = None) -> Chunk | None:
        """The chunk on the port that is named like the topic, or else the chain's."""
        if (drawn := self.ports.get(port or f"i_{topic}")) is not None:
            return read_chunk(drawn)
        return joined(self.posts[topic]) if topic in self.posts else None

    def broadband(self) -> Chunk | None:
        """The chain's signal after repair and before the filters."""
        topic = Topic.BROADBAND if self.chain.provides(Topic.BROADBAND) else Topic.RAW
        return joined(self.posts[topic]) if topic in self.posts else None

    def read_drawn_events(self) -> list[Event]:
        """The events on the `events` ports."""
        return read_events(self)

    def complain(self, text: str) -> None:
        """Say what is missing around this node."""
        self.host.log(self, logging.WARNING, f"{type(self).__name__} {text}")

    def _receive(self, signal: Port | None) -> None:
        if not self._has_ticked:
            self._meet_senders()
        if signal is not None and self.sender is None:
            signal.meta = signal.meta or {}
            self.sender = self.chain.meet(signal.meta)
        self.posts = self.chain.collect()
        if len(self.ports) != self._port_count:
            self._port_count = len(self.ports)
            self._has_event_ports = any(name.startswith("i_events") for name in self.ports)
        if self._has_event_ports:
            self._drawn = self.read_drawn_events()
        if self._drawn or Topic.MARKERS in self.posts:
            self._merge_drawn_events()
        if not self._is_checked and self._has_input(signal):
            self._check_needs()
        if signal is None:
            return
        if Topic.END in self.posts and "end" not in signal.meta:
            signal.meta = {**signal.meta, "end": True}  # a stock node skips a tick without samples
        if not self.stage.earlier:
            self._lead(signal)
        if self.stage.takes_commands:
            commands = self.take_commands(signal)
            self.posts[Topic.COMMANDS] = [*self.posts.get(Topic.COMMANDS, ()), *commands]

    def _meet_senders(self) -> None:
        inputs = {name: port for name, port in self.ports.items() if name[0] == "i"}
        for name, port in sorted(inputs.items()):
            sender = self.chain.meet(port.meta)
            if name.startswith("i_events"):
                self._markers_are_drawn |= sender is None or bool(sender.role & MARKERS.roles)
                self.stage.role |= Role.RELAY if sender is None else Role.NONE
        # Numbered ports exist only while they hold an epoch.
        if "i_*" not in self.signal_ports and not self.gets_signal(list(inputs)):
            self.complain(NO_SIGNAL)

    def _has_input(self, signal: Port | None) -> bool:
        has_signal = signal is not None and signal.data is not None
        return has_signal or Topic.EPOCHS in self.posts or "i_0" in self.ports

    def _check_needs(self) -> None:
        self._is_checked = True
        lacks = list(unmet(self.needs, roles_of(self.chain.stages), self.ports))
        for text in lacks:
            self.complain(text)
        head = self.chain.stages[0] if self.chain.stages else self.stage
        if (lacks and not head.role & Role.SOURCE) or self._was_cut_off():
            self.complain(CUT_OFF)

    def _was_cut_off(self) -> bool:
        """Whether its signal comes from a chain of ours that it does not hear."""
        frame: Any = None if self.stage.earlier or "i" not in self.ports else self.i.data
        is_stamped = isinstance(getattr(frame, "index", None), pd.DatetimeIndex) and len(frame)
        return bool(is_stamped) and int(stream_times(frame)[0]) in _FIRST_STAMPS.values()

    def _lead(self, signal: Port) -> None:
        """After a source of another package, this node stands in for one of ours."""
        with suppress(TypeError, ValueError, AttributeError):  # not numbers: only a clock, then
            if chunk := read_chunk(signal):
                self.post_signal(Topic.RAW, chunk)

    def _merge_drawn_events(self) -> None:
        """Drawn markers replace the chain's here, and what is new to the chain goes on down it.

        A node of the user's may have shifted, renamed or thinned out the chain's own markers. So
        that no trial counts twice, its version of them goes no further than this node.
        """
        markers = self.posts.get(Topic.MARKERS, [])
        if len(self._chained_labels) < _MOST_LABELS:
            self._chained_labels.update(event.label for event in markers)
        chained = [event for topic in EVERY_EVENT for event in self.posts.get(topic, ())]
        new = [e for e in without(self._drawn, chained) if e.label not in self._chained_labels]
        if self._markers_are_drawn and not self.adds_markers:
            self.posts[Topic.MARKERS] = [event for event in markers if event.label in _OURS]
            if roles_of(self.stage.earlier) & MARKERS.roles:
                new = [event for event in new if event.label in _OURS]
        self.post(Topic.FINDINGS, [event for event in new if event.label in _FINDINGS])
        self.post(Topic.MARKERS, [event for event in new if event.label not in _FINDINGS])


def without(events: list[Event], others: list[Event]) -> list[Event]:
    """The `events` that are not among `others`."""
    if not others:
        return events
    known: dict[tuple[int, str], list[dict[str, Any]]] = {}
    for other in others:
        known.setdefault((other.time, other.label), []).append(other.data)
    return [event for event in events if event.data not in known.get((event.time, event.label), ())]

"""The node that serves the operator's and the subject's pages."""

import socket
import threading
import time
from collections.abc import Callable

from timeflux_reliability.core.events import Event, warning
from timeflux_reliability.core.secrets import TOKENS_IN_USE
from timeflux_reliability.dashboard.access import Access
from timeflux_reliability.dashboard.board import Board
from timeflux_reliability.errors import InputError
from timeflux_reliability.nodes._board_feed import BoardFeed, Delivery
from timeflux_reliability.nodes._chain import Topic, nearest, roles_of
from timeflux_reliability.nodes._roles import Role
from timeflux_reliability.nodes._sink import Sink


class Dashboard(Sink):
    """Serves the operator's dashboard at `/` and the subject's screen at `/subject`.

    The server runs on a thread of its own, and the graph never waits for it or for a browser.
    One edge from any point of a chain is enough: it shows all of that chain, and its buttons reach
    every node. A command is stamped just after the newest sample and recorded like a marker, so a
    replay repeats it.

    Attributes:
        i (Port): Any point of a chain; or with `i_raw`, the signal after repair.
        i_raw (Port): The source's signal.
        i_markers (Port): Markers and commands, from the Operator node.
        i_deviation (Port): Accepted so that the edges can match RunWriter's; not shown.
        i_reliability (Port): Each channel's reliability.
        i_feedback (Port): The decoder's continuous output.
        i_patterns (Port): Not shown. An edge here or to `i_feedback` brings up the decoder's panel
            and buttons from the start.
        i_events* (Port): Findings of the baseline, pop remover, scorer and decoder.

    Args:
        host (str): The address to listen on. Any but a loopback address needs a `token`.
        port (int): The port; 0 takes any free one.
        token (str | None): A secret of at least 16 characters that every browser must show.

    Example:
        - id: dashboard
          module: timeflux_reliability.nodes
          class: Dashboard
          params:
            port: 8377
    """

    role = Role.DASHBOARD
    reads_whole_chain = True

    def __init__(self, host: str = "127.0.0.1", port: int = 8377, token: str | None = None) -> None:
        self._access = Access(host, port, str(token) if token else None)
        TOKENS_IN_USE.update([str(token)] if token else [])
        self._board = Board()
        self._feed = BoardFeed(self._board)
        self._thread: threading.Thread | None = None
        self._wake: Callable[[], None] = lambda: None
        self._stopping = False
        self._stage_count = -1
        self.address: str | None = None

    def process(self) -> None:
        clock = self._board.last_tick = time.monotonic_ns()
        if self._thread is None:
            self._start()
        if len(self.chain.stages) != self._stage_count:
            self._survey_chain()
        for topic, chunk in (
            (Topic.RAW, self.unrepaired(self.raw())),
            (Topic.BROADBAND, self.repaired()),
            (Topic.RELIABILITY, self.rows(Topic.RELIABILITY)),
            (Topic.FEEDBACK, self.rows(Topic.FEEDBACK)),
        ):
            if chunk:
                self._feed.put_signal(Delivery(topic, chunk, clock))
        self._feed.put_changes(self.changes())
        try:
            markers, findings = self.markers_and_findings()
        except InputError as error:
            markers, findings = [], [self._warning(error)]
        if markers or findings:
            self._feed.put_events(markers, findings)
            self._wake()

    def prefers_broadband(self) -> bool:
        return bool(self.stage.earlier)

    def read_drawn_events(self) -> list[Event]:
        try:
            return super().read_drawn_events()
        except InputError as error:  # a page is no reason to end a run
            return [self._warning(error)]

    def terminate(self) -> None:
        self._stopping = True
        self._wake()
        if self._thread is not None:
            self._thread.join(timeout=5)

    def _warning(self, error: InputError) -> Event:
        return warning(self._board.stream.newest if self._board.stream else 0, str(error))

    def _survey_chain(self) -> None:
        stages = self.chain.stages
        self._stage_count, roles = len(stages), roles_of(stages)
        self._feed.has_raw = self.has_raw
        if roles & (Role.CLASSIFIER | Role.MRD) or self.ports.keys() & {"i_feedback", "i_patterns"}:
            self._board.decoder.present = True
        if speller := nearest(stages, Role.SPELLER):
            self._board.speller = speller.offer
        if stages:
            stages[0].takes_commands = not roles & Role.OPERATOR

    def _start(self) -> None:
        listener = self._access.listen()
        port = listener.getsockname()[1]
        self.address = self._access.url(port)
        self.logger.info("Dashboard: %s", self.address)
        self.logger.info("Subject's screen: %s", self._access.url(port, "subject"))
        self._thread = threading.Thread(
            target=self._serve, args=(listener,), daemon=True, name="timeflux-reliability-dashboard"
        )
        self._thread.start()

    def _serve(self, listener: socket.socket) -> None:
        with listener:
            # Here, because importing aiohttp would hold up the first samples.
            from timeflux_reliability.dashboard.server import Server

            server = Server(self._access, listener, self._board, self._feed.refresh)
            self._wake = server.wake
            server.run(lambda: self._stopping)

"""Measures the pages: `python -m tests.benchmarks.pages`. It needs Chromium and two minutes."""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from tests.support.pages import Bench, LiveGraph, chromium
from tests.support.waiting import wait_for
from timeflux_reliability.nodes import Cues
from timeflux_reliability.report.run_report import write_report

CUES = 100

# Notes the time of the frame that first draws each cue.
WATCH_CUES = """() => {
  window.shown = [];
  const cue = document.getElementById("cue");
  let hidden = cue.hidden;
  new MutationObserver(() => {
    if (hidden && !cue.hidden) requestAnimationFrame(() => shown.push(Date.now() / 1000));
    hidden = cue.hidden;
  }).observe(cue, { attributeFilter: ["hidden"] });
}"""
# Further pages as the server sees them; drawing them all would only load this machine.
OPEN_SOCKETS = """(count) => {
  window.sockets = Array.from({ length: count }, () => {
    const socket = new WebSocket(`ws://${location.host}/socket/operator`);
    const watch = () => socket.send(JSON.stringify({ watch: [...Array(16).keys()] }));
    socket.addEventListener("message", watch, { once: true });
    return socket;
  });
}"""


def spread(values, unit):
    low, median, high = np.percentile(values, [5, 50, 95])
    return f"median {median:.1f} {unit}, 5-95% {low:.1f} to {high:.1f}, most {max(values):.1f}"


def cue_delay(page, folder):
    """From a cue's stamp to its frame, with a simulated amplifier that sends 62.5 ms chunks."""
    simulator = {"channels": 16, "rate": 256, "chunk": 16}
    graph = LiveGraph("motor_imagery", folder, simulator, CUES="on", BASELINE_SECONDS="5")
    (cues,) = [node for node in graph.graph["nodes"] if node["class"] == Cues.__name__]
    cues["params"] |= {"calibration_trials": CUES + 50, "trial": 0.2, "interval": [0.2, 0.3]}
    with graph:
        page.goto(graph.address + "subject")
        page.evaluate(WATCH_CUES)
        page.wait_for_function(f"() => shown.length >= {CUES}", polling=1000, timeout=300_000)
        shown = np.array(page.evaluate("shown"))
    origin = json.loads((folder / "run.json").read_text())["origin"] / 1e9
    stamps = origin + np.array(sorted(e.time for e in graph.said("left") + graph.said("right")))
    delays = shown - stamps[np.searchsorted(stamps, shown + 0.02) - 1]
    print("Cue's stamp to its frame:", spread(1000 * delays, "ms"))


def server_cost(page):
    """The node's tick and the server's thread, at 256 channels and 2048 Hz."""
    with Bench(names=[f"E{number}" for number in range(256)], rate=2048) as bench:
        bench.trust()
        node, ticks = bench.dashboard, []
        update = node.update

        def timed():
            start = time.perf_counter()
            update()
            ticks.append(1e6 * (time.perf_counter() - start))

        def used():
            threads = psutil.Process().threads()
            (server,) = [thread for thread in threads if thread.id == node._thread.native_id]
            return server.user_time + server.system_time

        node.update = timed
        wait_for(lambda: len(ticks) > 100)
        tools = page.context.new_cdp_session(page)
        tools.send("Performance.enable", {"timeDomain": "threadTicks"})
        for count in (0, 1, 10):
            if count == 1:
                page.goto(bench.address)
                page.wait_for_timeout(10_000)  # until the traces are full
            elif count:
                page.evaluate(OPEN_SOCKETS, count - 1)
            ticks.clear()
            before, start = np.array([used(), page_time(tools)]), time.monotonic()
            page.wait_for_timeout(6000)
            server, drawing = ([used(), page_time(tools)] - before) / (time.monotonic() - start)
            print(f"{count} pages: server {server:.1%} of a core; tick {spread(ticks, 'us')}")
            if count == 1:
                print(f"The page's main thread: {drawing:.0%} of a core")


def page_time(tools):
    metrics = tools.send("Performance.getMetrics")["metrics"]
    return next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration")


def report_cost(folder):
    """The report of 8 hours of 256 channels, scored 4 times a second."""
    folder.mkdir()
    names = [f"E{number}" for number in range(256)]
    info = {"format": 1, "origin": 0, "rate": 2048, "channels": names, "duration": 8 * 3600}
    (folder / "run.json").write_text(json.dumps(info))
    rows = (f"{step / 4:.6f}" + ",0.123456" * 10 + ",1" * 246 for step in range(8 * 3600 * 4))
    (folder / "reliability.csv").write_text("\n".join([",".join(["time", *names]), *rows, ""]))
    start = time.process_time()
    size = write_report(folder).stat().st_size
    print(f"Report of 8 hours: {time.process_time() - start:.1f} s of CPU, {size / 1000:.0f} kB")


if __name__ == "__main__":
    sys.setswitchinterval(0.0002)  # as `run` does
    with tempfile.TemporaryDirectory() as scratch:
        with chromium() as running:
            with running.new_page() as subject:
                cue_delay(subject, Path(scratch, "cues"))
            with running.new_page(viewport={"width": 1366, "height": 768}) as operator:
                server_cost(operator)
        report_cost(Path(scratch, "long"))

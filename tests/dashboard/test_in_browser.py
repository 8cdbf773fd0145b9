"""The pages in headless Chromium."""

import re
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from tests.support.pages import NAMES, Bench, LiveGraph, chromium
from tests.support.waiting import wait_for
from timeflux_reliability.experiments.protocol import PHASE
from timeflux_reliability.report.run_report import write_report
from timeflux_reliability.runs.run_folder import read_events
from timeflux_reliability.runtime.replay import replay

NASTY = "<img src=x onerror=alert(1)>"
COLOURED_PIXELS = """(canvas, [red, green, blue]) => {
  const { data } = canvas.getContext("2d").getImageData(60, 0, canvas.width, canvas.height - 20);
  return data.some((_, at) => at % 4 === 0 && data[at + 3] > 100 &&
    Math.abs(data[at] - red) + Math.abs(data[at + 1] - green) + Math.abs(data[at + 2] - blue) < 20);
}"""
RAW, FAULTY = [255, 157, 92], [255, 107, 94]


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def page(browser):
    """A laptop's window, which fails the test on a script error or a request to another host."""
    mistakes, hosts = [], set()
    with browser.new_context(viewport={"width": 1366, "height": 768}) as context:
        context.set_default_timeout(60_000)
        opened = context.new_page()
        opened.on("pageerror", mistakes.append)
        opened.on("request", lambda request: hosts.add(urlsplit(request.url).hostname))
        yield opened
    assert mistakes == []
    assert hosts <= {"127.0.0.1", None}


def electrode(page, name):
    return page.locator(f'#map [data-name="{name}"]')


def expect_state(page, state):
    expect(page.locator("body")).to_have_attribute("data-state", state)


def test_a_fault_appears_a_button_changes_the_graph_and_a_replay_repeats_it(page, tmp_path):
    fault = {"kind": "flat", "channels": ["C3"], "start": 14}
    simulator = {"channels": 16, "rate": 128, "speed": 4, "faults": [fault]}
    with LiveGraph("monitor", tmp_path / "live", simulator, BASELINE_SECONDS="10") as graph:
        page.goto(graph.address)
        expect(page.locator("#problems")).to_contain_text("C3: flat")
        expect(electrode(page, "C3")).to_have_class(re.compile("faulty"))
        wait_for(lambda: page.locator("#traces").evaluate(COLOURED_PIXELS, RAW))
        expect(page.locator("#replaced")).to_contain_text("%")
        wait_for(lambda: page.locator("#history").evaluate(COLOURED_PIXELS, FAULTY))

        electrode(page, "Cz").click()
        page.get_by_role("button", name="Exclude").click()
        expect(page.locator("#reply")).to_have_text("Exclude Cz: taken by the graph.")
        expect(electrode(page, "Cz")).to_have_class(re.compile("excluded"))
        page.reload()
        expect(page.locator("#problems")).to_contain_text("Cz: excluded")
        page.get_by_label("Channel", exact=True).select_option(label="Cz")
        page.get_by_role("button", name="Restore").click()
        expect(electrode(page, "Cz")).to_have_class(re.compile("good"))
    expect_state(page, "finished")

    recording = tmp_path / "live" / "recording.xdf"
    replay("monitor", recording, [], tmp_path / "again", {"BASELINE_SECONDS": "10"}, report=False)
    live, again = (
        [event for event in read_events(tmp_path / name) if event.data.get("channels") == ["Cz"]]
        for name in ("live", "again")
    )
    labels = ["exclude_channel", "channel_faulty", "restore_channel", "channel_recovered"]
    assert [event.label for event in live] == [event.label for event in again] == labels
    assert [event.time for event in again] == pytest.approx([e.time for e in live], abs=1e-4)

    page.goto(write_report(tmp_path / "live").as_uri())
    expect(page.locator(".verdict")).to_contain_text("Simulated EEG")
    assert (
        page.evaluate("[...document.images].map((image) => image.naturalWidth > 0)").count(True) > 1
    )
    assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")


def test_the_cue_node_s_protocol_is_shown(page, tmp_path):
    simulator = {"channels": 8, "rate": 128, "speed": 4}
    variables = {"CUES": "on", "BASELINE_SECONDS": "5", "CALIBRATION_TRIALS": "400"}
    with LiveGraph("motor_imagery", tmp_path / "run", simulator, **variables) as graph:
        page.goto(graph.address + "subject")
        expect(page.locator("#arrow")).to_be_visible()
        assert graph.said(page.locator("#cue").get_attribute("data-label"))
        expect(page.locator("#feedback")).to_be_hidden()
        page.goto(graph.address)
        expect(page.locator("#decoder-state")).to_have_text("Calibrating")
        expect(page.locator("#problems")).to_contain_text("No subject's screen is open")


def test_a_page_that_is_not_current_never_looks_healthy_and_it_reconnects(page):
    healthy = page.locator("#map .good")
    bench = Bench()
    bench.flowing = False
    with bench:
        page.goto(bench.address)
        expect(page.locator("#title")).to_have_text("Waiting for the signal")
        bench.flowing = True
        bench.find("baseline_learning", seconds=40)
        expect_state(page, "learning")
        expect(healthy).to_have_count(0)
        bench.find("baseline_learned")
        bench.trust()
        expect_state(page, "healthy")
        expect(healthy).to_have_count(len(NAMES))

        bench.flowing = False
        expect(page.locator("#title")).to_contain_text("No signal")
        expect(healthy).to_have_count(0)
        bench.flowing = True
        expect_state(page, "healthy")

        page.context.set_offline(True)
        expect_state(page, "disconnected")
        expect(healthy).to_have_count(0)
        expect(page.get_by_role("button", name="Relearn baseline")).to_be_disabled()
        page.context.set_offline(False)
        expect_state(page, "healthy")
    expect_state(page, "finished")

    with Bench(names=["A", "B", "C", "D"], port=urlsplit(bench.address).port) as next_run:
        next_run.trust()
        expect(healthy).to_have_count(4)


def test_every_button_sends_its_command(page):
    def press(name):
        page.get_by_role("button", name=name, exact=True).click()

    with Bench(decoder=True) as bench:
        page.goto(bench.address)
        press("Start calibration")
        press("Stop calibration")
        expect(page.locator("#decoder-state")).to_have_text("Fitting")
        bench.find("calibrated", trials_used=30, score=0.52, at_chance=True)
        expect(page.locator("#decoder-detail")).to_contain_text("no better than chance")
        press("Recalibrate")
        press("Save calibration")
        page.get_by_role("button", name="Relearn baseline").click(click_count=2)
        wait_for(lambda: len(bench.markers) == 5)
    assert [event.label for event in bench.markers] == [
        "calibration_starts",
        "calibration_stops",
        "recalibrate",
        "save_calibration",
        "baseline_starts",
    ]


def test_names_stay_text_in_a_grid_that_fits_a_tablet(page):
    page.set_viewport_size({"width": 820, "height": 1180})
    names = [NASTY, "<script>", "=1+1", *(f"E{number}" for number in range(253))]
    with Bench(names=names, decoder=True) as bench:
        page.goto(bench.address)
        bench.trust(**{NASTY: 0, "E1": 0.7})
        bench.find("channel_faulty", channels=[NASTY], cause="flat", advice=NASTY)
        bench.find("prediction", result=NASTY, probabilities={NASTY: 1}, label=NASTY)
        for panel in ("#detail", "#problems", "#log", "#bars", "#channel"):
            expect(page.locator(panel)).to_contain_text(NASTY)
        expect(page.locator("#map")).to_have_attribute("data-layout", "grid")
        expect(electrode(page, "E1")).to_have_class(re.compile("doubtful"))
        shapes = {
            electrode(page, n).locator("path").get_attribute("d") for n in (NASTY, "E1", "E2")
        }
        assert len(shapes) == 3
        assert page.locator("img, body script").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == 820

        page.goto(bench.address + "subject")
        bench.mark(PHASE, paradigm="motor_imagery", phase="feedback", classes=[NASTY, "b"])
        bench.mark(NASTY, duration=600)
        expect(page.locator("#word")).to_have_text(NASTY)


def test_the_feedback_bar_follows_the_decoder_and_freezes_on_an_abstention(page):
    bar = page.locator(".gauge i")
    with Bench() as bench:
        page.goto(bench.address + "subject")
        bench.feedback = {"left": 0.75, "right": 0.25}
        onset = bench.mark("left", duration=600)
        expect(page.locator("#arrow")).to_have_css("rotate", "180deg")
        expect(bar).to_have_attribute("style", "left: 25%; width: 25%;")
        bench.find("abstained", onset=onset, reason="a blink")
        expect(page.locator("#note")).to_have_text("Feedback paused")
        bench.flowing = False
        expect(page.locator("#message")).to_have_text("Please wait")
        expect(page.locator("#cue")).to_be_hidden()


def test_mrd_fills_the_bar_as_power_falls(page):
    with Bench() as bench:
        page.goto(bench.address + "subject")
        bench.feedback = {"mrd": -1.5}
        bench.mark("move", duration=600)
        expect(page.locator("#word")).to_have_text("move")
        expect(page.locator(".gauge i")).to_have_attribute("style", "left: 0%; width: 50%;")
        bench.find("feedback_frozen", reason="a pop")
        expect(page.locator("#note")).to_have_text("Feedback paused")


def test_a_wrong_move_of_the_cursor_is_undone(page):
    cursor = page.locator("#cursor")
    with Bench() as bench:
        page.goto(bench.address + "subject")
        onset = bench.mark("error")
        expect(cursor).to_have_attribute("style", re.compile("--at: -?1;"))
        middle = page.viewport_size["width"] / 2
        dot, target = (page.locator(name).bounding_box()["x"] for name in ("#cursor", "#target"))
        assert (dot < middle) != (target < middle)
        bench.find("undo", onset=onset)
        expect(cursor).to_have_attribute("style", "--at: 0;")
        expect(page.locator("#note")).to_have_text("Move undone")


def test_the_operator_sets_the_cap_up_and_leads_the_session(page, tmp_path):
    faults = [{"kind": "hum", "channels": ["CP2"], "duration": 40}]
    simulator = {"channels": 16, "rate": 160, "speed": 4, "rest": 3000, "faults": faults}
    variables = {"CUES": "operator", "BASELINE_SECONDS": "5", "CALIBRATION_TRIALS": "400"}
    with LiveGraph("motor_imagery", tmp_path / "run", simulator, **variables) as graph:
        page.goto(graph.address)
        expect(page.locator("#ready-state")).to_have_text("Not ready")
        expect(page.locator("#grades tr").first).to_contain_text(re.compile("CP2.*mains hum"))
        expect(page.locator("#ready-state")).to_have_text("Ready")
        assert not graph.said("calibration_starts")
        page.get_by_role("button", name="Start session").click()
        expect(page.locator("#protocol")).to_contain_text("calibration, trial")
        expect(page.locator("#setup")).to_be_hidden()
        page.get_by_role("button", name="Pause").click()
        expect(page.locator("#protocol")).to_have_text("Cues: paused")
        subject = page.context.new_page()
        subject.goto(graph.address + "subject")
        expect(subject.locator("#message")).to_have_text("Paused")
        page.get_by_role("button", name="Resume").click()
        expect(subject.locator("#arrow")).to_be_visible()


def test_every_faults_card_is_whole_on_a_portrait_tablet(page):
    page.set_viewport_size({"width": 768, "height": 1024})
    with Bench(decoder=True) as bench:
        page.goto(bench.address)
        for name in NAMES[:5]:
            bench.find("channel_faulty", channels=[name], cause="noisy", advice="Add gel. " * 15)
        expect(page.locator("#problems li")).to_have_count(5)
        assert page.locator("#problems").evaluate("list => list.scrollHeight <= list.clientHeight")

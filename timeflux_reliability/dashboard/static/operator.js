// The operator's page.

import { Controls } from "./controls.js";
import { showDecoder } from "./decoder.js";
import { byId, clockText, element, setChildren, setText, showText } from "./dom.js";
import { HeadMap, legend, stateWord } from "./headmap.js";
import { History } from "./history.js";
import { connect } from "./link.js";
import { gradeState, showSetup } from "./setup.js";
import { Traces } from "./traces.js";

const SIGNS = { healthy: "✓", learning: "◔", repairing: "↻", waiting: "…", caution: "!", fault: "!", alarm: "✕", finished: "■", disconnected: "?" };
const DOUBTFUL_BELOW = 80;

let names = [];
let selected = null;
let status = null;
let chosenView = null;

// The view follows the session until the operator chooses one.
const inSetup = () => chosenView ?? status?.settingUp ?? false;

const send = connect("operator", { onMessage, onQuiet });
const controls = new Controls(send);
const map = new HeadMap(byId("map"), (index) => select(index === selected ? null : index));
const traces = new Traces(byId("traces"), (watch) => send({ watch, grades: inSetup() }));
const history = new History(byId("history"));

const handlers = {
  layout: showLayout,
  status: showStatus,
  log: ({ lines }) => setChildren("log", lines, (shown) => shown.map(logLine)),
  traces: (message) => traces.add(message),
  history: (message) => history.add(message),
  reply: (message) => controls.answer(message),
};

function onMessage(message) {
  handlers[message.type](message);
  return message.type === "status";
}

function onQuiet(seconds) {
  controls.disconnect();
  if (status?.state === "finished") return;
  status = null;
  if (seconds === null) showBanner("disconnected", "Connecting", "Waiting for the graph to answer.");
  else showBanner("disconnected", "Disconnected", `Nothing below is current. Last heard ${clockText(seconds)} ago; trying again.`);
  document.body.classList.add("stale");
  byId("learning").hidden = true;
  setChildren("problems", "unknown", () => [element("li", { class: "none" }, "Unknown.")]);
  showChannels();
}

function showBanner(state, title, detail) {
  document.body.dataset.state = state;
  document.title = `${SIGNS[state]} ${title}`;
  setText("sign", SIGNS[state]);
  setText("title", title);
  setText("detail", detail);
}

function showLayout(layout) {
  const kept = layout.names.indexOf(names[selected]);
  names = layout.names;
  for (const panel of [map, traces, history]) panel.setLayout(layout);
  byId("channel").replaceChildren(new Option("Channel…", ""), ...names.map((name, index) => new Option(name, index)));
  status = null;
  select(kept < 0 ? null : kept);
}

function showStatus(message) {
  status = message;
  const { learning } = status;
  const left = status.state === "learning" && learning?.left > 0 ? ` ${Math.ceil(learning.left)} s to go.` : "";
  showBanner(status.state, status.title, status.detail + left);
  document.body.classList.toggle("stale", !status.current);
  Object.assign(byId("learning"), { hidden: !learning, value: learning?.share ?? 0 });
  byId("simulated").hidden = !status.simulated;
  showText("protocol", status.protocol && `Cues: ${status.protocol}`);
  setText("clock", status.now === null ? "" : clockText(status.now));
  const nothing = status.state === "healthy" ? "Nothing." : "Nothing is known yet.";
  setChildren("problems", [status.problems, status.state], ([problems, state]) =>
    problems.length ? problems.map(problemLine) : [element("li", { class: "none" }, state === "finished" ? "" : nothing)],
  );
  setChildren("health", healthFacts(status.stream), (facts) =>
    facts.map(([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value))),
  );
  showDecoder(status.decoder);
  controls.show(status);
  showChannels();
}

function problemLine({ level, title, advice, since, alarm }) {
  const time = since === null ? [] : [element("time", {}, `since ${clockText(since)}`)];
  const line = element("li", { class: level }, ...time, element("strong", {}, title), element("p", {}, advice));
  if (alarm !== null) {
    const button = line.appendChild(element("button", { title: "Take it off the banner. Repair goes on." }, "Acknowledge"));
    button.addEventListener("click", () => controls.command({ command: "acknowledge_alarm", id: alarm }, "Acknowledge"));
  }
  return line;
}

const logLine = ({ time, text }) => element("li", {}, element("time", {}, clockText(time)), element("span", {}, text));

function healthFacts(stream) {
  if (!stream) return [];
  const milliseconds = (seconds) => (seconds === null ? null : `${Math.round(1000 * seconds)} ms`);
  const facts = [
    ["Stream", `${stream.channels} channels${stream.rate ? `, ${+stream.rate.toFixed(1)} Hz` : ""}`],
    ["Arriving", stream.received === null ? "…" : `${Math.round(stream.received)} /s`],
    ["Latency", milliseconds(stream.latency)],
    ["Look-ahead", milliseconds(stream.lookAhead)],
    ["Gaps", stream.gaps ? `${stream.gaps}, ${stream.gapSeconds.toFixed(2)} s` : "none"],
  ];
  return facts.filter(([, value]) => value !== null);
}

function describeChannel(index, problem) {
  const percent = status?.reliability?.[index];
  if (problem?.cause === "excluded") return { state: "excluded", text: "excluded" };
  const grade = inSetup() && !problem ? status?.grades.find(({ channel }) => channel === index) : null;
  if (grade && !status.montage && (!status.checking || gradeState(grade.quality) !== "good")) {
    return { state: gradeState(grade.quality), text: `quality ${grade.quality} of 100` };
  }
  if (!(percent <= 100) || (status.checking && !problem)) return { state: "unknown", text: stateWord("unknown") };
  let state = percent < DOUBTFUL_BELOW ? "doubtful" : "good";
  // When the whole montage has changed every score is 0, and no single electrode is to blame.
  if (problem || percent < 50) state = status.montage && !problem ? "unknown" : "faulty";
  return { state, text: `${problem?.cause || stateWord(state)}, reliability ${(percent / 100).toFixed(2)}` };
}

function showView() {
  if (document.body.classList.contains("setup") !== inSetup()) traces.asked = null;
  document.body.classList.toggle("setup", inSetup());
  byId("view").setAttribute("aria-pressed", inSetup());
  showSetup(status, names, select);
}

function showChannels() {
  showView();
  if (!names.length) return;
  const problems = status?.problems ?? [];
  const byChannel = new Map(problems.flatMap((problem) => problem.channels.map((name) => [name, problem])));
  const channels = names.map((name, index) => describeChannel(index, byChannel.get(name)));
  const pairs = problems
    .filter(({ cause }) => cause === "swapped" || cause === "bridged")
    .map((problem) => problem.channels.map((name) => names.indexOf(name)).filter((index) => index >= 0));
  map.show(channels, pairs, selected);
  setText("channel-state", channels[selected]?.text ?? "");
  setText("toggle-channel", channels[selected]?.state === "excluded" ? "Restore" : "Exclude");
  byId("toggle-channel").disabled = selected === null || !status || status.state === "finished";
  if (!status) return;
  const replaced = 100 * status.replaced.share;
  setText("replaced", replaced ? `(${replaced < 0.1 ? "under 0.1" : replaced.toFixed(1)}%)` : "");
  traces.choose(channels.map(({ state }) => state), selected, status.pops, status.replaced.channels, status.grades.map(({ channel }) => channel));
  [byId("previous").disabled, byId("next").disabled] = traces.more.map((more) => !more);
}

function select(index) {
  selected = index;
  byId("channel").value = index ?? "";
  showChannels();
}

byId("view").addEventListener("click", () => {
  chosenView = !inSetup();
  showChannels();
});
byId("map-legend").append(...legend());
byId("channel").addEventListener("change", ({ target }) => select(target.value ? Number(target.value) : null));
byId("toggle-channel").addEventListener("click", ({ target }) => {
  const command = `${target.textContent.toLowerCase()}_channel`;
  controls.command({ command, channels: [names[selected]] }, `${target.textContent} ${names[selected]}`);
});
byId("scale").addEventListener("change", ({ target }) => (traces.scale = Number(target.value)));
// The next status, a moment later, asks for the new channels: quick clicks send no extra messages.
byId("previous").addEventListener("click", () => traces.page(-1));
byId("next").addEventListener("click", () => traces.page(1));

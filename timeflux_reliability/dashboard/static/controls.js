// The buttons, and the graph's answer to each.

import { byId, showText } from "./dom.js";

const ANSWER_MS = 6000;

export class Controls {
  constructor(send) {
    this.send = send;
    this.asked = [];
    this.buttons = [...document.querySelectorAll("[data-command]")];
    for (const button of this.buttons) button.addEventListener("click", () => this.press(button));
  }

  press(button) {
    const { command } = button.dataset;
    // A baseline takes time and replaces the present one, so a stray click must not start it.
    if (command === "baseline_starts" && !button.classList.contains("confirm")) {
      button.classList.add("confirm");
      this.tell("Press again to relearn. Fix faulty electrodes first, and ask the subject to sit still.", true);
      setTimeout(() => button.classList.remove("confirm"), ANSWER_MS);
      return;
    }
    button.classList.remove("confirm");
    this.command({ command }, button.textContent);
  }

  command(message, name) {
    if (!this.send(message)) return this.tell(`${name}: not sent, because the page is disconnected.`, true);
    this.asked.push(name);
    this.tell(`${name}: sent…`, false);
  }

  answer({ refusal }) {
    const name = this.asked.shift();
    this.tell(refusal ? `${name}: refused. ${refusal}` : `${name}: taken by the graph.`, Boolean(refusal));
  }

  tell(text, refused) {
    showText("reply", text);
    byId("reply").classList.toggle("refused", refused);
    clearTimeout(this.timer);
    this.timer = setTimeout(() => showText("reply", ""), refused ? 2 * ANSWER_MS : ANSWER_MS);
  }

  show({ refusals, decoder }) {
    for (const button of this.buttons) {
      const refusal = refusals[button.dataset.command];
      button.disabled = Boolean(refusal);
      button.title = refusal ?? "";
      if (button.classList.contains("for-decoder")) button.hidden = !decoder;
    }
  }

  disconnect() {
    for (const button of [...this.buttons, byId("toggle-channel")]) button.disabled = true;
    if (this.asked.length) this.tell(`${this.asked.join(", ")}: no answer. Look at the events once reconnected.`, true);
    this.asked = [];
  }
}

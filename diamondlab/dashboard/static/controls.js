// The header, the noise slider, the plan in words, and the notice of what went wrong.

import { ask, on, state, update } from "./connection.js";
import { $, capitalised, write, writeWithLead } from "./dom.js";

const DOING = {
  live: "Sending test bits",
  once: "Sending test bits",
  compare: "Measuring both",
  send: "Sending the files",
};

/** From the slider's steps to each model's impairment, and back. */
const NOISE = {
  deterministic: {
    value: (step) => (step ? Number((10 ** (step / 8 - 7)).toPrecision(2)) : 0),
    step: (value) => (value ? Math.max(1, Math.round(8 * (Math.log10(value) + 7))) : 0),
    words: (value) => {
      const bits = Number((1 / value).toPrecision(2)).toLocaleString("en");
      return value ? `flips 1 bit in ${bits}` : "none";
    },
  },
  gaussian: {
    // Fine at first, since a good code goes from perfect to useless within a decibel.
    value: (step) => (step <= 20 ? step / 20 : step - 19),
    step: (value) => Math.round(value <= 1 ? value * 20 : value + 19),
    words: (value) => (value ? `${value} dB more than planned` : "as planned"),
  },
};

$("#example").onchange = ({ target }) => ask("example", { name: target.value });
$("#strategy").onchange = ({ target }) => ask("strategy", { name: target.value });
$("#start").onclick = () => ask("begin", { activity: state.activity === "idle" ? "live" : "idle" });
$("#once").onclick = () => ask("begin", { activity: "once" });
$("#replan").onclick = () => ask("replan");
$("#use-auto").onclick = () => ask("strategy", { name: "auto" });
$("#dismiss").onclick = () => update({ refusal: null, problem: null });

const slider = $("#noise");
let settling;
slider.oninput = () => {
  ask("noise", { value: NOISE[state.settings.model].value(slider.valueAsNumber) });
  // The server's echo lags, and must not drag the slider back under the user's hand.
  clearTimeout(settling);
  settling = setTimeout(() => {
    settling = undefined;
    update({ slider: true });
  }, 700);
};

on("settings slider", ({ settings }) => {
  const noise = NOISE[settings.model];
  if (!settling) slider.value = noise.step(settings.noise);
  write($("#noise-value"), noise.words(settings.noise));
  slider.setAttribute("aria-valuetext", noise.words(settings.noise));
});

function offer(select, names, chosen) {
  if (names.join() !== [...select.options].map((option) => option.value).join()) {
    select.replaceChildren(...names.map((name) => new Option(name, name)));
  }
  select.value = chosen;
}

on("fixed settings refusal", ({ fixed, settings }) => {
  offer($("#example"), Object.keys(fixed.examples), settings.name);
  offer($("#strategy"), settings.strategies, settings.strategy);
  write($("#description"), ($("#description").title = fixed.examples[settings.name]));
  const plural = settings.blocks === 1 ? "" : "s";
  write($("#once"), `Run ${settings.blocks.toLocaleString("en")} block${plural}`);
  $("#replan").hidden = settings.cuts.join() === settings.known_cuts.join();
  write($("#replan"), settings.cuts.length ? "Plan around the cut" : "Plan again");
});

on("activity status online result", ({ activity, status, online, result }) => {
  const words = status === "running" ? DOING[activity] : status ? `${capitalised(status)}…` : "Idle";
  write($("#status"), online ? words : "No connection");
  write($("#start"), activity === "idle" ? "Start" : "Stop");
  $("#result").hidden = !result;
  document.body.classList.toggle("running", online && status.startsWith("running"));
  document.body.classList.toggle("offline", !online);
});

on("plan problem", ({ plan, problem }) => {
  if (!plan) return write($("#reason"), problem ? "There is no plan for these settings." : "Planning…");
  const notes = new Set([plan.reason, plan.ab.note, plan.ba.note].filter(Boolean));
  writeWithLead($("#reason"), `${plan.strategy}: `, [...notes].join(" "));
});

on("problem refusal online", ({ problem, refusal, online, settings }) => {
  const failure = problem && (problem.kind === "run" ? `Stopped: ${problem.text}` : problem.text);
  const text = online ? refusal || failure : "The dashboard’s server is not answering. Retrying…";
  $("#notice").hidden = !text;
  write($("#notice p"), text || "");
  $("#use-auto").hidden =
    problem?.kind !== "plan" || text !== failure || settings.strategy === "auto";
});

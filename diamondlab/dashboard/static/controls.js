// The header, the plan in words, and the notice of what went wrong.

import { ask, on, state, update } from "./connection.js";
import { $, capitalised, write, writeWithLead } from "./dom.js";

const DOING = {
  live: "Sending test bits",
  once: "Sending test bits",
  compare: "Measuring both",
  send: "Sending the files",
  link: "Carrying traffic",
};

const KNOWS = {
  estimated: "The radio learns its channel from pilots, and plans again as it changes.",
  perfect: "The radio is told the true channel of every block.",
  initial: "The radio is told its gains once, and keeps its plan whatever happens.",
};

$("#example").onchange = ({ target }) => ask("example", { name: target.value });
$("#strategy").onchange = ({ target }) => ask("strategy", { name: target.value });
$("#adapt").onchange = ({ target }) => ask("adapt", { on: target.checked });
$("#start").onclick = () => {
  const endless = state.fixed.link ? "link" : "live";
  ask("begin", { activity: state.activity === "idle" ? endless : "idle" });
};
$("#once").onclick = () => ask("begin", { activity: "once" });
$("#replan").onclick = () => ask("replan");
$("#use-auto").onclick = $("#try-auto").onclick = () => ask("strategy", { name: "auto" });
$("#dismiss").onclick = () => update({ refusal: null, problem: null });

/** The list says what each choice is. Closed, the menu shows only the name, laid over it. */
function offer(select, groups, chosen) {
  if (select.dataset.offered !== JSON.stringify(groups)) {
    select.dataset.offered = JSON.stringify(groups);
    select.replaceChildren();
    for (const { title, items } of groups) {
      const group = select.appendChild(document.createElement("optgroup"));
      group.label = title;
      group.append(...items.map(([name, words]) => new Option(words ? `${name} – ${words}` : name, name)));
    }
  }
  select.value = chosen;
  select.title = select.selectedOptions[0]?.text ?? "";
  write(select.nextElementSibling, chosen);
}

on("fixed settings refusal", ({ fixed, settings }) => {
  offer($("#example"), fixed.example_menu, settings.name);
  offer($("#strategy"), settings.strategy_menu, settings.strategy);
  $("#adapt").checked = settings.csi !== "initial";
  $("#adapt").parentElement.title = KNOWS[settings.csi];
  write($("#network-title"), ($("#network-title").title = settings.title || "The network"));
  const description = settings.description || (settings.title ? "" : fixed.examples[settings.name]);
  write($("#description"), ($("#description").title = description));
  document.title = `${settings.title || settings.name} – diamondlab`;
  const plural = settings.blocks === 1 ? "" : "s";
  write($("#once"), `Run ${settings.blocks.toLocaleString("en")} block${plural}`);
  $("#replan").hidden = settings.csi !== "initial" || settings.cuts.join() === settings.known_cuts.join();
  write($("#replan"), settings.cuts.length ? "Plan around the cut" : "Plan again");
});

on("activity status online result", ({ activity, status, online, result }) => {
  const words = status === "running" ? DOING[activity] : status ? `${capitalised(status)}…` : "Idle";
  write($("#status"), ($("#status").title = online ? words : "No connection"));
  $("#status").classList.toggle("waiting", status.startsWith("waiting"));
  write($("#start"), activity === "idle" ? "Start" : "Stop");
  $("#result").hidden = !result;
  document.body.classList.toggle("running", online && status.startsWith("running"));
  document.body.classList.toggle("offline", !online);
});

function planInWords({ plan, problem, radio, settings, status }) {
  if (radio && status.startsWith("waiting")) {
    return ["Paused: ", `the run is ${status}. It will go on from where it stopped.`];
  }
  if (radio?.unplanned === "listening") {
    return ["Listening: ", "the blocks carry only pilots, until the radio has measured its links."];
  }
  if (radio?.unplanned) {
    const who = settings.strategy === "auto" ? "no strategy can carry anything" : `${settings.strategy} cannot run`;
    return ["No plan: ", `${who} on the links as they are now. The radio keeps listening.`];
  }
  if (!plan) return ["", problem ? "There is no plan for these settings." : "Planning…"];
  const notes = new Set([plan.reason, plan.ab.note, plan.ba.note].filter(Boolean));
  return [`${plan.strategy}: `, [...notes].join(" ")];
}

on("plan problem radio settings status", ({ radio, settings }) => {
  writeWithLead($("#reason"), ...planInWords(state));
  $("#try-auto").hidden = radio?.unplanned !== "stuck" || settings.strategy === "auto";
});

on("warning", ({ warning }) => {
  $("#warning").hidden = !warning;
  write($("#warning"), warning ? `Warning: ${warning}` : "");
});

on("problem refusal online", ({ problem, refusal, online, settings }) => {
  const failure = problem && (problem.kind === "run" ? `Stopped: ${problem.text}` : problem.text);
  const text = online ? refusal || failure : "The dashboard’s server is not answering. Retrying…";
  $("#notice").hidden = !text;
  write($("#notice p"), text || "");
  $("#use-auto").hidden =
    problem?.kind !== "plan" || text !== failure || settings.strategy === "auto";
});

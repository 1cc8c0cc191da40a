// The gains as a draft: every edit is previewed, and nothing is sent until Apply.

import { drawChart, loadChart, onDrag } from "./chart.js";
import { ask, byId, element, fixed, view } from "./common.js";
import { chooseStepAxis, showModel } from "./steps.js";

const AXES = ["x", "y", "z", "roll", "pitch", "yaw"];
const FORMS = [["kp", "ki", "kd"], ["k1", "k2", "gamma"]];

/** The parameters that Apply would set, by name. */
let draft = {};
/** All six gains of the axis with the draft applied, if that is feasible. */
let previewed = null;
let previewing = false;
let outcome = null;
let shown = "";

const nameOf = (gain) => `gains.${view.axis}.${gain}`;
const isDraft = () => Object.keys(draft).length > 0;

export function showSetup() {
  const { gains, law, law_values: values, hold, flies } = view.setup;
  const content = JSON.stringify([view.vehicle, view.axis, gains, values, hold, flies]);
  if (!gains || content === shown) return;
  shown = content;
  byId("law").textContent = law ? `under ${law}` : "";
  byId("own-gains").hidden = !flies[view.axis];
  byId("law-fields").replaceChildren(...Object.keys(values).map((name) => field(name, name.replace("law.", ""), editLaw)));
  byId("save").href = `gains.yaml?vehicle=${encodeURIComponent(view.vehicle)}`;
  loadChart();
  preview();
}

export function discard() {
  draft = {};
  previewed = outcome = null;
}

function field(name, text, edit) {
  const input = Object.assign(element("input"), { type: "number", step: "any", name });
  input.oninput = () => Number.isFinite(input.valueAsNumber) && edit(name, input.valueAsNumber);
  input.onblur = showFields;
  const label = element("label", text);
  label.append(input);
  return label;
}

function editLaw(name, value) {
  draft = Object.fromEntries(Object.entries(draft).filter(([other]) => other.startsWith("law.")));
  edit({ [name]: value });
}

/** A draft is in one form. Going over to the other starts from what has been previewed. */
function editGains(values) {
  const form = FORMS.find((names) => names.includes(Object.keys(values)[0]));
  const others = Object.keys(draft).filter((name) => name !== "hold" && !form.map(nameOf).includes(name));
  for (const name of others) delete draft[name];
  const start = others.length && previewed ? Object.fromEntries(form.map((gain) => [gain, previewed[gain]])) : {};
  edit(Object.fromEntries(Object.entries({ ...start, ...values }).map(([gain, value]) => [nameOf(gain), value])));
}

function edit(values) {
  draft = { ...draft, ...values };
  outcome = null;
  preview();
}

/** One request at a time. If the draft has changed meanwhile, the newest is asked for next. */
async function preview() {
  byId("apply").disabled = true;
  if (previewing || !view.setup.gains) return;
  const subject = () => JSON.stringify([shown, draft]);
  const asked = subject();
  previewing = true;
  const result = await ask("preview", { values: draft }).catch((error) => ({ accepted: null, verdict: error.message }));
  previewing = false;
  previewed = result.gains ?? null;
  showPreview(result);
  if (asked !== subject()) preview();
}

function showPreview({ accepted, verdict, margins, step }) {
  const stable = margins?.stable;
  byId("phase-margin").textContent = margins && !stable ? "unstable" : fixed(margins?.phase_margin_deg, 0, "°");
  byId("gain-margin").textContent = fixed(stable && margins.gain_margin_db, 1, " dB");
  byId("crossover").textContent = fixed(margins?.crossover_rad_s, 1, " rad/s");
  const usual = isDraft() ? "Both gates would accept this. Nothing changes until Apply." : "These gains are in force.";
  const [text, className] = outcome ?? [verdict || usual, accepted === false ? "bad" : verdict ? "warn" : "good"];
  Object.assign(byId("verdict"), { textContent: text, className });
  byId("apply").disabled = byId("discard").disabled = !isDraft();
  const present = { ...view.setup.gains[view.axis], ...previewed };
  drawChart(isDraft() ? { kp: draft[nameOf("kp")] ?? present.kp, kd: draft[nameOf("kd")] ?? present.kd } : null);
  showModel(step, isDraft());
  showFields();
}

function showFields() {
  const { gains, law_values: values, hold } = view.setup;
  byId("hold").value = draft.hold ?? hold[view.axis];
  for (const input of document.querySelectorAll(".fields input")) {
    const ours = !(input.name in values);
    const inForce = Number(ours ? gains[view.axis][input.name] : values[input.name]);
    const value = draft[ours ? nameOf(input.name) : input.name] ?? (ours ? previewed?.[input.name] : null) ?? inForce;
    if (input !== document.activeElement) input.value = Number(value.toPrecision(4));
    input.classList.toggle("changed", Math.abs(value - inForce) > 1e-9 * inForce);
  }
}

async function send(action) {
  try {
    const { message } = await ask(action, { values: draft });
    discard();
    outcome = [message, ["Applied.", "Undone."].includes(message) ? "good" : "warn"];
  } catch (error) {
    outcome = [`Refused. ${error.message}`, "bad"];
  }
  preview();
}

function chooseAxis(axis) {
  view.axis = axis;
  for (const tab of byId("axes").children) tab.setAttribute("aria-selected", String(tab.textContent === axis));
  discard();
  chooseStepAxis();
  showSetup();
}

for (const axis of AXES) {
  byId("axes").append(Object.assign(element("button", axis), { role: "tab", onclick: () => chooseAxis(axis) }));
}
byId("gain-fields").append(...FORMS.flat().map((gain) => field(gain, gain, (name, value) => editGains({ [name]: value }))));
byId("hold").onchange = () => edit({ hold: byId("hold").value });
byId("apply").onclick = () => send("apply");
byId("undo").onclick = () => send("undo");
byId("discard").onclick = () => {
  discard();
  preview();
};
onDrag((kp, kd) => editGains({ kp, kd }));
chooseAxis("x");

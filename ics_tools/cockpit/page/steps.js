// The model's step response, and the last two test steps over it.

import { COLOURS, ask, byId, draw, element, fixed, line, plotAxis, view } from "./common.js";
import { refuse } from "./header.js";

const SIZES = { x: [20, "cm", 0.01], y: [20, "cm", 0.01], z: [20, "cm", 0.01], yaw: [20, "°", Math.PI / 180] };

let model = null;
let trials = [];
let direction = 1;

export function chooseStepAxis() {
  const [size, unit] = SIZES[view.axis] ?? ["", ""];
  Object.assign(byId("step-size"), { value: size, hidden: !unit });
  byId("step-unit").textContent = unit || "flown by a step in x or y";
  byId("test-step").hidden = !unit;
  trials = [];
}

export function showModel(step, isDraft) {
  model = step && { ...step, label: isDraft ? "model, previewed gains" : "model, gains in force", done: true };
  drawSteps();
}

export function showTrials(state) {
  const flying = state.trials.some((trial) => !trial.done);
  byId("test-step").disabled = flying || !["hover", "path"].includes(state.phase);
  const refusal = state.events.findLast((event) => event.name === "test_step_refused");
  if (refusal && refusal.t > (state.samples.at(-1)?.t ?? 0) - 2) refuse(refusal.message);
  if (JSON.stringify(state.trials) === JSON.stringify(trials)) return;
  trials = state.trials;
  drawSteps();
}

function drawSteps() {
  const [newest, before] = trials.filter((trial) => trial.t.length).reverse();
  const curves = [
    [model, COLOURS.warn, "", { dash: "dash" }],
    [before, COLOURS.faint, "last try: ", {}],
    [newest, COLOURS.axes[0], "this try: ", { width: 2.4 }],
  ].filter(([curve]) => curve);
  const highest = Math.max(1.2, ...curves.flatMap(([curve]) => curve.response));
  draw("step", curves.map(([curve, colour, , style]) => line(curve.t, curve.response, colour, { line: style })), {
    margin: { l: 34, r: 8, t: 4, b: 20 },
    xaxis: plotAxis({ range: [0, Math.max(0.5, ...curves.map(([curve]) => curve.t.at(-1)))], ticksuffix: " s" }),
    yaxis: plotAxis({ range: [-0.05, 1.05 * highest] }),
    shapes: [{ type: "rect", xref: "paper", x0: 0, x1: 1, y0: 0.95, y1: 1.05, fillcolor: "#ffffff14", line: { width: 0 } }],
  });
  byId("figures").tBodies[0].replaceChildren(...curves.map(([curve, colour, prefix]) => {
    const row = element("tr");
    const settling = curve.done ? (curve.settling_s === null ? "not settled" : fixed(curve.settling_s, 2, " s")) : "…";
    row.append(...[prefix + curve.label, fixed(curve.overshoot_percent, 0, "%"), settling].map((text) => element("td", text)));
    row.style.color = colour;
    return row;
  }));
}

addEventListener("resize", drawSteps);
byId("test-step").onclick = async () => {
  try {
    await ask("step", { size: direction * byId("step-size").valueAsNumber * SIZES[view.axis][2] || 0 });
    direction = -direction; // There and back, so that the vehicle stays where it is.
  } catch (error) {
    refuse(error.message);
  }
};

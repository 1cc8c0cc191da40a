// What every part of the page uses. Text from the vehicle is only ever set with textContent.

const TIMEOUT_MS = 15000;

export const COLOURS = {
  axes: ["#56b4e9", "#f0a23c", "#3ecf9a", "#d88cc0"], ink: "#e6ebf3", faint: "#93a0b5", edge: "#283245", warn: "#f0b23c", bad: "#ff6b5e",
};

/** What is being looked at. */
export const view = { vehicle: "", axis: "x", setup: {} };

export const byId = (id) => document.getElementById(id);

export function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

export const fixed = (value, digits, unit) => (typeof value === "number" ? `${value.toFixed(digits)}${unit}` : "–");

/** Gives the answer, or throws an error whose message is the reason. */
export async function ask(action, details = {}, timeout = TIMEOUT_MS) {
  const body = JSON.stringify({ vehicle: view.vehicle, axis: view.axis, ...details });
  const response = await fetch(`api/${action}`, { method: "POST", body, signal: AbortSignal.timeout(timeout) }).catch(() => {
    throw new Error("The cockpit's server does not answer.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

export const plotAxis = (options) => ({
  gridcolor: COLOURS.edge, zerolinecolor: "#3d4a63", fixedrange: true, ...options, title: { text: options.title, standoff: 4 },
});

export const line = (x, y, color, options = {}) => ({ x, y, mode: "lines", ...options, line: { color, width: 1.6, ...options.line } });

export function draw(id, traces, layout) {
  const { clientWidth: width, clientHeight: height } = byId(id);
  const look = { paper_bgcolor: "transparent", plot_bgcolor: "transparent", showlegend: false, width, height };
  const font = { color: COLOURS.faint, size: 11, family: "system-ui, sans-serif" };
  if (width && height) Plotly.react(id, traces, { ...look, font, ...layout }, { staticPlot: true });
}

// The vehicle in its room, and the scrolling plots.

import { COLOURS, byId, draw, fixed, line, plotAxis, view } from "./common.js";

const WINDOW_S = 20;
const NEAR_M = 0.5;

let samples = [];
let changes = [];
let wholeRoom = true;

export function forgetFlight() {
  samples = [];
  changes = [];
}

export function addToFlight(state) {
  if (samples.length && state.samples[0]?.t < samples.at(-1).t) forgetFlight(); // The launch was started again.
  samples.push(...state.samples);
  changes.push(...state.events.filter((event) => event.name === "gain_change").map((event) => event.t));
  const oldest = (samples.at(-1)?.t ?? 0) - WINDOW_S;
  samples = samples.filter((sample) => sample.t > oldest);
  changes = changes.filter((t) => t > oldest);
}

export function drawFlight() {
  if (!samples.length) return;
  drawHistory();
  if (view.setup.geofence) drawRoom();
}

function drawHistory() {
  const { t: now, motors } = samples.at(-1);
  const t = samples.map((sample) => sample.t - now);
  const series = (pick, index, yaxis, options) => line(t, samples.map(pick), COLOURS.axes[index % 4], { yaxis, ...options });
  const errors = ["x", "y", "z"].map((name, i) => series((s) => 100 * s.error[i], i, "y", { name }));
  const widest = Math.max(1, ...errors.flatMap((trace) => trace.y.map(Math.abs)));
  const traces = [
    ...errors,
    ...motors.map((_, i) => series((s) => s.motors[i], i, "y2", { showlegend: false, line: { width: 1 } })),
    ...[0, 1, 2].map((i) => series((s) => s.force?.[i], i, "y3", { showlegend: false })),
    line(t, samples.map((s) => s.mass), COLOURS.ink, { yaxis: "y4", name: "mass" }),
  ];
  const strongest = Math.max(0.1, ...samples.flatMap((s) => s.force ?? []).map(Math.abs));
  const mass = samples.at(-1).mass;
  const mark = (time) => ({ type: "line", x0: time - now, x1: time - now, yref: "paper", y0: 0, y1: 1, line: { color: COLOURS.ink, width: 1, dash: "dot" } });
  draw("history", traces, {
    margin: { l: 48, r: 52, t: 22, b: 26, autoexpand: false },
    showlegend: true,
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom", bgcolor: "transparent" },
    xaxis: plotAxis({ range: [-WINDOW_S, 0], anchor: "y3", ticksuffix: " s", zeroline: false, ticks: "outside", ticklen: 7, tickcolor: COLOURS.edge }),
    yaxis: plotAxis({ title: "error, cm", domain: [0.58, 1], range: [-1.1 * widest, 1.1 * widest] }),
    yaxis2: plotAxis({ title: motors.length ? "motors" : "on board", domain: [0.3, 0.52], range: [0, 1], dtick: 0.5 }),
    yaxis3: plotAxis({ title: "force, N", domain: [0, 0.22], range: [-1.1 * strongest, 1.1 * strongest], nticks: 4 }),
    yaxis4: plotAxis({ title: "mass, kg", overlaying: "y3", side: "right", showgrid: false, range: [0.75 * mass, 1.1 * mass], tickmode: "auto", nticks: 4 }),
    shapes: changes.map(mark),
  });
}

function drawRoom() {
  const { geofence: [low, high], path, rotors } = view.setup;
  const { position: [x, y, z], heading } = samples.at(-1);
  const flown = samples.map((sample) => sample.position);
  const from = (points, color, options) => line(points.map((p) => p[0]), points.map((p) => p[1]), color, options);
  const [cos, sin] = [Math.cos((heading * Math.PI) / 180), Math.sin((heading * Math.PI) / 180)];
  const place = ([a, b]) => [x + cos * a - sin * b, y + sin * a + cos * b];
  const arm = Math.max(...rotors.map((rotor) => Math.hypot(...rotor)));
  const shown = wholeRoom ? [low, high] : [...path, ...flown];
  const range = (i) => [Math.min(...shown.map((p) => p[i])) - NEAR_M, Math.max(...shown.map((p) => p[i])) + NEAR_M];
  const traces = [
    from(path, COLOURS.faint, { line: { dash: "dot", width: 1.2 } }),
    from(flown, COLOURS.axes[0]),
    from(rotors.flatMap((rotor) => [[x, y], place(rotor), [null, null]]), COLOURS.ink, { line: { width: 2.5 } }),
    from(rotors.map(place), COLOURS.ink, { mode: "markers", marker: { size: wholeRoom ? 7 : 12, color: rotors.map(([a]) => (a > 0.1 * arm ? COLOURS.warn : COLOURS.ink)) } }),
  ];
  draw("room", traces, {
    margin: { l: 40, r: 6, t: 4, b: 32 },
    xaxis: plotAxis({ title: "x, m", range: range(0), zeroline: false }),
    yaxis: plotAxis({ title: "y, m", range: range(1), zeroline: false, scaleanchor: "x" }),
    shapes: [{ type: "rect", x0: low[0], y0: low[1], x1: high[0], y1: high[1], line: { color: COLOURS.bad, width: 1.5, dash: "dash" } }],
  });
  byId("height").textContent = `${fixed(z, 2, " m")} up`;
}

byId("zoom").onclick = () => {
  wholeRoom = !wholeRoom;
  byId("zoom").textContent = wholeRoom ? "Zoom in" : "Zoom out";
  drawFlight();
};

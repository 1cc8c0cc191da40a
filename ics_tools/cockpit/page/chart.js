// The paper's chart of kp and kd, on which the gains can be dragged.

import { COLOURS, ask, byId, draw, line, plotAxis, view } from "./common.js";

const MARGIN = { l: 46, r: 8, t: 4, b: 34 };
const REGIONS = ["#232b3a", "#7a4a24", "#1d6b55"];

let chart = null;
let wanted = 0;
let draft = null;

export async function loadChart() {
  const mine = ++wanted;
  const flies = view.setup.flies?.[view.axis];
  chart = null;
  byId("chart-note").textContent = flies ? "working it out" : "only for our own law";
  drawChart(draft);
  const loaded = flies && (await ask("chart", {}, 60000).catch(() => null));
  if (mine !== wanted || !loaded) return;
  chart = loaded;
  byId("chart-note").textContent = `${chart.held} held; drag to preview`;
  drawChart(draft);
}

/** `proposed` has the kp and kd that are being previewed, if any. */
export function drawChart(proposed) {
  draft = proposed;
  byId("chart-pad").hidden = !chart;
  if (!chart) return draw("chart", [], { xaxis: { visible: false }, yaxis: { visible: false } });
  const point = ({ kp, kd }, marker) => ({ x: [kd], y: [kp], mode: "markers", marker });
  const colorscale = REGIONS.flatMap((colour, i) => [[i / 3, colour], [(i + 1) / 3, colour]]);
  const traces = [
    { type: "heatmap", x: chart.kd, y: chart.kp, z: overEdge(chart.regions), zmin: 0, zmax: 2, colorscale, showscale: false },
    beyondEdge(),
    line(chart.kd, chart.edge, COLOURS.faint),
    point(view.setup.gains[view.axis], { size: 11, color: COLOURS.ink }),
    ...(draft ? [point(draft, { size: 16, symbol: "circle-open", color: COLOURS.warn, line: { width: 3 } })] : []),
  ];
  draw("chart", traces, {
    margin: { ...MARGIN, autoexpand: false },
    plot_bgcolor: REGIONS[0],
    xaxis: plotAxis({ title: "kd", range: [0, chart.kd.at(-1)], showgrid: false }),
    yaxis: plotAxis({ title: "kp", range: [0, chart.kp.at(-1)], showgrid: false }),
  });
}

/** Each cell that the edge may cross takes a feasible neighbour's region. `beyondEdge` then covers what sticks out. */
function overEdge(regions) {
  const inward = chart.held === "ki" ? 1 : -1;
  return regions.map((row, i) => row.map((region, j) => region || regions[i + inward]?.[j] || row[j + 1] || 0));
}

/** With gamma held, kp has an upper limit. With ki held it has a lower one. */
function beyondEdge() {
  const far = chart.held === "ki" ? 0 : Math.max(chart.kp.at(-1), ...chart.edge);
  const [x, y] = [[0, 0, ...chart.kd, chart.kd.at(-1)], [far, chart.edge[0], ...chart.edge, far]];
  return { x, y, mode: "none", fill: "toself", fillcolor: REGIONS[0] };
}

addEventListener("resize", () => drawChart(draft));

/** Calls `move` with a kp and a kd while the pointer is down. */
export function onDrag(move) {
  const pad = byId("chart-pad");
  pad.style.inset = `${MARGIN.t}px ${MARGIN.r}px ${MARGIN.b}px ${MARGIN.l}px`;
  const follow = (event) => {
    const box = pad.getBoundingClientRect();
    const value = (share, values) => Number((Math.min(Math.max(share, 0.01), 1) * values.at(-1)).toPrecision(2));
    if (chart) move(value((box.bottom - event.clientY) / box.height, chart.kp), value((event.clientX - box.left) / box.width, chart.kd));
  };
  pad.onpointerdown = (event) => {
    pad.setPointerCapture(event.pointerId);
    follow(event);
  };
  pad.onpointermove = (event) => pad.hasPointerCapture(event.pointerId) && follow(event);
}

// Asks the server for news, again and again, and hands it to the parts of the page.

import { ask, byId, element, view } from "./common.js";
import { addToFlight, drawFlight, forgetFlight } from "./flight.js";
import { lockStop, showEvents, showStale, showStatus } from "./header.js";
import { showTrials } from "./steps.js";
import { discard, showSetup } from "./tuning.js";

const POLL_MS = 200;
const ANSWER_MS = 3000;
const STALE_S = 1;

let since = 0;
let revision = null;
let heardAt = performance.now();

function chooseVehicle(name) {
  Object.assign(view, { vehicle: name, setup: {} });
  [since, revision] = [0, null];
  byId("vehicle").value = name;
  byId("events").replaceChildren();
  forgetFlight();
  discard();
  lockStop();
}

function listVehicles(names) {
  const list = byId("vehicle");
  if (names.length === list.length) return;
  list.replaceChildren(...names.map((name) => element("option", name)));
  list.hidden = names.length < 2;
  list.value = view.vehicle;
  if (!view.vehicle) chooseVehicle(names[0]);
}

async function update() {
  const vehicle = view.vehicle;
  const state = await ask("state", { since }, ANSWER_MS);
  heardAt = performance.now();
  listVehicles(state.vehicles);
  if (!state.vehicles.length) return showStale("No vehicle has been found. Check that a launch runs, and ROS_DOMAIN_ID.");
  if (vehicle !== view.vehicle) return;
  since = Math.max(since, state.samples.at(-1)?.number ?? 0, state.events.at(-1)?.number ?? 0);
  const silence = state.age_s === null ? "yet" : `for ${state.age_s.toFixed(0)} s`;
  showStale(state.age_s === null || state.age_s > STALE_S ? `Nothing has come from the vehicle ${silence}.` : "");
  showStatus(state);
  showEvents(state.events);
  addToFlight(state);
  showTrials(state);
  byId("undo").disabled = !state.can_undo;
  if (state.revision !== revision) await loadSetup(vehicle, state.revision);
  if (!document.hidden) drawFlight();
}

async function loadSetup(vehicle, newest) {
  const setup = await ask("setup");
  if (vehicle !== view.vehicle) return;
  [view.setup, revision] = [setup, newest];
  document.title = byId("title").textContent = setup.title ?? "Cockpit";
  showSetup();
}

async function poll() {
  await update().catch((error) => showStale(error.message));
  setTimeout(poll, POLL_MS);
}

byId("vehicle").onchange = () => chooseVehicle(byId("vehicle").value);
setInterval(() => performance.now() - heardAt > 2e3 * STALE_S && showStale("The cockpit's server does not answer."), 250);
poll();

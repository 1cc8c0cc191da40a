// The gauges, the commands, and the warnings beneath them.

import { ask, byId, element, fixed } from "./common.js";

const UNLOCKED_MS = 5000;
const REFUSAL_MS = 8000;
const MAX_EVENTS = 60;
const FITS = { arm: ["disarmed"], takeoff: ["armed"], start: ["hover"] };

let refusal = { text: "", until: 0 };
let relock = 0;

export function refuse(text) {
  refusal = { text, until: performance.now() + REFUSAL_MS };
}

/** An empty reason means that the data is fresh. */
export function showStale(reason) {
  document.body.classList.toggle("stale", Boolean(reason));
  byId("stale").textContent = reason && `STALE. ${reason}`;
  if (reason) offerCommands(null);
}

export function showStatus(state) {
  const { phase, failsafe, link, battery_v: volts, pose_age_ms: poseAge } = state;
  gauge("phase", phase ?? "–", failsafe || phase === "stopped" ? "bad" : phase === "disarmed" ? "" : "good");
  gauge("battery", fixed(volts, 1, " V"), volts < state.battery_low_v ? "bad" : volts < 1.04 * state.battery_low_v ? "warn" : "");
  if (!state.has_link) gauge("link", "simulated", "");
  else if (!link) gauge("link", "lost", "bad");
  else gauge("link", `${fixed(link.delay_ms, 0, " ms")}, ${fixed(link.loss_percent, 0, "%")} lost`, link.loss_percent > 10 ? "warn" : "");
  gauge("pose", fixed(poseAge, 0, " ms"), poseAge === null || poseAge > 120 ? "bad" : "");
  offerCommands(phase);

  const refused = performance.now() < refusal.until ? refusal.text : "";
  const text = [refused, failsafe && `Failsafe: ${failsafe}.`, refused ? "" : state.arming_refused].filter(Boolean).join(" ");
  Object.assign(byId("notice"), { textContent: text, hidden: !text, className: refused || failsafe ? "bad" : "" });
}

export function showEvents(events) {
  const list = byId("events");
  for (const event of events) {
    const item = element("li", event.level ? `${event.name}: ${event.message}` : event.message, ["", "warn", "bad"][event.level]);
    // On hardware the stamps are dates. In a simulation they count from its start.
    item.prepend(element("time", event.t > 1e8 ? new Date(1e3 * event.t).toLocaleTimeString("en-GB") : fixed(event.t, 1, " s")));
    list.prepend(item);
  }
  while (list.children.length > MAX_EVENTS) list.lastChild.remove();
}

function gauge(id, text, className) {
  Object.assign(byId(id).lastElementChild, { textContent: text, className });
}

/** Land and stop are on offer whatever is known of the vehicle. */
function offerCommands(phase) {
  for (const button of document.querySelectorAll("[data-service]")) {
    button.disabled = !(FITS[button.dataset.service]?.includes(phase) ?? true);
  }
}

function call(service) {
  refusal.until = 0;
  ask("call", { service }).catch((error) => refuse(error.message));
}

export function lockStop(locked = true) {
  clearTimeout(relock);
  byId("stop").disabled = locked;
  byId("unlock").setAttribute("aria-pressed", String(!locked));
  if (!locked) relock = setTimeout(lockStop, UNLOCKED_MS);
}

for (const button of document.querySelectorAll("[data-service]")) button.onclick = () => call(button.dataset.service);
byId("unlock").onclick = () => lockStop(false);
byId("stop").onclick = () => call("stop");

// Keeps the parts marked data-live up to date, and sends forms in place.
// Everything else is plain links and forms, which work without this script.
"use strict";

const ANSWER_WITHIN_MS = 15000;
const parse = (html) => new DOMParser().parseFromString(html, "text/html");
const shown = new Map();
let isPressed = false;

async function refresh() {
  try {
    const response = await fetch(location.href, { signal: AbortSignal.timeout(ANSWER_WITHIN_MS) });
    if (!response.ok) throw new Error(response.statusText);
    const page = parse(await response.text());
    for (const part of document.querySelectorAll("[data-live]")) {
      const html = page.getElementById(part.id).innerHTML;
      // Replacing a button between its press and its release would lose the click, or give it to another.
      if (isPressed || html === shown.get(part.id)) continue;
      replaceContent(part, html);
      shown.set(part.id, html);
    }
    // The token changes when the server restarts.
    for (const field of document.getElementsByName("token")) field.value = page.getElementsByName("token")[0].value;
    markLost(false);
  } catch {
    markLost(true);
  }
}

// A form that someone has opened, such as an alarm's, keeps what was typed and the keyboard's focus.
function replaceContent(part, html) {
  const opened = part.querySelectorAll("details[id][open]:has(form)");
  const focused = document.activeElement;
  part.innerHTML = html;
  for (const details of opened) {
    document.getElementById(details.id)?.replaceWith(details);
    if (details.contains(focused)) focused.focus({ preventScroll: true });
  }
}

function markLost(isLost) {
  document.getElementById("lost").hidden = !isLost;
  document.body.classList.toggle("lost", isLost);
}

async function keepLive(seconds) {
  for (let waitMs = 1000; ; waitMs = 1000 * seconds) {
    await new Promise((wake) => setTimeout(wake, waitMs));
    if (!document.hidden) await refresh();
  }
}

// A refusal is shown above the form, so that what was typed is not lost.
async function send(event) {
  if (event.target.method !== "post") return;
  event.preventDefault();
  if (document.body.classList.contains("busy")) return;
  const form = event.target;
  const address = event.submitter?.getAttribute("formaction") ?? form.action;
  document.body.classList.add("busy");
  document.getElementById("refusal")?.remove();
  try {
    const response = await fetch(address, { method: "POST", body: new URLSearchParams(new FormData(form)) });
    if (response.ok) return location.assign(response.url);
    const refusal = Object.assign(document.createElement("p"), { id: "refusal", className: "banner bad", role: "alert" });
    refusal.textContent = parse(await response.text()).querySelector("[role=alert]")?.textContent ?? response.statusText;
    document.querySelector("main").prepend(refusal);
    refusal.scrollIntoView({ block: "center" });
  } catch {
    markLost(true);
  } finally {
    document.body.classList.remove("busy");
  }
}

addEventListener("pointerdown", () => { isPressed = true; });
for (const name of ["pointerup", "pointercancel", "blur", "contextmenu"]) addEventListener(name, () => { isPressed = false; });
addEventListener("submit", send);
const paces = [...document.querySelectorAll("[data-live]")].map((part) => Number(part.dataset.live));
if (paces.length) keepLive(Math.min(...paces));

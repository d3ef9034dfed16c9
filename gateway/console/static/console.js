// Fetches the page again every two seconds, and swaps in the parts marked data-live that have changed.
"use strict";

const INTERVAL_MS = 2000;
const shown = new Map([...document.querySelectorAll("[data-live]")].map((part) => [part.id, part.innerHTML]));

function swap(part, fresh) {
  const selection = getSelection();
  const isBeingCopied = !selection.isCollapsed && part.contains(selection.anchorNode);
  if (isBeingCopied || shown.get(part.id) === fresh.innerHTML) return;
  shown.set(part.id, fresh.innerHTML);
  const opened = [...part.querySelectorAll("details[open]")].map((each) => each.id);
  const scrolled = [...part.querySelectorAll(".scroll")].map((each) => each.scrollLeft);
  part.replaceChildren(...fresh.childNodes);
  for (const id of opened) document.getElementById(id)?.setAttribute("open", "");
  part.querySelectorAll(".scroll").forEach((each, index) => (each.scrollLeft = scrolled[index] ?? 0));
}

async function refresh() {
  const response = await fetch(location.href);
  if (response.redirected) return location.assign(response.url);
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  for (const id of shown.keys()) swap(document.getElementById(id), page.getElementById(id));
}

async function keepFresh() {
  const started = performance.now();
  if (!document.hidden) {
    document.getElementById("stale").hidden = await refresh().then(() => true, () => false);
  }
  // A page that is slow to make is asked for less often.
  setTimeout(keepFresh, Math.max(INTERVAL_MS, 10 * (performance.now() - started)));
}

if (shown.size) setTimeout(keepFresh, INTERVAL_MS);

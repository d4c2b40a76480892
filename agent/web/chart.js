// The channel page's chart: reads values at the pointer, zooms, and selects a range for a decision.
// The server draws the chart. Every view has an address, so zooming is going to another one.
"use strict";

(() => {
  const plot = document.getElementById("plot");
  if (!plot) return;
  const MIN_DRAG_PX = 8;
  const MARK_REACH_PX = 7;
  const CHOICE_WITHIN_MS = 15000;
  const KEY_MOVES = { "+": "in", "=": "in", "-": "out", PageUp: "earlier", PageDown: "later" };
  const meanings = JSON.parse(plot.dataset.meanings);
  const marks = JSON.parse(plot.dataset.marks).map(([start, end, , text]) => ({ start, end, text }));
  const series = JSON.parse(plot.dataset.series).map((each) => ({
    ...each,
    rows: each.rows.map(([start, end, value, text, code, measured]) => ({ start, end, value, text, code, measured })),
  }));
  const ownRows = series[0].rows;
  const readout = document.getElementById("readout");
  const fields = ["selection-from", "selection-to"].map((id) => document.getElementById(id));
  const canSelect = fields.every(Boolean);
  const panels = [...plot.querySelectorAll("svg")].map(readPanel);
  const { fromS, toS } = panels[0];
  const periodS = ownRows.length ? ownRows[0].end - ownRows[0].start : 900;
  // Times are in seconds since 1970, and a range is [start, end].
  let cursorS = null;
  let anchorS = null;
  let press = null;
  let choices = 0;

  function readPanel(svg) {
    const [left, right, fromS, toS] = svg.dataset.axis.split(" ").map(Number);
    const [bottom, top, low, high] = svg.dataset.height.split(" ").map(Number);
    const layer = () => svg.appendChild(document.createElementNS(svg.namespaceURI, "g"));
    return {
      svg, left, right, top, bottom, fromS, toS,
      curves: svg.dataset.curves.split(" ").map(Number),
      layers: { selected: layer(), dragged: layer(), cursor: layer() },
      x: (timeS) => left + (right - left) * clamp((timeS - fromS) / (toS - fromS), 0, 1),
      y: (value) => bottom + (top - bottom) * clamp((value - low) / (high - low), 0, 1),
    };
  }

  function clamp(value, low, high) {
    return Math.min(high, Math.max(low, value));
  }

  const visiblePanel = () => panels.find((panel) => panel.svg.getBoundingClientRect().width);
  const toMinute = (timeS) => new Date(1000 * timeS).toISOString().slice(0, 16);
  const middle = (row) => (row.start + row.end) / 2;
  const rowAt = (rows, timeS) => rows.find((row) => row.start < timeS && timeS <= row.end);

  function timeAt(event) {
    const { svg, left, right } = visiblePanel();
    const { x } = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    return clamp(fromS + ((x - left) / (right - left)) * (toS - fromS), fromS + 1, toS);
  }

  function stretchText(startS, endS) {
    const [start, end] = [startS, endS].map((timeS) => {
      const [day, time] = toMinute(timeS).split("T");
      return { time, day: document.documentElement.lang === "fr" ? day.split("-").reverse().join("/") : day };
    });
    return `${start.day} ${start.time} → ${end.day === start.day ? "" : `${end.day} `}${end.time}`;
  }

  function shape(panel, name, attributes) {
    const made = document.createElementNS(panel.svg.namespaceURI, name);
    for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
    return made;
  }

  // Names and reasons are users' text, so they only ever become text nodes.
  function element(name, className, ...children) {
    const made = Object.assign(document.createElement(name), { className });
    made.append(...children);
    return made;
  }

  function showRange(layer, range) {
    for (const panel of panels) {
      panel.layers[layer].replaceChildren();
      if (!range || range[1] <= fromS || range[0] >= toS) continue;
      const [x, last] = range.map(panel.x);
      const box = { class: layer, x, y: panel.top, width: last - x, height: panel.bottom - panel.top };
      panel.layers[layer].append(shape(panel, "rect", box));
    }
  }

  function point(timeS) {
    cursorS = timeS;
    readout.hidden = timeS === null;
    for (const panel of panels) panel.layers.cursor.replaceChildren();
    if (timeS === null) return;
    const found = series.map((each) => ({ ...each, row: rowAt(each.rows, timeS) }));
    const atS = found[0].row ? middle(found[0].row) : timeS;
    for (const panel of panels) {
      panel.layers.cursor.append(shape(panel, "path", { class: "cursor", d: `M${panel.x(atS)} ${panel.top}V${panel.bottom}` }));
      for (const { number, row } of found) {
        if (!row || row.value === null || !panel.curves.includes(number)) continue;
        const dot = { class: `pointed curve-${number}`, cx: panel.x(middle(row)), cy: panel.y(row.value), r: 3.5 };
        panel.layers.cursor.append(shape(panel, "circle", dot));
      }
    }
    describe(found, timeS);
    placeReadout(atS);
  }

  function describe(found, timeS) {
    const { left, right } = visiblePanel();
    const reachS = (MARK_REACH_PX * (toS - fromS)) / (right - left);
    const first = found.find((each) => each.row);
    const title = first ? stretchText(first.row.start - first.lead, first.row.end) : stretchText(...onGrid(timeS, timeS));
    readout.replaceChildren(element("p", "muted", title));
    for (const { number, label, unit, lead, row } of found) {
      const line = element("p", `curve curve-${number}`, `${label} `);
      readout.append(line);
      if (!row) {
        line.append("-");
        continue;
      }
      const tone = row.code === "A" ? "good" : plot.dataset.usable.includes(row.code) ? "warn" : "DIB".includes(row.code) ? "bad" : "off";
      if (row.text) line.append(element("b", "", row.text), ` ${unit} `);
      line.append(element("span", `badge ${tone}`, `${meanings[row.code]} (${row.code})`));
      if (row.measured) line.append(element("span", "muted", ` ${plot.dataset.measured} ${row.measured}`));
      // Another station may have other periods, or start its days at another hour.
      const own = stretchText(row.start - lead, row.end);
      if (own !== title) line.append(element("span", "muted", ` ${own}`));
    }
    for (const mark of marks) {
      if (mark.start - reachS <= timeS && timeS <= mark.end + reachS) readout.append(element("p", "muted", mark.text));
    }
  }

  function placeReadout(timeS) {
    const panel = visiblePanel();
    const at = (panel.x(timeS) * plot.clientWidth) / panel.svg.viewBox.baseVal.width;
    const left = at > plot.clientWidth / 2 ? at - readout.offsetWidth - 14 : at + 14;
    readout.style.left = `${Math.max(0, left)}px`;
  }

  // Widens two times to whole periods, so that a range never cuts a value in two.
  function onGrid(oneS, otherS) {
    const originS = ownRows[0]?.end ?? 0;
    const endOf = (timeS) => originS + periodS * Math.ceil((timeS - originS) / periodS);
    return [endOf(Math.min(oneS, otherS)) - periodS, endOf(Math.max(oneS, otherS))];
  }

  function addressWith(changes, base = location.href) {
    const address = new URL(base, location.href);
    for (const [name, value] of Object.entries(changes)) {
      if (value) address.searchParams.set(name, value);
      else address.searchParams.delete(name);
    }
    return address;
  }

  // The address, the other language and a decision's way back all hold what is on the screen.
  function remember(address) {
    history.replaceState(null, "", address);
    const other = document.querySelector("a.language");
    other.href = addressWith({ lang: other.lang });
    for (const back of document.getElementsByName("back")) {
      back.value = location.pathname + addressWith({ "selection-from": null, "selection-to": null }).search;
    }
  }

  function zoom([startS, endS]) {
    const changes = { span: null, from: toMinute(Math.max(0, startS)), to: toMinute(endS) };
    location.assign(addressWith(changes, plot.dataset.address));
  }

  function select(range) {
    if (!canSelect) return;
    fields.forEach((field, at) => { field.value = range ? toMinute(range[at]) : ""; });
    for (const field of fields) field.dispatchEvent(new Event("input", { bubbles: true }));
  }

  function showSelection() {
    const range = fields.map((field) => Date.parse(`${field.value}Z`) / 1000);
    showRange("selected", range[0] < range[1] ? range : null);
    remember(addressWith(Object.fromEntries(fields.map((field) => [field.id, field.value]))));
  }

  // Only the budget is replaced, so the page keeps its place and whatever was typed.
  async function choose(address) {
    const choice = ++choices;
    try {
      const response = await fetch(address, { signal: AbortSignal.timeout(CHOICE_WITHIN_MS) });
      const page = new DOMParser().parseFromString(await response.text(), "text/html");
      if (choice !== choices) return;
      document.getElementById("chosen-place").replaceChildren(...page.getElementById("chosen-place").childNodes);
      const dots = page.querySelectorAll("#plot .chosen");
      plot.querySelectorAll(".chosen").forEach((dot, at) => dot.replaceWith(dots[at]));
      remember(address);
    } catch {
      location.assign(address);
    }
  }

  const chooseAt = (timeS) => choose(addressWith({ at: new Date(1000 * Math.ceil(timeS)).toISOString() }));
  const isSelecting = (event) => canSelect && (event.shiftKey || document.querySelector("#drag :checked").value === "select");

  plot.addEventListener("pointerdown", (event) => {
    if (event.button || !event.isPrimary || !event.target.closest("svg")) return;
    press = { x: event.clientX, timeS: timeAt(event), isDrag: false };
    anchorS = null;
    plot.setPointerCapture(event.pointerId);
    point(press.timeS);
  });
  plot.addEventListener("pointermove", (event) => {
    point(timeAt(event));
    if (!press) return;
    press.isDrag ||= Math.abs(event.clientX - press.x) >= MIN_DRAG_PX;
    if (press.isDrag) showRange("dragged", onGrid(press.timeS, cursorS));
  });
  plot.addEventListener("pointerup", (event) => {
    if (!press) return;
    const { timeS, isDrag } = press;
    endPress();
    if (!isDrag) chooseAt(timeS);
    else (isSelecting(event) ? select : zoom)(onGrid(timeS, timeAt(event)));
  });
  plot.addEventListener("pointercancel", endPress);
  // A finger leaves as soon as it is lifted, and its readout must stay.
  plot.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && point(null));
  plot.addEventListener("blur", () => point(null));

  function endPress() {
    press = null;
    showRange("dragged", null);
  }

  function rowFor(key) {
    if (key === "Home") return ownRows[0];
    if (key === "End" || cursorS === null) return ownRows.at(-1);
    if (key === "ArrowLeft") return ownRows.findLast((row) => row.end < cursorS) ?? ownRows[0];
    return ownRows.find((row) => row.start >= cursorS) ?? ownRows.at(-1);
  }

  plot.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.altKey || event.metaKey) return;
    if (["ArrowLeft", "ArrowRight", "Home", "End"].includes(event.key) && ownRows.length) {
      const timeS = middle(rowFor(event.key));
      anchorS = event.shiftKey ? anchorS ?? cursorS ?? timeS : null;
      point(timeS);
      if (event.shiftKey) select(onGrid(anchorS, timeS));
    } else if (event.key === "Enter" && cursorS !== null) {
      chooseAt(cursorS);
    } else if (event.key === "Escape") {
      endPress();
      select(null);
    } else if (event.key in KEY_MOVES) {
      // The fragment gives the keyboard back to the chart on the next page.
      const link = document.getElementById(`move-${KEY_MOVES[event.key]}`);
      if (link) location.assign(`${link.href}#plot`);
    } else {
      return;
    }
    event.preventDefault();
  });

  const asked = new URLSearchParams(location.search);
  remember(addressWith({ at: asked.get("at") }, plot.dataset.address + location.hash));
  if (canSelect) {
    document.getElementById("drag").hidden = false;
    for (const field of fields) {
      field.value = asked.get(field.id) ?? field.value;
      field.addEventListener("input", showSelection);
    }
    showSelection();
  }
})();

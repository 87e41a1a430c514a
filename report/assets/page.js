// The table of items and the account of one. Users' text only ever goes into textContent.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const ROWS_AT_ONCE = 25;

const unpacked = new Blob([Uint8Array.from(atob(data.details), (letter) => letter.charCodeAt(0))]).stream();
const details = new Response(unpacked.pipeThrough(new DecompressionStream("gzip"))).json();
const series = data.series.map((cells, place) => ({ cells, place, words: cells.slice(0, 4).join(" ").toLowerCase() }));
const headers = [...byId("series").tHead.rows[0].cells];
let shownRows = ROWS_AT_ONCE, opened;

function element(parent, name, text, className) {
  const node = parent.appendChild(document.createElement(name));
  if (text != null) node.textContent = text;
  if (className) node.className = className;
  return node;
}

function opens(row, one) {
  row.classList.add("opens");
  row.tabIndex = 0;
  row.onclick = () => open(one);
  row.onkeyup = (event) => event.key === "Enter" && open(one);
}

function showTable() {
  const words = byId("search").value.toLowerCase().split(/\s+/), body = byId("series").tBodies[0];
  const found = series.filter((one) => words.every((word) => one.words.includes(word)));
  body.replaceChildren();
  for (const one of found.slice(0, shownRows)) {
    const row = element(body, "tr");
    opens(row, one);
    one.cells.forEach((value, column) => {
      const cell = element(row, "td", null, column ? headers[column].className : "code");
      cell.hidden = headers[column].hidden;
      element(cell, "span", column > 3 ? amount(value) : value, column === 3 && value !== "ok" && "flag");
    });
  }
  byId("found").textContent = `${amount(found.length)} of ${amount(series.length)} series. Choose one to see its account.`;
  byId("more").hidden = found.length <= shownRows;
}

function sortBy(column) {
  const was = headers[column].ariaSort, isText = column <= 3;
  const ascending = was ? was === "descending" : isText;
  headers.forEach((header) => header.removeAttribute("aria-sort"));
  headers[column].setAttribute("aria-sort", ascending ? "ascending" : "descending");
  const compare = isText ? new Intl.Collator(undefined, { numeric: true }).compare : (a, b) => a - b;
  series.sort((a, b) => (ascending ? 1 : -1) * compare(a.cells[column] ?? "", b.cells[column] ?? ""));
  showTable();
}

async function open(one) {
  const [item, location, description] = one.cells;
  opened = (await details)[one.place];
  byId("name").textContent = item;
  byId("description").textContent = [description, location].filter(Boolean).join(" · ");
  byId("rule").textContent = opened.rule.join(" ");
  byId("changes").textContent = opened.changes;
  byId("steps").replaceChildren();
  for (const [name, value, reason] of opened.steps) {
    element(element(byId("steps"), "dt", name), "span", value);
    element(byId("steps"), "dd", reason);
  }
  showSplit(opened.parts);
  byId("detail").showModal();
  drawCharts();
}

function showSplit(parts) {
  byId("split").replaceChildren();
  if (!parts.some(Boolean)) return;
  const bar = element(byId("split"), "div", null, "bar"), legend = element(byId("split"), "div", null, "parts");
  const whole = parts.reduce((sum, part) => sum + Math.max(part, 0), 0);
  [["Lead-time demand", "auto"], ["Undershoot", "handbook"], ["Safety stock", "textbook"]].forEach(([name, colour], place) => {
    if (parts[place] > 0) element(bar, "span", null, colour).style.width = `${(100 * parts[place]) / whole}%`;
    const entry = element(legend, "span");
    element(entry, "i", null, `key ${colour}`);
    entry.append(`${name} ${amount(parts[place])}`);
  });
}

function drawCharts() {
  if (data.backtest) drawCurve(byId("curve"), data.backtest, data.methodNames);
  if (byId("detail").open) drawHistory(byId("demand"), byId("points"), opened, data.asOf, data.pointDates);
}

const byKey = new Map(series.map((one) => [JSON.stringify(one.cells.slice(0, 2)), one]));
for (const row of document.querySelectorAll("[data-item]")) {
  const one = byKey.get(JSON.stringify([row.dataset.item, row.dataset.location]));
  if (one) opens(row, one);
}
headers.forEach((header, column) => (header.onclick = () => sortBy(column)));
byId("search").oninput = () => ((shownRows = ROWS_AT_ONCE), showTable());
byId("more").onclick = () => ((shownRows *= 4), showTable());
byId("detail").onclick = (event) => event.target === byId("detail") && byId("detail").close();
addEventListener("resize", drawCharts);
showTable();
drawCharts();

// The saved page holds its rows and accounts itself. The address after # says what is shown.
const packed = new Blob([Uint8Array.from(atob(one("#accounts").textContent), (letter) => letter.charCodeAt(0))]).stream();
const accounts = new Response(packed.pipeThrough(new DecompressionStream("gzip"))).json();
const address = () => new URLSearchParams(location.hash.slice(1));
const inOrder = new Map(every(".list tbody").map((body) => [body, [...body.rows]]));
const compareText = new Intl.Collator("en", { numeric: true }).compare;
let mostRows = 50;

function go(changes, { replaces } = {}) {
  history[replaces ? "replaceState" : "pushState"](null, "", `#${changed(changes)}`);
  show(!("item" in changes));
}

function visit(query) {
  history.pushState(null, "", `#${query}`);
  show(true);
  one("#main").focus();
}

function sorted(rows, order) {
  const headings = every(".list thead th", section()), name = order.replace(/^-/, ""), isDown = order !== name;
  const column = headings.findIndex((heading) => one("a", heading)?.dataset.sort.replace(/^-/, "") === name);
  headings.forEach((heading, at) => (heading.ariaSort = at === column ? (isDown ? "descending" : "ascending") : null));
  if (column < 0) return rows;
  one("a", headings[column]).dataset.sort = isDown ? name : `-${name}`;
  const isNumber = headings[column].matches(".number, .money, .change");
  const valueOf = ({ dataset, textContent }) => (isNumber ? Number(textContent.replaceAll(",", "").replace("−", "-")) || 0 : (dataset.value ?? textContent));
  const compare = isNumber ? (a, b) => a - b : compareText;
  return rows.map((row) => [valueOf(row.cells[column]), row]).sort(([a], [b]) => (isDown ? -1 : 1) * compare(a, b)).map(([, row]) => row);
}

function showRows(query) {
  const body = one(".list tbody", section());
  if (!body) return;
  for (const field of every(".tools [name]", section())) field.value = query.get(field.name) ?? "";
  for (const chip of every("a[data-chip]", section())) chip.ariaCurrent = chip.dataset.chip === (query.get(chip.parentElement.dataset.by) ?? "") ? "true" : null;
  const words = (query.get("q") ?? "").toLowerCase().normalize("NFKD").replace(/\p{Mn}/gu, "").split(/\s+/);
  const fits = (row) =>
    [...query].every(([name, value]) => (row.dataset[name] ?? value) === value) && words.every((word) => row.dataset.words.includes(word));
  const found = sorted(inOrder.get(body).filter(fits), query.get("sort") ?? "");
  body.replaceChildren(...found.slice(0, mostRows));
  one(".found", section()).textContent = `${amount(body.rows.length)} of ${amount(found.length)}`;
  one("[data-more]", section()).hidden = found.length <= mostRows;
}

async function show(withRows) {
  const query = address(), view = every("main > section").some((part) => part.dataset.view === query.get("view")) ? query.get("view") : "today";
  for (const part of every("main > section")) part.hidden = part.dataset.view !== view;
  for (const link of every("nav a")) link.ariaCurrent = link.dataset.views.split(" ").includes(view) ? "page" : null;
  if (withRows) showRows(query);
  const account = query.has("item") && (await accounts)[`${query.get("item")}\x1f${query.get("at")}`];
  panel.innerHTML = account || ""; // made by the same templates, which escape every value
  if (query.has("item") && !account) element(panel, "p", "This copy has no account of that item. The live page has all.", "notice");
  drawCharts();
}

on("click", "[data-more]", () => ((mostRows *= 4), showRows(address())));
addEventListener("popstate", () => show(true));
show(true);

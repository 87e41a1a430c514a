// What the live and the saved page share. Each adds `address()`, `go(changes)` and `visit(query)`. Users' text is never parsed as HTML here.
const one = (selector, within = document) => within.querySelector(selector);
const every = (selector, within = document) => [...within.querySelectorAll(selector)];
const section = () => one("main > section:not([hidden])");
const shownRows = () => every(".list tbody tr:not([hidden])", section());
const panel = one("#panel");
const keys = {};
let cursor = 0; // the row that the keys act on

function element(parent, name, text, className) {
  const node = parent.appendChild(document.createElement(name));
  if (text != null) node.textContent = text;
  if (className) node.className = className;
  return node;
}

function on(type, selector, handle) {
  document.addEventListener(type, (event) => {
    const found = event.target.closest?.(selector);
    if (found) handle(found, event);
  });
}

function changed(changes) {
  const query = address();
  for (const [name, value] of Object.entries(changes)) value ? query.set(name, value) : query.delete(name);
  return query;
}

function focusRow(place) {
  const rows = shownRows();
  cursor = Math.max(Math.min(place, rows.length - 1), 0);
  rows.forEach((row, at) => (row.tabIndex = at === cursor ? 0 : -1));
  (rows[cursor] ?? one("#main")).focus();
  return rows[cursor];
}

async function openRow(row) {
  const [item, at] = (row?.dataset.id ?? "").split("\x1f");
  if (!item) return;
  await go({ item, at });
  row.scrollIntoView({ block: "nearest" }); // the panel makes the list narrower and longer
}

function closePanel() {
  if (!address().has("item")) return;
  go({ item: "", at: "" });
  focusRow(cursor);
}

function move(by) {
  const row = focusRow(document.activeElement.closest(".list tbody tr") || address().has("item") ? cursor + by : cursor);
  if (address().has("item")) openRow(row);
}

function turnView(by) {
  const views = every("nav a").flatMap((link) => link.dataset.views.split(" "));
  visit(new URLSearchParams({ view: views.at((views.indexOf(section().dataset.view) + by) % views.length) }));
}

Object.assign(keys, {
  ArrowDown: () => move(1),
  ArrowUp: () => move(-1),
  Escape: closePanel,
  "/": () => (one("#find").focus(), one("#find").select()),
  f: () => one("[name=q]", section())?.focus(),
  "[": () => turnView(-1),
  "]": () => turnView(1),
});

document.addEventListener("keydown", (event) => {
  const { key, target } = event, act = keys[key] ?? keys[key.toLowerCase()];
  if ((event.ctrlKey || event.metaKey || event.altKey) && !event.getModifierState("AltGraph")) return;
  if (target.matches(".tools [name=q]") && ["ArrowDown", "Enter"].includes(key)) focusRow(0);
  else if (key === "Enter" && target.matches("tr")) openRow(target);
  else if (!act || (key !== "Escape" && target.matches("select, input:not([type=checkbox])"))) return;
  else if ((key === " " && !target.matches("tr")) || (key.startsWith("Arrow") && panel.contains(target))) return;
  else act();
  event.preventDefault();
});

on("click", ".list tbody tr", (row, event) => {
  cursor = shownRows().indexOf(row);
  if (event.target.closest("button, .button, .tick, .order-units") || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  openRow(focusRow(cursor));
});
on("focusin", ".list tbody tr", (row) => (cursor = shownRows().indexOf(row)));
on("click", "[data-close]", closePanel);
on("click", ".skip", (_, event) => (event.preventDefault(), focusRow(0)));
on("click", "[data-zoom]", (button) => ((zoom = button.dataset.zoom), drawCharts()));
on("click", "[data-sort]", (link, event) => (event.preventDefault(), go({ sort: link.dataset.sort, page: "" })));
on("click", "a[data-chip]", (link, event) => {
  const { by } = link.parentElement.dataset, { chip } = link.dataset;
  event.preventDefault();
  for (const field of every(`.tools [name=${by}]`, section())) field.value = chip;
  go({ [by]: chip, page: "" });
});
on("input", ".tools [name]", (field) => go({ [field.name]: field.value, page: "", ...(field.name === "q" && { of: "" }) }, { replaces: true }));
on("submit", ".tools", (_, event) => event.preventDefault());
on("submit", "[data-visit]", (form, event) => (event.preventDefault(), visit(new URLSearchParams(new FormData(form)))));
addEventListener("resize", drawCharts);

// The live page: the server draws each view, and this swaps in the part that has changed.
const address = () => new URLSearchParams(location.search);
const undoable = [];
const news = Object.assign(document.createElement("p"), { id: "news", className: "notice", role: "status" });
const NO_ANSWER = "The page's server does not answer. Is it still running?";
let latest = 0, lastTouched = 0, conflicts = 0, polling, toasting, isEveryMatchChosen = false, queue = Promise.resolve();

async function fetched(part, changes) {
  const response = await fetch(`?${changed({ part, ...changes })}`);
  if (!response.ok) throw new Error(await response.text());
  return new DOMParser().parseFromString(await response.text(), "text/html");
}

// What is being typed survives a new drawing of its item.
function drawPanel(content, keepsEntries) {
  if (keepsEntries) for (const old of every("details[id]", panel)) one(`#${old.id}`, content)?.replaceWith(old);
  panel.replaceChildren(...(content?.children ?? []));
  if (!keepsEntries) panel.scrollTop = 0;
}

// Whether what was fetched rests on anything other than what is shown.
const hasMovedOn = (page) => one("[data-stamp]", page)?.dataset.stamp !== one("#main").dataset.stamp;
const isNewNight = (page) => one("#main", page)?.dataset.night !== one("#main").dataset.night;

// `part` is "item", "results" (which leaves the search box alone) or "page".
async function draw(part, { keepsEntries = true } = {}) {
  const turn = ++latest, hadFocus = document.activeElement.closest(".results, #publishing");
  if (part !== "item") one(".order-units:focus")?.blur(); // which stores what was typed
  try {
    const page = part === "item" && !address().has("item") ? null : await fetched(part);
    if (turn !== latest) return;
    if (part === "item" && page && hasMovedOn(page)) return await draw("page", { keepsEntries });
    if (part === "item") drawPanel(page?.body, keepsEntries);
    else if (!one("#nav", page)) location.reload();
    else {
      const isFiltering = document.activeElement.closest(".tools") && !isNewNight(page), fresh = one("#main", page).dataset;
      const whole = part === "page" || !one(".tools", page) || !one(".results") || (hasMovedOn(page) && !isFiltering);
      if (isNewNight(page)) {
        news.textContent = `New points have come in. This page now shows those of ${fresh.asOf}.`;
        scrollTo(0, 0);
      }
      Object.assign(one("#main").dataset, fresh);
      for (const selector of [".brand", "#nav", whole ? "#main" : ".results"]) one(selector).replaceWith(one(selector, page));
      if (news.textContent) one("#main").prepend(news);
      drawPanel(one("#panel", page), keepsEntries);
      document.title = page.title;
      isEveryMatchChosen = false;
      if (hadFocus && one("#publishing")) one("#main").focus({ preventScroll: true });
      else if (hadFocus) focusRow(cursor);
      else if (document.activeElement === document.body) one("#main").focus({ preventScroll: true });
    }
    settle();
  } catch (error) {
    tell(error instanceof TypeError ? NO_ANSWER : error.message);
  }
}

function settle() {
  drawCharts();
  const open = `${address().get("item")}\x1f${address().get("at")}\x1f`;
  for (const row of shownRows()) row.classList.toggle("open", `${row.dataset.id}\x1f`.startsWith(open));
  clearTimeout(polling);
  if (one("[data-poll]")) polling = setTimeout(poll, 400);
}

async function poll() {
  const waiting = one("[data-poll]"), turn = latest;
  if (!["item", "budgets"].includes(waiting?.dataset.poll)) return waiting && draw(waiting.dataset.poll || "page");
  const page = await fetched(waiting.dataset.poll);
  if (turn !== latest) return;
  if (hasMovedOn(page)) return draw("page");
  waiting.replaceWith(one(`#${waiting.id}`, page));
  settle();
}

const isAsStamped = async () => (await (await fetch("?part=stamp")).text()) === one("#main").dataset.stamp;

// Nothing is moved under a planner's hands. A server that does not answer is reported when they next ask for something.
async function follow() {
  await queue;
  if (document.hidden || (await isAsStamped().catch(() => true))) return;
  const isTyping = document.activeElement.matches("main input:not([type=checkbox])") || unsaved() || one("main details[open] form");
  if (!isTyping && !ticked().length && Date.now() - lastTouched > 2000) return draw("page");
  if (!one("#toast").children.length) tell("Something has changed since this was drawn. It follows when you are done.");
}

function forgetMessages() {
  news.textContent = "";
  news.remove();
  one("#toast").replaceChildren();
}

function go(changes, { replaces } = {}) {
  history[replaces ? "replaceState" : "pushState"](null, "", `?${changed(changes)}`);
  if (!("item" in changes)) cursor = 0;
  return "item" in changes ? draw("item", { keepsEntries: false }) : draw("results");
}

async function visit(query) {
  history.pushState(null, "", `?${new URLSearchParams(query)}`);
  news.textContent = "";
  cursor = 0;
  await draw("page");
  scrollTo(0, 0);
  one("#main").focus({ preventScroll: true });
}

function tell(message, restores) {
  const toast = one("#toast");
  toast.replaceChildren();
  element(toast, "span", message);
  if (restores) element(toast, "button", `Undo: ${restores}`).onclick = undoLast;
  clearTimeout(toasting);
  toasting = setTimeout(() => toast.replaceChildren(), 12000);
}

const ticked = () => shownRows().filter((row) => one(":checked", row));

function showChosen() {
  const bulk = one(".bulk"), count = isEveryMatchChosen ? Number(bulk.dataset.lines) : ticked().length;
  bulk.hidden = !count;
  one(".chosen").textContent = `${amount(count)} selected`;
  if (one("[data-all]")) one("[data-all]").hidden = isEveryMatchChosen;
}

const chosenLines = () => ({
  view: section().dataset.view,
  ...(isEveryMatchChosen
    ? { matching: Object.fromEntries(address()), digest: one(".bulk").dataset.digest }
    : { ids: ticked().map((row) => row.dataset.id) }),
});

function showError(form, { error, field }) {
  one(`.error[data-for="${field ?? ""}"]`, form).textContent = error;
  const input = field && one(`[name="${field}"]`, form);
  if (input) (input.ariaInvalid = "true"), input.focus();
}

// Entries go one after another, and each is made only when its turn comes, so fast keys clear one line each.
function inTurn(work) {
  const conflictsBefore = conflicts;
  queue = queue
    .then(() => conflicts === conflictsBefore && work()) // else it was meant for a list that has since been replaced
    .catch(() => tell(`That was not saved. ${NO_ANSWER}`))
    .finally(() => every("form[aria-busy]").forEach((form) => (form.ariaBusy = null)));
}

// There is no answer after a conflict, which is shown here.
async function post(entry) {
  forgetMessages();
  const { night, lastDecision } = one("#main").dataset;
  const body = JSON.stringify({ who: one("#who").value, night, last_decision: Number(lastDecision), ...entry });
  const response = await fetch(location.pathname, { method: "POST", headers: { "Content-Type": "application/json" }, body });
  const answer = response.status === 403 ? { error: await response.text() } : await response.json();
  if (response.status !== 409) return answer;
  await draw("page");
  conflicts++;
  tell(answer.error);
}

function send(makeEntry, form) {
  inTurn(async () => {
    const entry = makeEntry(), hadFocus = document.activeElement.closest("#panel, #toast");
    const isByKey = document.activeElement.matches(":focus-visible");
    const answer = entry && (await post(entry));
    if (!answer) return;
    if (answer.error && form) return showError(form, answer);
    if (answer.number) undoable.push(answer.number);
    form?.reset();
    form?.closest("details")?.removeAttribute("open");
    if (answer.visit) return await visit(answer.visit), tell(answer.message);
    if (entry.action === "preview" && !answer.error && !one("#publishing")) return visit(`?view=publish&target=${encodeURIComponent(entry.target)}`);
    // The panel moves on with the keys, so that the next one does not decide a line other than the one shown.
    const movesOn = ["accept", "keep"].includes(entry.action) || (entry.action === "override" && isByKey);
    const line = movesOn && shownRows().find((row) => row.matches(".open") && one("[data-act=accept]", row))?.dataset.id;
    if (answer.error || answer.message) tell(answer.error ?? answer.message, answer.restores);
    await draw(one(".cards, #publishing, #placed") ? "page" : "results");
    if (hadFocus) focusRow(cursor);
    if (entry.action === "correct") scrollTo(0, 0); // to the new point
    const leavesList = line && !shownRows().some((row) => row.dataset.id === line);
    const isSortedAgain = section().dataset.view === "stocking" && address().has("item");
    if (leavesList || isSortedAgain) await (shownRows().length ? openRow(focusRow(cursor)) : closePanel());
  });
}

function undoLast() {
  send(() => (undoable.length ? { action: "undo", number: undoable.pop() } : tell("There is nothing to undo here. See Decisions made.")));
}

function decideByKey(action) {
  send(() => {
    if (ticked().length && one(`.bulk [data-act=${action}]`)) return { action, ...chosenLines() };
    const button = one(`[data-act=${action}]`, document.activeElement.closest(".list tbody tr") ?? panel);
    return button && { action, ids: [button.dataset.id] };
  });
}

async function startOverride() {
  if (!ticked().length && document.activeElement.closest(".list tbody tr")) await openRow(shownRows()[cursor]);
  const details = ticked().length ? one(".bulk details") : one("#overriding");
  if (details) (details.open = true), one("input", details).focus();
}

Object.assign(keys, {
  a: () => decideByKey(section().dataset.view === "stocking" ? "to_order" : "accept"),
  k: () => decideByKey(section().dataset.view === "stocking" ? "stocked" : "keep"),
  o: startOverride,
  u: undoLast,
  " ": () => one(".tick input", shownRows()[cursor])?.click(),
});

on("click", "a[href^='?']", (link, event) => {
  if (event.defaultPrevented || link.hasAttribute("download") || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  visit(link.search || "?");
});
on("click", "button[data-act]", (button, event) => {
  const { act: action, id, number, target, digest, order, asks } = button.dataset, publishing = button.closest("#publishing")?.dataset;
  if (event.detail > 1) return; // the second click of a double one would land on the next line
  if (asks && !confirm(asks)) return;
  if (order) send(() => ({ action, order, target }));
  else if (action === "place") send(() => isSaved("placed") && { action, target, matching: Object.fromEntries(address()), digest: one("#placing").dataset.digest });
  else if (publishing) send(() => ({ action, target: publishing.target, version: publishing.version, confirms_move: Boolean(one("#confirms_move:checked")), confirms_age: Boolean(one("#confirms_age:checked")) }));
  else send(() => ({ action, ...(target ? { target, digest } : id ? { ids: [id] } : number ? { number } : chosenLines()) }));
});
on("submit", "form[data-act]", (form, event) => {
  event.preventDefault();
  if (form.ariaBusy) return; // a second click would apply a percentage again
  for (const error of every(".error", form)) error.textContent = "";
  for (const input of every("input", form)) input.ariaInvalid = null;
  const unfinished = every("input", form).find((input) => input.validity.badInput);
  if (unfinished) return forgetMessages(), showError(form, { error: "Give a whole date.", field: unfinished.name });
  const { act: action, id, scope } = form.dataset, fields = Object.fromEntries(new FormData(form));
  form.ariaBusy = "true";
  send(() => ({ action, ...fields, ...(id ? { ids: [id] } : scope ? { matching: JSON.parse(scope) } : chosenLines()) }), form);
});
on("change", ".tick input", (box) => {
  if (box.closest("thead")) for (const other of every("tbody .tick input")) other.checked = box.checked;
  isEveryMatchChosen = false;
  showChosen();
});
on("click", "[data-all]", () => {
  for (const box of every(".tick input")) box.checked = true;
  isEveryMatchChosen = true;
  showChosen();
  one(".bulk [data-act], .bulk summary").focus();
});
// Pricing a rollback reads the ERP, so it waits until someone asks.
on("click", "#rollback:not([open]) summary", async ({ parentElement: box }) => {
  const page = await fetched("rollback", { target: one("#publishing").dataset.target });
  one("#rollback-sum", box).replaceWith(one("#rollback-sum", page) ?? "");
  one("button", box).disabled = false;
});
on("dayschosen", "#panel", (_, { detail: [first, until] }) => {
  one("#marking").open = true;
  one("#marking [name=first]").value = first;
  one("#marking [name=until]").value = until;
  one("#marking").scrollIntoView({ block: "nearest" });
});
on("click", "[data-period]", (button) => {
  one("#correcting [name=first]").value = button.dataset.period;
  one("#correcting [name=units]").focus({ preventScroll: true });
  one("#correcting").scrollIntoView({ block: "nearest" });
});
on("input", "#who", (input) => localStorage.setItem("who", input.value));
for (const type of ["keydown", "pointerdown"]) document.addEventListener(type, () => (lastTouched = Date.now()));
document.addEventListener("visibilitychange", () => ((lastTouched = 0), follow()));
setInterval(follow, 10_000);
addEventListener("popstate", () => draw("page", { keepsEntries: false }));

one("#who").value = localStorage.getItem("who") ?? "";
history.replaceState(null, "", `?${changed({ key: "" })}`); // a cookie now holds it, so a copied address does not
settle();

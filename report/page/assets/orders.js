// Changing today's orders. A quantity is stored when its field is left, and the sums follow around the fields being typed in.
const unsaved = () => every(".order-units").find((field) => field.value !== field.defaultValue);

// Replacing the nodes would lose what is being typed in the next field, and a click that has begun.
function patch(old, fresh) {
  if (old.nodeName !== fresh.nodeName) return old.replaceWith(fresh);
  if (!old.matches) return void (old.nodeValue = fresh.nodeValue);
  if (old.matches(".error")) return;
  const isUntouched = old.matches(".order-units") && old.value === old.defaultValue;
  for (const { name, value } of fresh.attributes) if (name !== "tabindex") old.setAttribute(name, value);
  if (isUntouched && old.value !== old.defaultValue) old.value = old.defaultValue;
  const parts = [...fresh.childNodes];
  if (parts.length !== old.childNodes.length) return old.replaceChildren(...parts);
  [...old.childNodes].forEach((part, at) => patch(part, parts[at]));
}

async function showChangedOrder() {
  const asked = location.search, page = await fetched("results");
  const fresh = new Map(every("[data-view=orders] .list tbody tr", page).map((row) => [row.dataset.id, row]));
  if (!fresh.size || isNewNight(page) || section().dataset.view !== "orders") return draw("page");
  const rows = shownRows();
  if (asked !== location.search || rows.length !== fresh.size || !rows.every((row) => fresh.has(row.dataset.id))) return draw("results");
  one(".list tbody", page).remove();
  Object.assign(one("#main").dataset, one("#main", page).dataset);
  for (const row of rows) patch(row, fresh.get(row.dataset.id));
  for (const selector of ["#nav", "#above", ".pager", "#order"]) if (one(selector) && one(selector, page)) patch(one(selector), one(selector, page));
  settle();
}

function changeOrder(field, units) {
  const id = field.closest("tr").dataset.id, error = one(".error", field.parentElement);
  inTurn(async () => {
    const answer = await post({ action: "order", ids: [id], units, shown_units: Number(field.defaultValue) });
    if (!answer) return;
    [error.textContent, field.ariaInvalid] = [answer.error ?? "", answer.error ? "true" : null];
    if (answer.error) return tell(`Nothing was saved. ${answer.error}`);
    if (answer.message) tell(answer.message);
    if (answer.number) undoable.push(answer.number);
    if (field.value === units) field.value = field.defaultValue = String(answer.units);
    else field.defaultValue = String(answer.units);
    await showChangedOrder();
  });
}

function isSaved(done) {
  if (!unsaved()) return true;
  unsaved().focus();
  tell(`Nothing was ${done}. ${unsaved().ariaLabel} is not saved: mend it, or press Esc.`);
}

// Whether the workbook would have just what is shown. If not, the page says why.
async function isAsShown() {
  await queue;
  if (!isSaved("exported")) return false;
  if (await isAsStamped()) return true;
  await draw("page");
  tell("Nothing was exported: something has changed meanwhile. Look at the list, and export again.");
}

on("change", ".order-units", (field) => changeOrder(field, field.value));
on("focusin", ".order-units", (field) => field.select());
on("keydown", ".order-units", (field, { key }) => {
  if (key === "Escape") [field.value, field.ariaInvalid, one(".error", field.parentElement).textContent] = [field.defaultValue, null, ""];
});
on("click", "[data-units]", (button, event) => {
  const field = one(".order-units", button.closest("td"));
  if (event.detail < 2) changeOrder(field, (field.value = button.dataset.units));
});
on("click", "[data-export]", async () => {
  if (await isAsShown().catch(() => tell(NO_ANSWER))) location.assign(`?${changed({ export: "xlsx" })}`);
});
addEventListener("beforeunload", (event) => unsaved() && event.preventDefault());

// Small SVG charts, drawn at the width of their box so that their text stays readable on a phone.
const DAY = 864e5;

const amount = (number) =>
  number == null ? "–" : number.toLocaleString("en", { maximumFractionDigits: Math.abs(number) >= 100 ? 0 : Math.abs(number) >= 10 ? 1 : 2 });

function shape(parent, name, attributes, text) {
  const node = parent.appendChild(document.createElementNS(parent.namespaceURI, name));
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  if (text != null) node.textContent = text;
  return node;
}

function roundTicks(top) {
  const power = 10 ** Math.floor(Math.log10(top / 4));
  const step = [1, 2, 5, 10].map((times) => times * power).find((size) => top / size <= 4);
  return Array.from({ length: Math.ceil(top / step) + 1 }, (_, place) => place * step);
}

const nines = (share) => -Math.log10(Math.max(1 - share, 1e-3)); // each step towards 100 % costs more
const levelTicks = (from, to) =>
  [50, 70, 80, 90, 95, 98, 99, 99.5, 99.8].map((level) => [nines(level / 100), `${level} %`]).filter(([at]) => at >= from && at <= to);
const isoDay = (time) => new Date(time).toISOString().slice(0, 10);
const dateLabel = (time, parts) => new Date(time).toLocaleDateString("en-GB", { ...parts, timeZone: "UTC" }).replace("Sept", "Sep");
const dayLabel = (time) => dateLabel(time, { day: "numeric", month: "short", year: "numeric" });

// `ticks` are [position, label] pairs along x. y runs from `bottom` to at least `top`.
function chart(box, { label, height, from, to, ticks, top, bottom = 0 }) {
  const svg = box.appendChild(document.createElementNS("http://www.w3.org/2000/svg", "svg"));
  const width = box.clientWidth, levels = bottom < 0 ? [bottom, ...roundTicks(Math.max(top, -bottom / 2))] : roundTicks(top - bottom || 1).map((level) => level + bottom);
  for (const [key, value] of Object.entries({ width, height, role: "img", "aria-label": label })) svg.setAttribute(key, value);
  const x = (value) => 42 + ((value - from) / (to - from || 1)) * (width - 62);
  const y = (value) => height - 22 - ((value - bottom) / (levels.at(-1) - bottom)) * (height - 40);
  for (const level of levels) {
    shape(svg, "line", { class: "grid", x1: x(from), x2: x(to), y1: y(level), y2: y(level) });
    shape(svg, "text", { x: 36, y: y(level) + 4, "text-anchor": "end" }, level.toLocaleString("en", { notation: level >= 1e4 ? "compact" : "standard" }));
  }
  const every = Math.ceil((ticks.length * 56) / (width - 62));
  ticks.filter((_, place) => place % every === 0).forEach(([at, text]) => shape(svg, "text", { x: x(at), y: height - 6, "text-anchor": "middle" }, text));
  const titled = (node, title) => shape(node, "title", {}, title);
  return {
    svg,
    valueAt: (event) => Math.min(Math.max(from + ((event.clientX - svg.getBoundingClientRect().left - 42) / (width - 62)) * (to - from), from), to - 1),
    caption: (text) => shape(svg, "text", { x: 42, y: 10 }, text),
    line: (points, colour) => shape(svg, "polyline", { class: `line ${colour}`, points: points.map(([a, b]) => `${x(a)},${y(b)}`).join(" ") }),
    area: (points, colour) => shape(svg, "polygon", { class: `band ${colour}`, points: points.map(([a, b]) => `${x(a)},${y(b)}`).join(" ") }),
    dot: (a, b, colour, title, r = 5) => titled(shape(svg, "circle", { class: `mark ${colour}`, cx: x(a), cy: y(b), r }), title),
    bar: (a, next, b, colour, title) =>
      titled(shape(svg, "rect", { class: `mark ${colour}`, x: x(a), width: 0.85 * (x(next) - x(a)), y: y(b), height: y(0) - y(b) }), title),
    band: (a, next, colour) => shape(svg, "rect", { class: `band ${colour}`, x: x(a), width: x(next) - x(a), y: 18, height: y(bottom) - 18 }),
    marker(at, text) {
      shape(svg, "line", { class: "marker", x1: x(at), x2: x(at), y1: 16, y2: y(bottom) });
      shape(svg, "text", { x: x(at), y: 10, "text-anchor": "middle" }, text);
    },
  };
}

function legend(box, keys) {
  const line = element(box, "p", null, "legend");
  for (const [colour, words] of keys.filter(Boolean)) {
    const entry = element(line, "span");
    element(entry, "i", null, `key ${colour}`);
    entry.append(words);
  }
}

// A month that has begun is drawn whole: what it has sold, and the forecast for the rest.
function withSoFar({ so_far: begun, ...period }) {
  if (!begun) return period;
  const whole = ["quantity", "uncorrected", "low", "high"].map((name) => [name, period[name] + (begun.sold ?? 0)]);
  return { ...period, ...Object.fromEntries(whole), first: begun.first, sold: begun.sold, last_year: period.last_year == null ? null : period.last_year + (begun.last_year ?? 0) };
}

function drawForecast(box, { past, periods }) {
  periods = periods.map(withSoFar);
  const all = [...past, ...periods], isMonthly = Date.parse(periods[1].last) - Date.parse(periods[1].first) > 7 * DAY;
  const ticks = all.map(({ first }, place) => [place + 0.5, dateLabel(first, isMonthly ? { month: "short" } : { day: "numeric", month: "short" })]);
  const of = (name) => all.flatMap((period, place) => (period[name] == null ? [] : [[place + 0.5, period[name]]]));
  const top = Math.max(...["sold", "last_year", "high", "quantity", "uncorrected"].flatMap(of).map(([, units]) => units));
  const plot = chart(box, { label: "Forecast", height: 210, from: 0, to: all.length, ticks, top });
  const isCorrected = periods.some((period) => period.is_corrected);
  all.forEach(({ first, sold }, place) => sold > 0 && plot.bar(place + 0.08, place + 1.08, sold, "sold", `From ${dayLabel(first)}: ${amount(sold)}`));
  plot.area([...of("low"), ...of("high").reverse()], "auto");
  plot.line(of("last_year"), "last-year");
  if (isCorrected) plot.line(of("uncorrected"), "promised");
  plot.line(of("quantity"), "auto");
  periods.forEach(({ first, quantity, is_corrected }, place) =>
    plot.dot(past.length + place + 0.5, quantity, is_corrected ? "corrected" : "auto", `From ${dayLabel(first)}: ${amount(quantity)}`, is_corrected ? 5 : 3.5));
  plot.marker(past.length, "today");
  legend(box, [past.length && ["sold", "sold"], ["auto", "forecast, with its range"], isCorrected && ["corrected", "corrected; ours is dashed"], of("last_year").length && ["last-year", "a year before"]]);
}

function drawPlan(box, months) {
  const ticks = months.map(({ month }, place) => [place + 0.5, dateLabel(month, { month: "short" })]);
  const top = Math.max(...months.flatMap(({ bought, held }) => [bought, held]));
  const plot = chart(box, { label: "Purchases and closing stock", height: 210, from: 0, to: months.length, ticks, top });
  months.forEach(({ bought }, place) => plot.bar(place + 0.2, place + 0.906, bought, "auto", `Purchases: ${amount(bought)}`));
  plot.line(months.map(({ held }, place) => [place + 0.5, held]), "held");
  months.forEach(({ held }, place) => plot.dot(place + 0.5, held, "held", `Closing stock: ${amount(held)}`));
  legend(box, [["auto", "purchases"], ["held", "stock at the month's end"]]);
}

function drawReplay(box, { service, total, curve, names }) {
  const levels = (service.levels ?? [service]).map((asked) => asked.level);
  const measure = service.measure === "cycle" ? "cycle_service" : "fill_rate";
  const dots = total.filter((row) => row[measure] != null && row.stock_days != null);
  if (!dots.length) return;
  const places = [...levels, ...dots.map((row) => row[measure])].map(nines);
  const from = Math.max(Math.min(...places) - 0.25, 0), to = Math.min(Math.max(...places) + 0.4, 3);
  const lines = dots.map(({ method }) => {
    const points = curve.filter((row) => row.method === method).map((row) => [nines(row[measure]), row.stock_days]);
    const crossings = points.slice(1).flatMap(([b, high], place) => {
      const [a, low] = points[place];
      return [from, to].filter((edge) => a < edge && edge < b).map((edge) => [edge, low + ((high - low) * (edge - a)) / (b - a)]);
    });
    return [...points.filter(([at]) => at >= from && at <= to && at < 3), ...crossings].sort(([a], [b]) => a - b);
  });
  const top = Math.max(...dots.map((row) => row.stock_days), ...lines.flat().map(([, days]) => days));
  const plot = chart(box, { label: "Days of stock against service", height: 250, from, to, ticks: levelTicks(from, to), top });
  const isOnAxis = service.measure === "cycle" || (service.measure === "fill_rate" && (service.counts) === "units");
  if (isOnAxis && levels.length === 1) plot.marker(nines(levels[0]), "asked");
  dots.forEach((row, place) => plot.line(lines[place], row.method));
  for (const row of dots) {
    plot.dot(nines(row[measure]), row.stock_days, row.method, `${names[row.method]}: ${(100 * row[measure]).toFixed(1)} %, ${amount(row.stock_days)} days`);
  }
}

function drawLevels(box, { levels, today }) {
  const parts = [["all", (total) => total], ...Object.keys(today.classes).map((name) => [`class-${name}`, (total) => total.classes[name]])];
  const place = (figures) => (figures?.expected_fill_rate ? [[nines(figures.expected_fill_rate), figures.stock_value]] : []);
  const all = parts.flatMap(([, of]) => [...levels, today].flatMap((total) => place(of(total))));
  if (!all.length) return;
  const from = Math.min(...all.map(([at]) => at)) - 0.08, to = Math.max(...all.map(([at]) => at)) + 0.08;
  const plot = chart(box, { label: "Stock against expected fill rate", height: 300, from, to, ticks: levelTicks(from, to), top: Math.max(...all.map(([, value]) => value)) });
  plot.caption("stock, against the expected fill rate");
  for (const [colour, of] of parts) {
    plot.line(levels.flatMap((level) => place(of(level))), colour);
    for (const level of levels) for (const [at, value] of place(of(level))) plot.dot(at, value, colour, `Asked for ${amount(100 * level.level)} %: ${amount(value)}`, 4);
    for (const [at, value] of place(of(today))) plot.dot(at, value, "ring", `Today: ${amount(value)}`, 8);
  }
}

function drawBudgets(box, { budgets, ours, erp, onHand, figure, counts }) {
  const place = (total) => (total?.[figure] == null ? [] : [[total.stock_value, 100 * total[figure]]]);
  const all = [...budgets, ours, erp].flatMap(place), sums = roundTicks(Math.max(onHand ?? 0, ...all.map(([value]) => value), 1));
  const bottom = [98, 96, 92, 80, 60, 40, 0].find((level) => all.every(([, share]) => share >= level));
  const ticks = sums.map((sum) => [sum, sum.toLocaleString("en", { notation: "compact" })]);
  const plot = chart(box, { label: "Service against stock value", height: 240, from: 0, to: sums.at(-1), ticks, top: 100, bottom });
  const mark = (total, colour, name, size) => place(total).forEach(([value, share]) => plot.dot(value, share, colour, `${name}: ${share.toFixed(1)} % on ${amount(value)}`, size));
  if (onHand) plot.marker(onHand, "on hand today");
  plot.line(budgets.flatMap(place), "all");
  for (const one of budgets) mark(one, "all", `A budget of ${amount(one.budget)}`, 4);
  mark(ours, "ring", "As it is now", 8);
  mark(erp, "current", "The ERP's points", 6);
  legend(box, [["all", `per cent of ${counts} served, at each budget`], ["ring", "our points, with your decisions"], erp && ["current", "the ERP's points"]]);
}

function drawAhead(box, { day, point, sure, hoped, orders, customers }) {
  const from = Date.parse(day), last = sure.length - 1, to = from + last * DAY, every = [7, 14, 28, 56, 91].find((days) => last / days <= 7) ?? 182;
  const ticks = sure.flatMap((_, days) => (days % every ? [] : [[from + days * DAY, dateLabel(from + days * DAY, { day: "numeric", month: "short" })]]));
  const top = Math.max(...sure, ...(hoped ?? []), point ?? 0, 1), step = roundTicks(top)[1];
  const bottom = Math.min(Math.floor(Math.min(sure[0], Math.max(Math.min(...sure), -top / 2)) / step), 0) * step; // a deep shortage would flatten the rest
  const plot = chart(box, { label: "Stock ahead", height: 190, from, to, ticks, top, bottom });
  const line = (stock) => stock.map((units, days) => [from + days * DAY, Math.max(units, bottom)]);
  // A line leaves the chart where it is too low, and comes back with a delivery.
  const draw = (stock, colour) => {
    const parts = [[]], isShown = (days) => stock[days] >= bottom;
    line(stock).forEach((at, days) => (isShown(days - 1) || isShown(days) || isShown(days + 1) ? parts.at(-1).push(at) : parts.push([])));
    for (const part of parts) if (part.length) plot.line(part, colour);
  };
  if (Math.min(...sure) < bottom) plot.caption(`${amount(Math.round(-Math.min(...sure)))} short by ${dayLabel(from + sure.indexOf(Math.min(...sure)) * DAY)}, if nothing more is ordered`);
  const mark = (date, colour, title, after) => {
    const days = Math.max((Date.parse(date) - from) / DAY, 0);
    if (days <= last) plot.dot(...line(sure)[Math.min(days + after, last)], colour, title);
  };
  if (bottom < 0) plot.area([[from, 0], [to, 0], [to, bottom], [from, bottom]], "unknown");
  if (point != null) plot.line([[from, point], [to, point]], "promised");
  if (hoped) draw(hoped, "handbook hoped");
  draw(sure, "auto");
  for (const { order, quantity, due_date, is_overdue } of orders) {
    mark(due_date, is_overdue ? "unknown" : "promoted", `${order ?? "An order"}: ${amount(quantity)}, ${is_overdue ? "overdue since" : "due"} ${dayLabel(due_date)}`, is_overdue ? 0 : 1);
  }
  for (const { order, quantity, due_date } of customers) mark(due_date, "outlier", `${order ?? "A customer's order"}: ${amount(quantity)}, due ${dayLabel(due_date)}`, 0);
  const isOverdue = orders.some((order) => order.is_overdue);
  legend(box, [
    ["auto", "on hand, if nothing more is ordered"], hoped && ["handbook", isOverdue ? "with what is overdue or ordered today" : "with today's order"],
    orders.some((order) => !order.is_overdue) && ["promoted", "an order arrives"], isOverdue && ["unknown", "overdue"], customers.length && ["outlier", "a customer's order"],
    point != null && ["dash", "the point"],
  ]);
}

function drawMonths(box, months) {
  const rows = months.filter((row) => row.fill_rate != null), times = [...new Set(rows.map((row) => Date.parse(row.month)))];
  if (!rows.length) return;
  const lowest = 100 * Math.min(...rows.flatMap((row) => [row.fill_rate, row.target])), bottom = [96, 92, 80, 60, 0].find((level) => level <= lowest);
  const ticks = times.map((at) => [at, dateLabel(at, { month: "short" })]);
  const plot = chart(box, { label: "Fill rate by month", height: 230, from: times[0], to: times.at(-1), ticks, top: 100, bottom });
  const of = (name, figure) => rows.filter((row) => row.abc_class === name).map((row) => [Date.parse(row.month), 100 * row[figure]]);
  plot.line(of("all", "target"), "promised");
  for (const name of ["C", "B", "A", "all"]) {
    const colour = name === "all" ? name : `class-${name}`;
    plot.line(of(name, "fill_rate"), colour);
    for (const [at, share] of of(name, "fill_rate")) plot.dot(at, share, colour, `${dateLabel(at, { month: "short", year: "numeric" })}, ${name}: ${share.toFixed(1)} %`, 3.5);
  }
}

let zoom = "weeks";
const MARKS = [["sold", "sold"], ["unknown", "has stockout or one-off days, which do not count"], ["promoted", "promotion"], ["outlier", "outlier, cut down"]];

// Dragging across the demand sends the event "dayschosen".
function drawItem(box, item) {
  const today = Date.parse(item.as_of), byDay = zoom === "days" && item.daily_demand, step = (byDay ? 1 : 7) * DAY;
  const demand = (byDay ? item.daily_demand : item.weekly_demand) ?? [], marks = (byDay ? item.daily_marks : item.weekly_marks) ?? [];
  const start = (place) => today + (place - (byDay ? demand.length : 104)) * step;
  const from = byDay ? start(0) : start(Math.min(Math.max(demand.findIndex((units) => units > 0), 0), 78)), to = today + (byDay ? 4 : 26) * 7 * DAY;
  const expected = item.weekly_expected.map((units, week) => [today + (week - 103.5) * 7 * DAY, byDay ? units / 7 : units]).filter(([at]) => at > from && at < to);
  const ticks = [];
  for (let month = 0, year = new Date(from).getUTCFullYear(); Date.UTC(year, month) < to; month += byDay ? 1 : 3) {
    if (Date.UTC(year, month) >= from) ticks.push([Date.UTC(year, month), dateLabel(Date.UTC(year, month), byDay ? { day: "numeric", month: "short" } : { month: "short", year: "numeric" })]);
  }
  const sales = chart(box, { label: "Demand", height: 190, from, to, ticks, top: Math.max(...demand, ...expected.map(([, units]) => units)) });
  marks.forEach((mark, place) => mark && mark < 3 && start(place) >= from && sales.band(start(place), start(place + 1), MARKS[mark][0]));
  demand.forEach((units, place) => {
    if (units > 0) sales.bar(start(place), start(place + 1), units, MARKS[marks[place] ?? 0][0], `${byDay ? "" : "Week from "}${dayLabel(start(place))}: ${amount(units)}`);
  });
  const lastYear = byDay ? [] : demand.slice(52, 78).map((units, week) => [today + (week + 0.5) * 7 * DAY, units]);
  const hasLastYear = lastYear.length > 0 && demand.slice(0, 78).some((units) => units > 0);
  if (hasLastYear) sales.line(lastYear, "last-year");
  sales.line(expected, "auto");
  sales.marker(today, "today");
  legend(box, [...MARKS.filter((_, mark) => !mark || marks.includes(mark)), ["auto", "expected, at today's level"], hasLastYear && ["last-year", "a year before"]]);
  if (item.daily_demand) letDaysBeChosen(sales, (time) => today + Math.floor((time - today) / step) * step, step);

  const points = item.points.map(([day, point]) => [Date.parse(day), point]).filter(([at]) => at >= from);
  if (points.length < 2) return;
  const past = chart(box, { label: "Reorder point", height: 110, from, to, ticks, top: Math.max(...points.map(([, point]) => point)) });
  past.caption("our reorder point");
  past.line(points, "auto");
  past.dot(...points.at(-1), "auto", `${dayLabel(item.as_of)}: ${amount(points.at(-1)[1])}`);
}

function letDaysBeChosen(plot, startOf, step) {
  let anchor, band, span;
  const stretch = (event) => {
    const now = startOf(plot.valueAt(event));
    span = [Math.min(anchor, now), Math.max(anchor, now) + step];
    band?.remove();
    band = plot.band(...span, "auto");
  };
  plot.svg.classList.add("markable");
  plot.svg.onpointerdown = (event) => ((anchor = startOf(plot.valueAt(event))), plot.svg.setPointerCapture(event.pointerId), stretch(event));
  plot.svg.onpointermove = (event) => anchor && stretch(event);
  plot.svg.onpointercancel = () => ((anchor = null), band?.remove());
  plot.svg.onpointerup = () => {
    if (anchor) plot.svg.dispatchEvent(new CustomEvent("dayschosen", { bubbles: true, detail: [isoDay(span[0]), isoDay(span[1] - DAY)] }));
    anchor = null;
  };
}

function drawCharts() {
  for (const box of document.querySelectorAll("[data-draw]")) {
    box.replaceChildren();
    if (box.clientWidth) ({ item: drawItem, forecast: drawForecast, plan: drawPlan, ahead: drawAhead, budgets: drawBudgets, levels: drawLevels, months: drawMonths, replay: drawReplay })[box.dataset.draw](box, JSON.parse(box.dataset.values));
  }
  for (const button of document.querySelectorAll("[data-zoom]")) button.ariaPressed = button.dataset.zoom === zoom;
}

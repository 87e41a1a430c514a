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

// `ticks` are [position, label] pairs along x. y runs from 0 to at least `top`.
function chart(box, { label, height, from, to, ticks, top }) {
  box.innerHTML = '<svg role="img"></svg>';
  const svg = box.firstChild, width = box.clientWidth, levels = roundTicks(top || 1);
  for (const [key, value] of Object.entries({ width, height, "aria-label": label })) svg.setAttribute(key, value);
  const x = (value) => 46 + ((value - from) / (to - from)) * (width - 62);
  const y = (value) => height - 22 - (value / levels.at(-1)) * (height - 40);
  for (const level of levels) {
    shape(svg, "line", { class: "grid", x1: x(from), x2: x(to), y1: y(level), y2: y(level) });
    shape(svg, "text", { x: 40, y: y(level) + 4, "text-anchor": "end" }, level.toLocaleString("en", { notation: level >= 1e4 ? "compact" : "standard" }));
  }
  const every = Math.ceil((ticks.length * 56) / (width - 62));
  ticks.filter((_, place) => place % every === 0).forEach(([at, text]) => shape(svg, "text", { x: x(at), y: height - 6, "text-anchor": "middle" }, text));
  const titled = (node, title) => shape(node, "title", {}, title);
  return {
    caption: (text) => shape(svg, "text", { x: 0, y: 10 }, text),
    line: (points, colour) => shape(svg, "polyline", { class: `line ${colour}`, points: points.map(([a, b]) => `${x(a)},${y(b)}`).join(" ") }),
    dot: (a, b, colour, title) => titled(shape(svg, "circle", { class: `mark ${colour}`, cx: x(a), cy: y(b), r: 5.5 }), title),
    bar: (a, next, b, title) =>
      titled(shape(svg, "rect", { class: "mark sold", x: x(a), width: 0.85 * (x(next) - x(a)), y: y(b), height: y(0) - y(b) }), title),
    marker(at, text) {
      shape(svg, "line", { class: "marker", x1: x(at), x2: x(at), y1: 16, y2: y(0) });
      shape(svg, "text", { x: x(at), y: 10, "text-anchor": "middle" }, text);
    },
  };
}

function drawCurve(box, { service, total, curve }, names) {
  const measure = service.measure === "cycle" ? "cycle_service" : "fill_rate";
  const nines = (share) => -Math.log10(Math.max(1 - share, 1e-3)); // each step towards 100 % costs more
  const dots = total.filter((row) => row[measure] != null && row.stock_days != null);
  if (!dots.length) return;
  const places = [service.level, ...dots.map((row) => row[measure])].map(nines);
  const from = Math.max(Math.min(...places) - 0.25, 0), to = Math.min(Math.max(...places) + 0.4, 3);
  const lines = dots.map(({ method }) => {
    const points = curve.filter((row) => row.method === method).map((row) => [nines(row[measure]), row.stock_days]);
    const crossings = points.slice(1).flatMap(([b, high], place) => {
      const [a, low] = points[place];
      return [from, to].filter((edge) => a < edge && edge < b).map((edge) => [edge, low + ((high - low) * (edge - a)) / (b - a)]);
    });
    return [...points.filter(([at]) => at >= from && at <= to && at < 3), ...crossings].sort(([a], [b]) => a - b);
  });
  const ticks = [50, 70, 80, 90, 95, 98, 99, 99.5, 99.8].map((level) => [nines(level / 100), `${level} %`]).filter(([at]) => at >= from && at <= to);
  const top = Math.max(...dots.map((row) => row.stock_days), ...lines.flat().map(([, days]) => days));
  const plot = chart(box, { label: "Days of stock against service", height: 250, from, to, ticks, top });
  plot.caption("days of stock");
  if (["fill_rate", "cycle"].includes(service.measure)) plot.marker(nines(service.level), "asked");
  dots.forEach((row, place) => plot.line(lines[place], row.method));
  for (const row of dots) {
    plot.dot(nines(row[measure]), row.stock_days, row.method, `${names[row.method]}: ${(100 * row[measure]).toFixed(1)} %, ${amount(row.stock_days)} days`);
  }
}

function drawHistory(demandBox, pointsBox, { demand, expected, points }, asOf, pointDates) {
  const today = Date.parse(asOf), weekStart = (week) => today + (week - 104) * 7 * DAY;
  const firstWeek = Math.min(Math.max((demand ?? []).findIndex((units) => units > 0), 0), 78);
  const from = weekStart(firstWeek), to = weekStart(expected.length), ticks = [];
  for (let month = 0, year = new Date(from).getUTCFullYear(); Date.UTC(year, month) < to; month += 3) {
    const at = Date.UTC(year, month);
    if (at >= from) ticks.push([at, new Date(at).toLocaleDateString("en", { month: "short", year: "numeric", timeZone: "UTC" })]);
  }
  const sales = chart(demandBox, { label: "Demand a week", height: 210, from, to, ticks, top: Math.max(...(demand ?? []), ...expected) });
  demand?.forEach((units, week) => {
    if (units) sales.bar(weekStart(week), weekStart(week + 1), units, `Week from ${new Date(weekStart(week)).toISOString().slice(0, 10)}: ${amount(units)}`);
  });
  sales.line(expected.map((units, week) => [weekStart(week + 0.5), units]).slice(firstWeek), "auto");
  sales.marker(today, "today");

  const known = pointDates.map((day, place) => [Date.parse(day), points[place]]).filter(([at, point]) => point != null && at >= from);
  const past = chart(pointsBox, { label: "Reorder point", height: 130, from, to, ticks, top: Math.max(...points) });
  past.line(known, "auto");
  past.dot(today, points.at(-1), "auto", `${asOf}: ${amount(points.at(-1))}`);
  if (pointDates.length < 2) past.caption("reorder backfill adds earlier dates");
}

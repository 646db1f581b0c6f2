// Names reach the page through textContent alone, so markup in them stays text.
const data = JSON.parse(document.getElementById("data").textContent);
const number = new Intl.NumberFormat("en", { maximumFractionDigits: Math.min(data.digits, 20), signDisplay: "negative" });
const precise = new Intl.NumberFormat("en", { maximumFractionDigits: 6 });
const brief = new Intl.NumberFormat("en", { maximumFractionDigits: 2, maximumSignificantDigits: 2, roundingPriority: "morePrecision" });
const periods = data.periods;
const filled = (values) => periods.map((_, t) => values[t] || 0);
const row = (name, item) => filled(data.records[name][item]);
const itemNumbers = new Map(data.items.map((name, item) => [name, item]));

// The rows of a table that is stored by column, each as its distinct values and their places.
function unpacked(columns) {
  const rows = [];
  for (const [name, [values, places]] of Object.entries(columns)) {
    places.forEach((place, n) => { (rows[n] ??= {})[name] = values[place]; });
  }
  return rows;
}

const [orders, openOrders, customerLines] = [data.orders, data.open, data.lines].map(unpacked);
const releases = data.items.map(() => new Map());
orders.forEach((order, n) => {
  const own = releases[itemNumbers.get(order.item)];
  own.set(order.t, order.quantity + (own.get(order.t) || 0));
  Object.assign(order, { n, resources: [] });
});
for (const one of openOrders) one.resources = [];
const workOrders = new Map(openOrders.filter((one) => one.kind === "work order").map((one) => [one.reference, one]));
// By resource and period, in running order: each order with its times there.
const operations = unpacked(data.operations).map(({ order, work_order, item, ...times }) => {
  const open = workOrders.get(work_order);
  const known = orders[order] || open;
  known?.resources.push(data.resources[times.r]);
  const dates = open && { id: work_order, reference: undefined, start: undefined, release_date: open.start, due_date: open.due };
  return { ...(known || { item, note: "setup only" }), ...dates, ...times };
});
// For each need that an order ends in: its name, kind, item and period, and the units.
const served = ({ n }) => (data.served[n] || []).flatMap((need, at, pairs) => (at % 2 ? [] : [[...data.needs[need], pairs[at + 1]]]));
const [GREY, BLUE, PALE, ORANGE, RED, DARK] = ["#8894a0", "#3573a8", "#9dbfdc", "#e8a33d", "#c23b30", "#5c1a14"];
const WARNING = document.body.classList.contains("for-release") ? "" : "NOT FOR RELEASE";
const about = (name) => (one) => data[name][itemNumbers.get(one.item)];
const figure = (name, format) => (one) => (one[name] === undefined ? "" : format.format(one[name]));
const chosenSite = () => document.getElementById("site")?.value || "";
// A transfer belongs to the site that sends it too.
const isAtSite = (one) => !chosenSite() || about("site")(one) === chosenSite() || (one.kind === "transfer" && one.supplier === chosenSite());
// By header: a row's cell. A list shows those of its columns that have a value.
const CELLS = {
  Item: (one) => one.item,
  Description: about("description"),
  Quantity: figure("quantity", number),
  Unit: about("unit"),
  Release: (one) => one.release_date,
  Due: (one) => one.due_date ?? one.due,
  Route: (one) => one.route !== one.supplier && one.route,
  "Price break": figure("price_break", precise),
  Price: figure("price", precise),
  Batches: figure("batches", precise),
  Time: figure("time", brief),
  Start: (one) => (typeof one.start === "number" ? brief.format(one.start) : one.start),
  Changeover: figure("changeover", brief),
  End: figure("end", brief),
  Late: figure("late", number),
  "Was due": (one) => one.was_due,
  "Waits for": (one) => one.waits_for,
  Order: (one) => one.id,
  ...Object.fromEntries(["Supplier", "Customer", "Reference", "Kind", "Ships", "Note"].map((name) => [name, (one) => one[name.toLowerCase()]])),
};
const IN_WORDS = ["Item", "Description", "Unit", "Supplier", "Customer", "Route", "Reference", "Order", "Kind", "Waits for", "Note", "Of"];
const ORDER_COLUMNS = ["Item", "Description", "Release", "Quantity", "Unit", "Due", "Supplier", "Route", "Reference",
  "Price break", "Price", "Batches", "Start", "Changeover", "End", "Time", "Order", "Note"];
const OPEN_COLUMNS = ["Reference", "Kind", "Supplier", "Item", "Description", "Quantity", "Unit", "Start", "Due", "Was due", "Waits for"];
const LINE_COLUMNS = ["Reference", "Customer", "Item", "Description", "Quantity", "Unit", "Due", "Late", "Ships"];

function add(parent, tag, text, className) {
  const node = parent.appendChild(document.createElement(tag));
  if (text !== undefined) node.textContent = text;
  if (className) node.className = className;
  return node;
}

// A warning is part of the header, so that every printed sheet repeats it.
function table(parent, header, rows, warning) {
  const node = add(add(parent, "div", undefined, "wide"), "table");
  const top = add(node, "thead");
  if (warning) add(add(top, "tr"), "th", warning, "words warning").colSpan = header.length;
  const head = add(top, "tr");
  const kinds = header.map((name) => (IN_WORDS.includes(name) ? "words" : ""));
  header.forEach((text, n) => add(head, "th", text, kinds[n]));
  const body = add(node, "tbody");
  return rows.map((cells) => {
    const row = add(body, "tr");
    cells.forEach((text, n) => add(row, "td", text, kinds[n]));
    return row;
  });
}

function show(box, entries, most, draw) {
  box.replaceChildren();
  if (!entries.length) return add(box, "p", "None.", "hint");
  draw(box, entries.slice(0, most));
  if (entries.length > most) {
    const hint = add(box, "p", `${number.format(most)} of ${number.format(entries.length)}.`, "hint");
    const button = add(hint, "button", "Show more", draw === drawRecords ? "" : "prints-whole");
    button.onclick = () => show(box, entries, 5 * most, draw);
  }
}

function drawList(box, shown, names, warning) {
  const header = names.filter((name) => shown.some(CELLS[name]));
  const rows = table(box, header, shown.map((one) => header.map((name) => CELLS[name](one) || "")), warning);
  if (header.includes("End")) add(box, "p", `In running order. Times are in ${data.time_name} from the period's start, and each run starts with its changeover.`, "hint");
  return rows;
}

function drawOrders(box, shown, columns = ORDER_COLUMNS) {
  drawList(box, shown, columns, WARNING).forEach((node, n) => {
    if (!data.served[shown[n].n]) return;
    node.className = "order";
    node.tabIndex = 0;
    node.onclick = () => toggleServed(node, shown[n]);
    node.onkeydown = (event) => event.key === "Enter" && node.click();
  });
}

function toggleServed(node, order) {
  if (node.nextSibling?.className === "served") return node.nextSibling.remove();
  const detail = add(node.parentNode, "tr", undefined, "served");
  const cell = add(detail, "td");
  cell.colSpan = node.children.length;
  node.after(detail);
  show(cell, served(order), 12, (box, needs) => table(box, ["Serves", "Of", "Period", "Units"],
    needs.map(([name, kind, item, t, units]) => [name || kind, data.items[item], periods[t - 1], number.format(units)])));
}

function drawReleases() {
  const period = Number(document.getElementById("when").value);
  const lists = new Map();
  const enter = (title, one) => (lists.get(title) || lists.set(title, []).get(title)).push(one);
  const work = operations.filter((one) => one.t === period && isAtSite(one));
  for (const one of work) enter(`Make on ${data.resources[one.r]}`, one);
  const listed = new Set(work.map((one) => one.n));
  for (const order of orders.filter((one) => Math.max(one.t, 1) === period && !listed.has(one.n) && isAtSite(one))) {
    const verb = order.kind[0].toUpperCase() + order.kind.slice(1);
    const place = order.kind !== "make" ? "" : order.resources.length ? ", with its work in a later period" : ", on no listed resource";
    enter(verb + (order.supplier ? ` ${order.kind === "make" ? "at" : "from"} ${order.supplier}` : place), order);
  }
  const sorted = [...lists].sort(([a], [b]) => a.localeCompare(b, "en", { numeric: true }));
  show(document.getElementById("now"), sorted, 12, (box, shown) => {
    const columns = add(box, "div", undefined, "lists");
    for (const [title, list] of shown) {
      const part = add(columns, "div", undefined, "list");
      add(add(part, "h3", title), "span", `, period ${periods[period - 1]}`, "in-print");
      show(add(part, "div"), list, 15, drawOrders);
      printable(part);
    }
  });
}

function drawLoad() {
  const [open, run, , load, capacity] = data.loads[document.getElementById("resource").selectedIndex].slice(1).map(filled);
  // The part of the regular capacity that lies between two levels of load.
  const between = (low, high) => capacity.map((most, t) => Math.min(high(t), most) - Math.min(low(t), most));
  const box = document.getElementById("load-chart");
  box.replaceChildren();
  chart(box, periods, [
    ["work orders", GREY, between(() => 0, (t) => open[t])],
    ["run", BLUE, between((t) => open[t], (t) => open[t] + run[t])],
    ["setup", PALE, between((t) => open[t] + run[t], (t) => load[t]).map((value) => Number(value.toFixed(3)))],
    ["above capacity", ORANGE, load.map((value, t) => Math.max(value - capacity[t], 0))],
  ], [["capacity", "black", capacity]], number.format);
}

function drawRecords(box, items) {
  for (const item of items) {
    const [gross, ordered, forecast, late, lost, scheduled, arriving, available, stock, safety] =
      ["gross", "ordered", "forecast", "late", "lost", "scheduled", "arriving", "available", "stock", "safety"].map((name) => row(name, item));
    const projected = available.map((value, t) => value - arriving[t]);
    const rows = [
      ["Gross requirements", gross],
      ["Scheduled receipts", scheduled],
      ["Projected on hand", projected],
      ["Net requirements", projected.map((value, t) => Math.max(safety[t] - value, 0))],
      ["Planned receipts", arriving],
      ["Planned releases", periods.map((_, t) => releases[item].get(t + 1) || 0)],
      ["Projected available", available],
      ...(forecast.some(Boolean) ? [["Customer orders", ordered], ["Forecast", forecast]] : []),
      ...[["Late demand", late], ["Lost demand", lost], ["Waste", row("waste", item)]].filter(([, values]) => values.some(Boolean)),
      ...(late.some(Boolean) ? [["End stock", stock]] : []),
    ];
    const facts = [data.description[item], data.unit[item] && `in ${data.unit[item]}`, `lead time ${data.lead[item]}`,
      `opening stock ${number.format(data.opening[item] || 0)}`, `safety stock ${number.format(safety[0])}`];
    const article = add(box, "article");
    add(add(article, "h3", data.items[item]), "span", ` ${facts.filter(Boolean).join(", ")}`, "hint");
    chart(article, periods,
      [["end stock", PALE, stock], ["late", RED, late.map((value) => -value)], ["lost", DARK, lost.map((value) => -value)]],
      [["requirements", "black", gross], ["safety stock", ORANGE, safety]], number.format);
    const cells = rows.map(([name, values]) =>
      [name, ...values.map(number.format).map((text) => (text !== "0" || name.startsWith("Projected") ? text : ""))]);
    table(article, ["Period", ...periods], cells, WARNING)[5].className = "releases";
  }
}

function drawCell(cell) {
  const [r, period] = [Number(cell.parentNode.dataset.resource), cell.cellIndex];
  const box = document.getElementById("cell-orders");
  box.replaceChildren();
  add(box, "h3", `On ${data.resources[r]} in period ${periods[period - 1]}`);
  show(add(box, "div"), operations.filter((one) => one.t === period && one.r === r), 25, drawOrders);
  document.getElementById("resource").selectedIndex = data.loads.findIndex(([shown]) => shown === r);
  drawLoad();
}

// An order is found by its own names, by its resources, and by the customer orders that it serves.
function search() {
  const wanted = document.getElementById("search").value.trim().toLowerCase();
  const has = (...texts) => texts.some((text) => text?.toLowerCase().includes(wanted));
  const isItem = data.items.map((name, item) => has(`${name} ${data.description[item] || ""}`));
  const isNeed = data.needs.map(([name]) => has(name));
  const matches = (one) => isItem[itemNumbers.get(one.item)]
    || has(one.item, one.id, one.reference, one.customer, one.supplier, one.route, ...(one.resources || []))
    || data.served[one.n]?.some((need, at) => at % 2 === 0 && isNeed[need]);
  // A link's own item comes before the others whose names hold its code.
  const isExact = (item) => data.items[item].toLowerCase() === wanted;
  const items = [...data.records.gross.keys()].filter((item) => isItem[item] && isAtSite({ item: data.items[item] })).sort((a, b) => isExact(b) - isExact(a));
  // Only the first period's orders have an id, which would widen the whole list on paper.
  const columns = ORDER_COLUMNS.filter((name) => wanted || name !== "Order");
  const counts = [];
  for (const [id, noun, found, draw] of [
    ["lines", "order line", customerLines.filter(isAtSite).filter(matches), (box, shown) => drawList(box, shown, LINE_COLUMNS, WARNING)],
    ["open", "open order", openOrders.filter(isAtSite).filter(matches), (box, shown) => drawList(box, shown, OPEN_COLUMNS)],
    ["orders", "planned order", orders.filter(isAtSite).filter(matches), (box, shown) => drawOrders(box, shown, columns)],
    ["records", "item", items, drawRecords],
  ]) {
    show(document.getElementById(id), found, 25, draw);
    document.getElementById(`found-${id}`).hidden = !found.length;
    if (found.length) counts.push(`${number.format(found.length)} ${noun}${found.length === 1 ? "" : "s"}`);
  }
  document.getElementById("found").textContent = wanted && (counts.length ? `Go to ${counts.join(", ")}` : "Nothing is found");
}

function follow(event) {
  if (event.type === "keydown" && event.key !== "Enter") return;
  if (event.target.matches("a.item")) {
    document.getElementById("search").value = event.target.textContent;
    search();
  } else if (event.target.matches(".load td")) {
    drawCell(event.target);
  } else if (event.type === "keydown" && event.target.id === "search") {
    document.getElementById("results").scrollIntoView();
  }
}
document.addEventListener("click", follow);
document.addEventListener("keydown", follow);

document.getElementById("search").addEventListener("input", search);
document.getElementById("when").addEventListener("change", drawReleases);
if (data.loads.length) {
  const choice = document.getElementById("resource");
  data.loads.forEach(([r]) => add(choice, "option", data.resources[r]));
  choice.addEventListener("change", drawLoad);
}
document.querySelectorAll(".list").forEach(printable);
document.getElementById("site")?.addEventListener("change", drawAll);
function drawAll() {
  for (const node of document.querySelectorAll("[data-sites]")) {
    node.hidden = Boolean(chosenSite()) && !JSON.parse(node.dataset.sites).includes(chosenSite());
  }
  drawReleases();
  if (data.loads.length) drawLoad();
  search();
}
drawAll();
// Going back, a browser puts the earlier choices into the pickers, after this event and with no other.
window.addEventListener("pageshow", () => setTimeout(() => {
  if ([...document.querySelectorAll("select, input")].some((field) => field.selectedIndex > 0 || (field.type === "search" && field.value))) drawAll();
}));

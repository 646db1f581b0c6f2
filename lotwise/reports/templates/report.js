// Names reach the page through textContent alone, so markup in them stays text.
const data = JSON.parse(document.getElementById("data").textContent);
const number = new Intl.NumberFormat("en", { maximumFractionDigits: Math.min(data.digits, 20), signDisplay: "negative" });
const periods = Array.from({ length: data.horizon }, (_, t) => data.periods[t + 1]);
const filled = (values) => periods.map((_, t) => values[t] || 0);
const row = (name, item) => filled(data.records[name][item]);
const orders = data.orders[0].map((k, n) => {
  const [item, route, lead, bought, ...resources] = data.routes[k];
  return { n, k, item, route, lead, bought, resources, period: data.orders[1][n], quantity: data.orders[2][n],
    reference: data.reference[n], partner: data.partner[n] };
});
const releases = data.items.map(() => new Map());
for (const { item, period, quantity } of orders) releases[item].set(period, quantity + (releases[item].get(period) || 0));
// For each need that an order ends in: its name, item and period, and the units.
const served = ({ n }) => data.served[n].flatMap((need, at, pairs) => (at % 2 ? [] : [[...data.needs[need], pairs[at + 1]]]));
const [BLUE, PALE, ORANGE, RED, DARK] = ["#3573a8", "#9dbfdc", "#e8a33d", "#c23b30", "#5c1a14"];
const [PRINTED_WIDTH, GUTTER] = [1020, 12];
const WARNING = document.body.classList.contains("for-release") ? "" : "NOT FOR RELEASE";
const IN_WORDS = ["Description", "Unit", "Supplier", "Route", "Reference", "Of"];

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

function term(name, order) {
  return data.terms[name]?.[order.n]?.toLocaleString("en", { maximumFractionDigits: 6 }) ?? "";
}

function drawOrders(box, shown) {
  const columns = [
    ["Item", (order) => data.items[order.item]],
    ["Description", (order) => data.description[order.item]],
    ["Release", (order) => data.periods[order.period]],
    ["Quantity", (order) => number.format(order.quantity)],
    ["Unit", (order) => data.unit[order.item]],
    ["Due", (order) => data.periods[order.period + order.lead]],
    [shown.every((order) => order.bought) ? "Supplier" : "Route", (order) => order.partner || order.route],
    ["Reference", (order) => order.reference],
    ["Price break", (order) => term("price_break", order)],
    ["Price", (order) => term("price", order)],
    ["Batches", (order) => term("batches", order)],
  ].filter(([, cell]) => shown.some(cell));
  const cells = shown.map((order) => columns.map(([, cell]) => cell(order)));
  table(box, columns.map(([name]) => name), cells, WARNING).forEach((node, n) => {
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
    needs.map(([serves, item, period, units]) => [serves, data.items[item], data.periods[period], number.format(units)])));
}

// Sorts orders as a resource with changeovers runs them.
function inSequence(list, r) {
  const turn = new Map((data.sequences[r] || []).map((n, place) => [n, place]));
  return list.sort((a, b) => turn.get(a.n) - turn.get(b.n) || 0);
}

function drawReleases() {
  const period = Number(document.getElementById("when").value);
  const lists = new Map();
  for (const order of orders.filter((one) => Math.max(one.period, 1) === period)) {
    const places = order.resources.map((r) => `Make on ${data.resources[r]}`);
    for (const title of order.bought ? [order.partner ? `Buy from ${order.partner}` : "Buy"] : places.length ? places : ["Make, on no listed resource"]) {
      (lists.get(title) || lists.set(title, []).get(title)).push(order);
    }
  }
  for (const r of Object.keys(data.sequences)) inSequence(lists.get(`Make on ${data.resources[r]}`) || [], r);
  const sorted = [...lists].sort(([a], [b]) => a.localeCompare(b, "en", { numeric: true }));
  show(document.getElementById("now"), sorted, 12, (box, shown) => {
    const columns = add(box, "div", undefined, "lists");
    for (const [title, list] of shown) {
      const part = add(columns, "div");
      add(add(part, "h3", title), "span", `, period ${data.periods[period]}`, "in-print");
      show(add(part, "div"), list, 15, drawOrders);
    }
  });
}

function drawLoad() {
  const [run, load, capacity] = data.loads[document.getElementById("resource").selectedIndex].slice(1).map(filled);
  const regular = (values) => values.map((value, t) => Math.min(value, capacity[t]));
  const box = document.getElementById("load-chart");
  box.replaceChildren();
  chart(box, periods, [
    ["run", BLUE, regular(run)],
    ["setup", PALE, regular(load).map((value, t) => value - regular(run)[t])],
    ["above capacity", ORANGE, load.map((value, t) => Math.max(value - capacity[t], 0))],
  ], [["capacity", "black", capacity]], number.format);
}

function drawRecords(box, items) {
  for (const item of items) {
    const [demand, late, lost, used, scheduled, arriving, available, safety] =
      ["demand", "late", "lost", "used", "scheduled", "arriving", "available", "safety"].map((name) => row(name, item));
    const forecast = row("forecast", item);
    const gross = demand.map((value, t) => value + used[t]);
    const stock = available.map((value, t) => Math.max(value + late[t], 0));
    const projected = available.map((value, t) => value - arriving[t]);
    const rows = [
      ["Gross requirements", gross],
      ["Scheduled receipts", scheduled],
      ["Projected on hand", projected],
      ["Net requirements", projected.map((value, t) => Math.max(safety[t] - value, 0))],
      ["Planned receipts", arriving],
      ["Planned releases", periods.map((_, t) => releases[item].get(t + 1) || 0)],
      ["Projected available", available],
      ...(forecast.some(Boolean) ? [["Customer orders", demand.map((value, t) => value - forecast[t])], ["Forecast", forecast]] : []),
      ...[["Late demand", late], ["Lost demand", lost], ["Waste", row("waste", item)]].filter(([, values]) => values.some(Boolean)),
      ...(late.some(Boolean) ? [["End stock", stock]] : []),
    ];
    const about = [data.description[item], data.unit[item] && `in ${data.unit[item]}`, `lead time ${data.lead[item]}`,
      `opening stock ${number.format(data.opening[item] || 0)}`, `safety stock ${number.format(safety[0])}`];
    const article = add(box, "article");
    add(add(article, "h3", data.items[item]), "span", ` ${about.filter(Boolean).join(", ")}`, "hint");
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
  add(box, "h3", `On ${data.resources[r]} in period ${data.periods[period]}`);
  show(add(box, "div"), inSequence(orders.filter((order) => order.period === period && order.resources.includes(r)), r), 25, drawOrders);
  document.getElementById("resource").selectedIndex = data.loads.findIndex(([shown]) => shown === r);
  drawLoad();
}

// A link's own item comes before the others whose names hold its code.
function search() {
  const wanted = document.getElementById("search").value.trim().toLowerCase();
  const found = data.items.map((name, item) => `${name} ${data.description[item] || ""}`.toLowerCase().includes(wanted));
  show(document.getElementById("orders"), orders.filter((order) => found[order.item]), 25, drawOrders);
  const isExact = (item) => data.items[item].toLowerCase() === wanted;
  const items = [...data.records.demand.keys()].filter((item) => found[item]).sort((a, b) => isExact(b) - isExact(a));
  show(document.getElementById("records"), items, 25, drawRecords);
  document.getElementById("found").textContent = wanted && `Go to ${items.length} item${items.length === 1 ? "" : "s"}`;
}

function follow(event) {
  if (event.type === "keydown" && event.key !== "Enter") return;
  if (event.target.matches("a.item")) {
    document.getElementById("search").value = event.target.textContent;
    search();
  } else if (event.target.matches(".load td")) {
    drawCell(event.target);
  } else if (event.type === "keydown" && event.target.id === "search") {
    document.getElementById("found-orders").scrollIntoView();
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
window.addEventListener("beforeprint", () => {
  for (let button; (button = document.querySelector(".prints-whole")); ) button.click();
  document.querySelectorAll("details:not(#minor)").forEach((node) => { node.open = true; });
  for (const box of document.querySelectorAll(".wide")) {
    box.style.setProperty("--fit", Math.min(1, PRINTED_WIDTH / box.firstElementChild.offsetWidth));
  }
  const list = document.querySelector("#orders .wide");
  list?.style.setProperty("--columns", Math.max(1, Math.floor(PRINTED_WIDTH / (list.firstElementChild.offsetWidth + GUTTER))));
});
function drawAll() {
  drawReleases();
  if (data.loads.length) drawLoad();
  search();
}
drawAll();
// Going back, a browser puts the earlier choices into the pickers, after this event and with no other.
window.addEventListener("pageshow", () => setTimeout(() => {
  if ([...document.querySelectorAll("select, input")].some((field) => field.selectedIndex > 0 || (field.type === "search" && field.value))) drawAll();
}));

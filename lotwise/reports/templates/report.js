"use strict";
// Names reach the page through textContent alone, so markup in them stays text.
const data = JSON.parse(document.getElementById("data").textContent);
const number = new Intl.NumberFormat("en", { maximumFractionDigits: 2 });
const hasRoutes = data.orders.some((order) => order[4]);
const PRINTED_WIDTH = 1020;

function add(parent, tag, text, className) {
  const node = parent.appendChild(document.createElement(tag));
  if (text !== undefined) node.textContent = text;
  if (className) node.className = className;
  return node;
}

function table(parent, header, rows) {
  const node = add(add(parent, "div", undefined, "wide"), "table");
  const head = add(add(node, "thead"), "tr");
  header.forEach((text) => add(head, "th", text));
  const body = add(node, "tbody");
  return rows.map((cells) => {
    const row = add(body, "tr");
    cells.forEach((text) => add(row, "td", text));
    return row;
  });
}

function show(id, entries, most, draw) {
  const box = document.getElementById(id);
  box.replaceChildren();
  if (!entries.length) return add(box, "p", "None.", "hint");
  draw(box, entries.slice(0, most));
  if (entries.length > most) {
    const hint = add(box, "p", `${number.format(most)} of ${number.format(entries.length)}.`, "hint");
    add(hint, "button", "Show more").onclick = () => show(id, entries, 5 * most, draw);
  }
}

function drawOrders(box, orders) {
  const width = hasRoutes ? 5 : 4;
  const rows = orders.map(([item, release, quantity, due, route]) =>
    [data.items[item], data.periods[release], number.format(quantity), data.periods[due], route].slice(0, width));
  table(box, ["Item", "Release", "Quantity", "Due", "Route"].slice(0, width), rows);
}

function drawRecords(box, items) {
  const periods = Array.from({ length: data.horizon }, (_, t) => data.periods[t + 1]);
  for (const item of items) {
    const article = add(box, "article");
    const [lead, opening, safety] = data.about[item].map(number.format);
    add(add(article, "h3", data.items[item]), "span",
      ` lead time ${lead}, opening stock ${opening}, safety stock ${safety}`, "hint");
    const rows = data.rows.map((name, row) => [name, ...periods.map((_, t) => {
      const value = data.records[item][row][t] || 0;
      return value || name.startsWith("Projected") ? number.format(value) : "";
    })]);
    table(article, ["Period", ...periods], rows)[data.rows.indexOf("Planned releases")].className = "releases";
  }
}

function search() {
  const wanted = document.getElementById("search").value.trim().toLowerCase();
  const found = data.items.map((name) => name.toLowerCase().includes(wanted));
  show("orders", data.orders.filter((order) => found[order[0]]), 100, drawOrders);
  show("records", [...data.records.keys()].filter((item) => found[item]), 25, drawRecords);
}

document.getElementById("search").addEventListener("input", search);
window.addEventListener("beforeprint", () => {
  document.querySelectorAll("details").forEach((node) => { node.open = true; });
  for (const box of document.querySelectorAll(".wide")) {
    box.style.setProperty("--fit", Math.min(1, PRINTED_WIDTH / box.firstElementChild.offsetWidth));
  }
});
show("now", data.orders.filter((order) => order[1] <= 1), 30, drawOrders);
search();

// From an order up to the demand that it serves, first in, first out, as in classic/pegging.py.
function pegging(data, orders, row) {
  const ledgers = new Map();
  const onRoute = data.routes.map(() => []);
  for (const order of orders) onRoute[order.k].push(order);

  // What each order adds to an item's stock, or takes from it, in the order of time.
  function movements(item) {
    const moved = [];
    for (let at = 0; at < data.flows[item].length; at += 2) {
      const [k, flow] = data.flows[item].slice(at, at + 2);
      const [perUnit, perOrder, delay, first, stop] =
        Array.isArray(flow) ? flow : [flow, 0, flow > 0 ? data.routes[k][2] : 0, 0, data.horizon];
      for (const order of onRoute[k].filter(({ period }) => first < Math.max(period, 1) && period <= stop)) {
        moved.push({ order, period: order.period + delay, quantity: perUnit * order.quantity + perOrder });
      }
    }
    return moved.sort((a, b) => a.period - b.period);
  }
  const crumb = 2 * 10 ** -data.digits;

  function ledger(item) {
    if (ledgers.has(item)) return ledgers.get(item);
    const [scheduled, safety, starts, needs] = [row("scheduled", item), row("safety", item), new Map(), []];
    const opening = data.opening[item] || 0;
    let made = 0;
    for (const { order, period, quantity } of movements(item)) {
      if (quantity < 0) {
        needs.push({ period, quantity: -quantity, parent: order, per: -quantity / order.quantity });
        continue;
      }
      const received = scheduled.slice(0, Math.max(period, 0)).reduce((a, b) => a + b, 0);
      starts.set(order, [Math.max(opening, 0) + received + made, quantity / order.quantity]);
      made += quantity;
    }
    const kept = safety.map((_, t) => Math.min(...safety.slice(t)));
    const lost = row("lost", item);
    const lines = data.lines[item] || row("demand", item).map((wanted, t) => [t + 1, wanted - lost[t]]);
    for (const [period, quantity, ...names] of lines) needs.push({ period, quantity, serves: "demand", whose: names.filter(Boolean).join(" of ") });
    kept.forEach((level, t) => needs.push({ period: t + 1, quantity: level - (kept[t - 1] || 0), serves: "safety stock" }));
    row("waste", item).forEach((quantity, t) => needs.push({ period: t + 1, quantity, serves: "waste" }));
    needs.sort((a, b) => a.period - b.period);
    needs.unshift({ period: 1, quantity: Math.max(-opening, 0), serves: "allocation" });
    needs.push({ period: data.horizon, quantity: Infinity, serves: "surplus" });
    return ledgers.set(item, { starts, needs: needs.filter((need) => need.quantity > 0) }).get(item);
  }

  // Returns [serves, end item, its period, its units, whose order it is] for each need that the order ends in.
  return (order) => {
    const served = new Map();
    const stretches = [[order, 0, order.quantity]];
    while (stretches.length) {
      const [release, from, to] = stretches.pop();
      const i = release.item;
      const { starts, needs } = ledger(i);
      const [start, share] = starts.get(release);
      const [low, high] = [from, to].map((edge) => start + share * edge);
      let begins = 0;
      for (const need of needs) {
        if (begins >= high) break;
        const [first, last] = [Math.max(low - begins, 0), Math.min(high - begins, need.quantity)];
        begins += need.quantity;
        if (last - first < crumb) continue;
        const key = [need.serves, i, need.period];
        const id = `${key},${need.whose}`;
        if (need.serves) served.set(id, [...key, last - first + (served.get(id)?.[3] || 0), need.whose]);
        else stretches.push([need.parent, first / need.per, last / need.per]);
      }
    }
    return [...served.values()].sort((a, b) => a[2] - b[2] || a[1] - b[1]);
  };
}

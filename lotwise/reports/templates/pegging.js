// From an order up to the demand that it serves, first in, first out, as in classic/pegging.py.
function pegging(data, releases, row) {
  const ledgers = new Map();
  const crumb = 2 * 10 ** -data.digits;

  function ledger(item) {
    if (ledgers.has(item)) return ledgers.get(item);
    const [scheduled, safety, starts, needs] = [row("scheduled", item), row("safety", item), new Map(), []];
    const opening = data.opening[item] || 0;
    let made = 0;
    for (const [period, quantity] of releases[item]) {
      const received = scheduled.slice(0, Math.max(period + data.lead[item], 0)).reduce((a, b) => a + b, 0);
      starts.set(period, Math.max(opening, 0) + received + made);
      made += quantity * data.yields[item];
    }
    for (let at = 0; at < data.uses[item].length; at += 2) {
      const [parent, taken] = data.uses[item].slice(at, at + 2);
      for (const [period, quantity] of releases[parent]) {
        const per = Array.isArray(taken) ? taken[Math.max(period, 1) - 1] : taken;
        if (per) needs.push({ period, quantity: per * quantity, parent, per });
      }
    }
    const kept = safety.map((_, t) => Math.min(...safety.slice(t)));
    row("demand", item).forEach((quantity, t) => needs.push({ period: t + 1, quantity, serves: "demand" }));
    kept.forEach((level, t) => needs.push({ period: t + 1, quantity: level - (kept[t - 1] || 0), serves: "safety stock" }));
    needs.sort((a, b) => a.period - b.period);
    needs.unshift({ period: 1, quantity: Math.max(-opening, 0), serves: "allocation" });
    needs.push({ period: data.horizon, quantity: Infinity, serves: "surplus" });
    return ledgers.set(item, { starts, needs: needs.filter((need) => need.quantity > 0) }).get(item);
  }

  // Returns [serves, end item, its period, its units] for each need that the order ends in.
  return (item, period) => {
    const served = new Map();
    const stretches = [[item, period, 0, releases[item].get(period)]];
    while (stretches.length) {
      const [i, release, from, to] = stretches.pop();
      const { starts, needs } = ledger(i);
      const [low, high] = [from, to].map((edge) => starts.get(release) + data.yields[i] * edge);
      let begins = 0;
      for (const need of needs) {
        if (begins >= high) break;
        const [first, last] = [Math.max(low - begins, 0), Math.min(high - begins, need.quantity)];
        begins += need.quantity;
        if (last - first < crumb) continue;
        const key = [need.serves, i, need.period];
        if (need.serves) served.set(`${key}`, [...key, last - first + (served.get(`${key}`)?.[3] || 0)]);
        else stretches.push([need.parent, need.period, first / need.per, last / need.per]);
      }
    }
    return [...served.values()].sort((a, b) => a[2] - b[2] || a[1] - b[1]);
  };
}

// Bars and lines by period, as SVG. A series is [name, colour, values], and bars are stacked.
function chart(parent, labels, bars, lines, format) {
  const [width, height, left, top, bottom] = [1000, 170, 70, 24, 22];
  const draw = (into, tag, attributes, text) => {
    const node = into.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
    Object.entries(attributes).forEach(([name, value]) => node.setAttribute(name, value));
    if (text !== undefined) node.textContent = text;
    return node;
  };
  const svg = draw(parent, "svg", { viewBox: `0 0 ${width} ${height}`, class: "chart", role: "img" });
  const stacked = (sign) => labels.map((_, t) => bars.reduce((sum, bar) => sum + Math.max(sign * bar[2][t], 0), 0));
  const high = Math.max(1e-9, ...stacked(1), ...lines.flatMap((line) => line[2]));
  const low = -Math.max(...stacked(-1));
  const step = (width - left) / labels.length;
  const y = (value) => top + (height - top - bottom) * (high - value) / (high - low);
  for (const level of new Set([high, 0, y(low) - y(0) > 12 ? low : 0])) {
    draw(svg, "line", { x1: left, x2: width, y1: y(level), y2: y(level), stroke: "#d5dbe1" });
    draw(svg, "text", { x: left - 6, y: y(level) + 4, "text-anchor": "end" }, format(level));
  }
  const every = Math.ceil(labels.length * (labels[0].length * 7 + 16) / (width - left));
  labels.forEach((label, t) => {
    let [above, below] = [0, 0];
    for (const [name, fill, values] of bars.filter((bar) => bar[2][t])) {
      const [from, to] = values[t] > 0 ? [above, above += values[t]] : [below, below += values[t]].reverse();
      const box = { x: left + step * (t + 0.12), width: step * 0.76, y: y(to), height: y(from) - y(to), fill };
      draw(draw(svg, "rect", box), "title", {}, `${label}: ${name} ${format(Math.abs(values[t]))}`);
    }
    if (t % every === 0) draw(svg, "text", { x: left + step * (t + 0.5), y: height - 6, "text-anchor": "middle" }, label);
  });
  for (const [, stroke, values] of lines.filter((line) => line[2].some(Boolean))) {
    const points = values.map((value, t) => `${left + step * t},${y(value)} ${left + step * (t + 1)},${y(value)}`);
    draw(svg, "polyline", { points: points.join(" "), fill: "none", stroke, "stroke-width": 1.8 });
  }
  [...bars, ...lines].filter((series) => series[2].some(Boolean)).forEach(([name, fill], place) => {
    draw(svg, "rect", { x: left + 120 * place, y: 3, width: 11, height: 11, fill });
    draw(svg, "text", { x: left + 120 * place + 16, y: 13 }, name);
  });
}

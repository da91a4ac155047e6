// The report's map. Bokeh draws, pans and zooms; page.py writes the data.
// All the lines of one class are one glyph, because a glyph for each link is too slow at 100,000 links.
// Bokeh then cannot tell the links apart, so the feature under the pointer is found here.
"use strict";

const NO_VALUE = -1, HIDDEN = -2, REACH_PX = 8, INK = "#111827";
const MARKS = {
  source: { sign: "★", marker: "star", size: 18, fill_color: "#12a594" },
  target: { sign: "□", marker: "square", size: 14, fill_color: null },
  end: { sign: "◇", marker: "diamond", size: 20, fill_color: null },
};
const byId = (id) => document.getElementById(id);

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function runningSum(steps, scale = 1) {
  let sum = 0;
  return Float64Array.from(steps, (step) => (sum += step) * scale);
}

async function readData() {
  const text = atob(byId("map-data").textContent), bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  const data = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
  data.shapes = data.shapes.map(({ layer, dimension, dx, dy, counts, rowSteps }) => ({
    layer,
    dimension,
    x: runningSum(dx, data.step),
    y: runningSum(dy, data.step),
    starts: runningSum([0].concat(counts)),
    rows: runningSum(rowSteps),
  }));
  return data;
}

// The vertices of some parts. NaN breaks a line between parts. Rings are strung together by retracing
// the way to the first, which encloses nothing and so leaves holes open.
function vertices({ dimension, x, y, starts }, parts, filled = false) {
  const xs = [], ys = [];
  for (const part of parts) {
    for (let at = starts[part]; at < starts[part + 1]; at++) xs.push(x[at]), ys.push(y[at]);
    if (dimension > 0) xs.push(filled ? xs[0] : NaN), ys.push(filled ? ys[0] : NaN);
  }
  return { x: Float64Array.from(xs), y: Float64Array.from(ys) };
}

function distanceToPart({ x, y, starts }, part, px, py) {
  let least = Infinity;
  for (let at = starts[part]; at < starts[part + 1]; at++) {
    const next = Math.min(at + 1, starts[part + 1] - 1);
    const ux = x[next] - x[at], uy = y[next] - y[at], vx = px - x[at], vy = py - y[at];
    const along = Math.max(0, Math.min(1, (ux * vx + uy * vy) / (ux * ux + uy * uy) || 0));
    least = Math.min(least, (vx - along * ux) ** 2 + (vy - along * uy) ** 2);
  }
  return Math.sqrt(least);
}

// How often a ring winds round a point: 1 inside a shell, -1 inside a hole.
function winding({ x, y, starts }, part, px, py) {
  let turns = 0;
  for (let at = starts[part]; at < starts[part + 1] - 1; at++) {
    const side = (x[at + 1] - x[at]) * (py - y[at]) - (px - x[at]) * (y[at + 1] - y[at]);
    if (y[at] <= py && y[at + 1] > py && side > 0) turns++;
    if (y[at] > py && y[at + 1] <= py && side < 0) turns--;
  }
  return turns;
}

class ResultMap {
  constructor(data) {
    this.data = data;
    this.column = 0;
    this.drawn = new Map();
    const wheel = new Bokeh.WheelZoomTool({ modifiers: { ctrl: true }, zoom_on_axis: false });
    const tools = [new Bokeh.PanTool(), wheel, new Bokeh.ZoomInTool({ factor: 0.4 }), new Bokeh.ZoomOutTool({ factor: 0.4 })];
    this.plot = Bokeh.Plotting.figure({
      tools: [...tools, new Bokeh.ResetTool(), new Bokeh.SaveTool({ filename: "map" })],
      x_range: new Bokeh.Range1d(), y_range: new Bokeh.Range1d(), x_axis_type: null, y_axis_type: null,
      sizing_mode: "stretch_both", min_border: 0, outline_line_color: null, lod_threshold: null,
    });
    Object.assign(this.plot.toolbar, { logo: null, active_scroll: wheel });
    const bar = { unit: "m", location: "bottom_right", border_line_color: null, background_fill_color: null };
    if (data.inMetres) this.plot.add_layout(new Bokeh.ScaleBar({ range: this.plot.x_range, ...bar }));
    this.halo = new Bokeh.ColumnDataSource({ data: { x: [], y: [] } });
    this.spot = new Bokeh.ColumnDataSource({ data: { x: [], y: [] } });
    const glow = { line_color: "#00b7ff", line_alpha: 0.6, level: "annotation" };
    this.add("line", this.halo, { line_width: 7, ...glow });
    this.add("scatter", this.spot, { size: 18, fill_color: null, line_width: 4, ...glow });
    for (const { role, xy, named } of data.marks) {
      const { sign, ...manner } = MARKS[role];
      const source = { x: xy.map((at) => at[0]), y: xy.map((at) => at[1]) };
      this.add("scatter", source, { line_color: INK, level: "annotation", ...manner });
      if (!named.length) continue;
      const [text, x, y] = [0, 1, 2].map((at) => named.map((place) => place[at]));
      this.add("text", { x, y, text }, { text: { field: "text" }, x_offset: 12, text_baseline: "middle", level: "annotation" });
    }
  }

  add(glyph, data, manner) {
    const source = data instanceof Bokeh.ColumnDataSource ? data : new Bokeh.ColumnDataSource({ data });
    return this.plot[glyph]({ x: { field: "x" }, y: { field: "y" }, source, ...manner });
  }

  async open() {
    this.showColumn(0);
    this.view = await Bokeh.Plotting.show(this.plot, byId("map"));
    await this.view.ready;
    this.fitAll();
    const { inner_width, inner_height } = this.plot.properties;
    this.plot.on_change([inner_width, inner_height], () => requestAnimationFrame(() => this.fitAll()));
  }

  get box() {
    return this.view.frame.bbox;
  }

  // The ranges that show these bounds with one scale on both axes.
  ranges([left, bottom, right, top]) {
    const { width, height } = this.box, perPixel = Math.max((right - left) / width, (top - bottom) / height);
    const about = (middle, pixels) => ({ start: middle - (perPixel * pixels) / 2, end: middle + (perPixel * pixels) / 2 });
    return [about((left + right) / 2, width), about((bottom + top) / 2, height)];
  }

  fit(bounds) {
    const [x, y] = this.ranges(bounds);
    this.plot.x_range.setv(x);
    this.plot.y_range.setv(y);
  }

  fitAll() {
    if (!this.box.width) return; // Hidden, as in print.
    this.fit(this.data.bounds);
    for (const range of [this.plot.x_range, this.plot.y_range]) range.setv({ reset_start: range.start, reset_end: range.end });
  }

  entry(index) {
    return index === NO_VALUE ? this.data.noValue : this.data.columns[this.column].legend[index];
  }

  classes(shapes) {
    return this.data.layers[shapes.layer].classes[this.column];
  }

  showColumn(column) {
    this.column = column;
    if (!this.drawn.has(column)) this.drawn.set(column, this.draw());
    for (const [at, { glyphs }] of this.drawn) for (const glyph of glyphs) glyph.visible = at === column;
    const { legend, scale } = this.data.columns[column], { used } = this.drawn.get(column);
    const shown = [...legend.keys(), NO_VALUE].filter((at) => used.has(at) || (at >= 0 && at < scale));
    const item = (label, sign, style) => {
      const swatch = element("i", sign), holder = element("span");
      Object.assign(swatch.style, style);
      holder.append(swatch, label);
      return holder;
    };
    byId("legend").replaceChildren(
      ...shown.map((at) => item(this.entry(at)[0], "", { background: this.entry(at)[1] })),
      ...this.data.marks.map(({ role, label }) => item(label, MARKS[role].sign, { color: MARKS[role].fill_color })),
    );
  }

  draw() {
    const glyphs = [], used = new Set();
    for (const shapes of this.data.shapes) {
      const classes = this.classes(shapes), groups = new Map();
      shapes.rows.forEach((row, part) => (groups.get(classes[row]) ?? groups.set(classes[row], []).get(classes[row])).push(part));
      const count = shapes.rows.length - (groups.get(HIDDEN)?.length ?? 0);
      groups.delete(HIDDEN);
      for (const index of [...groups.keys()].sort((a, b) => this.entry(a)[2] - this.entry(b)[2])) {
        const [, color, severity] = this.entry(index), parts = groups.get(index), points = vertices(shapes, parts);
        used.add(index);
        if (shapes.dimension === 0) {
          const size = (count > 2000 ? 0.5 : 1) * (7 + 4 * severity);
          glyphs.push(this.add("scatter", points, { size, fill_color: color, line_color: count > 2000 ? null : INK, line_width: 0.6 }));
        } else if (shapes.dimension === 1) {
          // A browser draws lines one pixel wide many times faster than wider ones.
          const line_width = count > 30000 ? 1 : (count > 2000 ? 0.7 : 1) * (1.8 + 2.2 * severity);
          glyphs.push(this.add("line", points, { line_color: color, line_width }));
        } else {
          glyphs.push(this.add("patch", vertices(shapes, parts, true), { fill_color: severity < 0 ? "#f5f5f5" : color, line_color: null }));
          glyphs.push(this.add("line", points, { line_color: "#9ca3af", line_width: 0.7 }));
        }
      }
    }
    return { glyphs, used };
  }

  // The topmost feature within reach of a position, as its shapes and its row.
  featureAt(px, py, reach) {
    for (const shapes of [...this.data.shapes].reverse()) {
      const classes = this.classes(shapes), turns = new Map();
      let found = null, least = reach;
      shapes.rows.forEach((row, part) => {
        if (classes[row] === HIDDEN) return;
        if (shapes.dimension === 2) return turns.set(row, (turns.get(row) ?? 0) + winding(shapes, part, px, py));
        const distance = distanceToPart(shapes, part, px, py);
        if (distance < least) (least = distance), (found = row);
      });
      found ??= [...turns].find(([, count]) => count !== 0)?.[0] ?? null;
      if (found !== null) return { shapes, row: found };
    }
    return null;
  }

  point(event) {
    const frame = byId("map").getBoundingClientRect(), { x_scale, y_scale } = this.view.frame;
    const sx = event.clientX - frame.left, sy = event.clientY - frame.top;
    const px = x_scale.invert(sx), reach = x_scale.invert(sx + REACH_PX) - px;
    const idle = !event.buttons && this.box.contains(sx, sy);
    this.describe(idle ? this.featureAt(px, y_scale.invert(sy), reach) : null, sx, sy);
  }

  describe(feature, sx, sy) {
    const tip = byId("tip");
    tip.hidden = !feature;
    if (!feature) return;
    const layer = this.data.layers[feature.shapes.layer], list = element("dl");
    const word = ({ codes, words }) => words[codes[feature.row]] ?? "";
    const line = (label, text, kind) => text && list.append(element("dt", label, kind), element("dd", text, kind));
    this.data.columns.forEach(({ name, title, legend, scale }, at) => {
      const [value, low, high] = (layer.results[name] ?? []).map(word);
      const apart = layer.classes[at][feature.row] === scale;
      line(title, apart ? legend[scale][0] : value && low !== high ? `${value} (${low} – ${high})` : value, "result");
    });
    for (const [name, values] of layer.attributes) line(name, word(values));
    tip.replaceChildren(element("strong", layer.title), list);
    const place = (at, size, room) => `${Math.max(0, at + 14 + size < room ? at + 14 : at - 14 - size)}px`;
    tip.style.left = place(sx, tip.offsetWidth, this.box.width);
    tip.style.top = place(sy, tip.offsetHeight, this.box.height);
  }

  zoomTo(shapes, row) {
    const points = vertices(shapes, [...shapes.rows.keys()].filter((part) => shapes.rows[part] === row));
    const none = { x: [], y: [] };
    this.halo.data = shapes.dimension ? points : none;
    this.spot.data = shapes.dimension ? none : points;
    const [xs, ys] = [points.x, points.y].map((values) => values.filter(Number.isFinite).sort());
    const [left, bottom, right, top] = this.data.bounds;
    const margin = Math.max(right - left, top - bottom) / Math.max(12, Math.sqrt(shapes.rows.length) / 3);
    this.fit([xs[0] - margin, ys[0] - margin, xs.at(-1) + margin, ys.at(-1) + margin]);
    byId("map-section").scrollIntoView();
  }
}

function listen(map) {
  const choices = [...document.querySelectorAll("#switch input")];
  choices.forEach((choice, at) => choice.addEventListener("change", () => map.showColumn(at)));
  for (const kind of ["pointermove", "pointerup"]) byId("map").addEventListener(kind, (event) => map.point(event));
  for (const kind of ["mouseleave", "wheel"]) byId("map").addEventListener(kind, () => map.describe(null), { capture: kind === "wheel", passive: true });
  for (const line of document.querySelectorAll("tr[data-layer]")) {
    const row = Number(line.dataset.row);
    const shapes = map.data.shapes.find((each) => each.layer === line.dataset.layer && each.rows.includes(row));
    if (!shapes) continue;
    line.tabIndex = 0;
    line.addEventListener("click", () => map.zoomTo(shapes, row));
    line.addEventListener("keydown", (event) => event.key === "Enter" && line.click());
  }
}

// In a browser that cannot run this, the picture stays.
window.resultMap = readData().then(async (data) => {
  const map = new ResultMap(data);
  byId("viewer").hidden = false;
  await map.open();
  byId("picture").hidden = true;
  listen(map);
  return map;
});

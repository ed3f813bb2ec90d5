"use strict";
// The page holds every step. A chart is given means over spans that suit its zoom, so a year stays quick.
const MOST_POINTS = 800;
const SPANS = [60, 600, 3600, 21600, 86400, 604800];
const ZOOMS = { All: Infinity, Month: 30 * 86400, Week: 7 * 86400, Day: 86400, Hour: 3600 };
const CONFIG = { responsive: true, displayModeBar: false, showTips: false, doubleClick: "autosize" };
const DATA = JSON.parse(document.getElementById("data").textContent);

// Plotly reads a few tags and %{...} in its labels, and a user's name is neither.
const text = (name) => name.replace(/[&<>%]/g, (letter) => `&#${letter.charCodeAt(0)};`);
const stamp = (wall) => new Date(wall * 1000).toISOString().slice(0, 19);
const axis = (title, more) => ({ title: { text: title }, gridcolor: "#e9edf1", fixedrange: true, automargin: true, ...more });

function layout(height, more) {
  const font = { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#1d2733" };
  const margin = { l: 70, r: 200, t: 12, b: 44 };
  return { height, font, margin, hovermode: "x unified", legend: { tracegroupgap: 0, traceorder: "normal" }, ...more };
}

class Timeline {
  constructor(run, section) {
    Object.assign(this, { run, section, panel: 0, from: run.start, to: run.end });
    for (const series of run.series) {
      series.values = new Float32Array(Uint8Array.from(atob(series.data), (byte) => byte.charCodeAt(0)).buffer);
    }
    this.addControls(section.querySelector(".controls"));
    this.draw();
    for (const chart of section.querySelectorAll(".dispatch, .plan, .battery, .limits")) {
      chart.on("plotly_relayout", (change) => this.follow(change));
    }
  }

  offset(instant) {
    return this.run.offsets.findLast(([since], place) => since <= instant || place === 0)[1];
  }

  addControls(bar) {
    const button = (label, action) => Object.assign(bar.appendChild(document.createElement("button")), { textContent: label, onclick: action });
    for (const [label, span] of Object.entries(ZOOMS)) {
      if (span === Infinity || span < this.run.end - this.run.start) button(label, () => this.show(this.from, this.from + span));
    }
    button("◀ Earlier", () => this.show(2 * this.from - this.to, this.from));
    button("Later ▶", () => this.show(this.to, 2 * this.to - this.from));
    if (this.run.panels.length > 1) {
      const choice = bar.appendChild(document.createElement("select"));
      this.run.panels.forEach((title) => choice.add(new Option(title)));
      choice.onchange = () => { this.panel = choice.selectedIndex; this.draw(); };
    }
  }

  follow(change) {
    const range = change["xaxis.range"] || [change["xaxis.range[0]"], change["xaxis.range[1]"]];
    if (change["xaxis.autorange"]) this.show(this.run.start, this.run.end);
    if (range[0] === undefined || range[1] === undefined) return;
    const walls = range.map((time) => Date.parse(`${time.replace(" ", "T").replace(/T\d\d$/, "$&:00")}${time.length > 10 ? "Z" : ""}`) / 1000);
    this.show(...walls.map((wall) => wall - this.offset(wall)));
  }

  show(from, to) {
    const { start, end, step } = this.run;
    const span = Math.min(Math.max(to - from, step), end - start);
    this.from = Math.min(Math.max(from, start), end - span);
    this.to = this.from + span;
    this.draw();
  }

  bins() {
    const { start, step, series } = this.run;
    const steps = (this.to - this.from) / step;
    const size = [1, ...SPANS.map((span) => Math.max(1, Math.round(span / step))), Math.ceil(steps / MOST_POINTS)].find((n) => steps / n <= MOST_POINTS);
    const count = series[0].values.length;
    const edges = [];
    for (let edge = Math.floor((this.from - start) / step / size) * size; edge < Math.min((this.to - start) / step, count); edge += size) edges.push(edge);
    edges.push(Math.min(edges.at(-1) + size, count));
    let wall = -Infinity; // an hour that the clock repeats must not make the axis run backwards
    const x = edges.map((edge) => stamp((wall = Math.max(wall, start + edge * step + this.offset(start + edge * step)))));
    const means = (values) => edges.slice(1).map((edge, n) => values.subarray(edges[n], edge).reduce((a, b) => a + b) / (edge - edges[n]));
    return { x, means, seconds: size * step, isFinest: size === 1 };
  }

  draw() {
    const { run, section } = this;
    const { x, means, seconds, isFinest } = this.bins();
    const lines = (role, more = {}, dash = "solid", chart = null) => run.series
      .filter((series) => series.role === role && (series.panel ?? this.panel) === this.panel && (!chart || series.chart === chart))
      .map((series) => {
        const y = means(series.values).map((value) => (role === "fade" ? 100 - value : value));
        const atEnds = /soc|fade/.test(role); // these are states at the end of each step
        const line = { color: series.colour, width: more.stackgroup ? 0 : 1.4, shape: atEnds ? "linear" : "hv", dash: series.dash ?? dash };
        const name = text(series.label) + (role === "fade" ? ", health" : "");
        const hasTwin = role === "down" && run.series.some((s) => s.role === "up" && s.label === series.label && s.panel === this.panel);
        const points = atEnds ? { x: x.slice(1), y } : { x, y: [...y, y.at(-1)] };
        return { ...points, name, legendgroup: name, showlegend: !hasTwin, mode: "lines", line, fillcolor: series.colour, yhoverformat: ",.4~r", ...more };
      });
    const plot = (name, height, traces, upper, lower) => {
      const chart = section.querySelector(`.${name}`);
      const range = [this.from, this.to].map((instant) => stamp(instant + this.offset(instant)));
      const xaxis = { type: "date", range, gridcolor: "#e9edf1", anchor: lower ? "y2" : "y" };
      const axes = lower ? { yaxis: { ...upper, domain: [0.34, 1] }, yaxis2: { ...lower, domain: [0, 0.26] } } : { yaxis: upper };
      if (chart) Plotly.react(chart, traces, layout(lower ? height + 130 : height, { xaxis, showlegend: true, ...axes }), CONFIG);
    };
    const below = { yaxis: "y2" };
    const percent = axis("charge, %", { range: [-3, 103] });
    const [prices, planned, health] = [lines("price", below), lines("planned_soc", below, "dot"), lines("fade", below)];
    const stacks = [...lines("up", { stackgroup: "up" }), ...lines("down", { stackgroup: "down" }), ...lines("demand")];
    plot("dispatch", 380, [...stacks, ...prices], axis("kW"), prices.length && axis(`${text(run.currency)} per kWh`));
    const charges = planned.length ? [...lines("soc", below), ...planned] : [];
    plot("plan", 280, [...lines("outcome"), ...lines("planned", {}, "dot"), ...charges], axis("kW"), planned.length && percent);
    plot("battery", 230, [...lines("soc"), ...lines("backup"), ...health], percent, health.length && axis("health, %"));
    run.limits.forEach(([title, unit], n) => plot(`limits-${n}`, 200, lines("limit", {}, "solid", title), axis(unit, { rangemode: "tozero" })));
    const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"], [1, "s"]].find(([size]) => seconds % size === 0);
    section.querySelector(".resolution").textContent = `${isFinest ? "Steps of" : "Shown as means over"} ${seconds / size} ${unit}.`;
  }
}

function drawMonths(chart, traces, unit) {
  const xaxis = { type: "category", fixedrange: true, range: [-0.6, Math.max(traces[0]?.x.length, 4) - 0.4] };
  if (chart) Plotly.newPlot(chart, traces, layout(300, { barmode: "relative", xaxis, yaxis: axis(unit) }), CONFIG);
}

const bar = (x, y, name, color, more) => ({ type: "bar", x, y, name, marker: { color }, yhoverformat: ",.5~r", ...more });

// Key, sign and colour.
const BILL_PARTS = [["energy_cost", 1, "#7d8597"], ["demand_charge", 1, "#e07b00"], ["fixed_charge", 1, "#1f6fb2"], ["minimum_top_up", 1, "#9b72cf"], ["export_revenue", -1, "#2e9e5b"]];
const CASH_PARTS = [["investment", 1, "#1f6fb2"], ["replacement", 1, "#4fb0c6"], ["upkeep", 1, "#e07b00"], ["grid", 1, "#7d8597"], ["fuel", 1, "#8c5a3c"], ["other_operation", 1, "#9b72cf"], ["emissions", 1, "#c8372d"], ["salvage", 1, "#2e9e5b"]];

const moneyBars = (rows, parts) => parts
  .filter(([key], n) => n === 0 || Object.values(rows).some((row) => Math.abs(row[key]) > 1e-6))
  .map(([key, sign, colour]) => bar(Object.keys(rows), Object.values(rows).map((row) => sign * row[key]), key.replaceAll("_", " "), colour));

DATA.runs.forEach((run, place) => {
  const section = document.getElementById(`run-${place}`);
  new Timeline(run, section);
  const energy = run.energy.map(({ label, role, colour, kwh }, n) => bar(run.months, kwh, text(label), colour, {
    legendgroup: label,
    showlegend: run.energy.findIndex((part) => part.label === label) === n,
    ...(role === "demand" && { type: "scatter", mode: "markers", marker: { color: colour, symbol: "diamond", size: 8 } }),
  }));
  drawMonths(section.querySelector(".energy"), energy, "kWh");
  const { bill, cash } = DATA.money[place];
  drawMonths(section.querySelector(".bill"), moneyBars(bill, BILL_PARTS), text(run.currency));
  const saved = Object.values(cash).map((year) => year.cumulative_saving);
  const line = { type: "scatter", mode: "lines+markers", x: Object.keys(cash), y: saved, name: "saved so far", line: { color: "#111111" }, marker: { size: 5 }, yhoverformat: ",.5~r" };
  drawMonths(section.querySelector(".cash"), [...moneyBars(cash, CASH_PARTS), ...(saved[0] === undefined ? [] : [line])], text(run.currency));
});

if (DATA.bars) {
  const labels = DATA.runs.map((run) => text(run.label));
  const shown = Object.entries(DATA.bars).filter(([, values], n) => n === 0 || values.some((value) => value > 1e-6));
  const suffix = (n) => (n ? n + 1 : "");
  const traces = shown.map(([name, y], n) => bar(labels, y, name, "#1f6fb2", { xaxis: `x${suffix(n)}`, yaxis: `y${suffix(n)}` }));
  const axes = Object.fromEntries(shown.flatMap(([name], n) => [[`yaxis${suffix(n)}`, axis(name)], [`xaxis${suffix(n)}`, { type: "category", fixedrange: true }]]));
  const grid = { rows: 1, columns: shown.length, pattern: "independent", xgap: 0.25 };
  Plotly.newPlot("comparison", traces, layout(260, { grid, showlegend: false, margin: { l: 70, r: 20, t: 30, b: 50 }, ...axes }), CONFIG);
}

// The two charts. The library is large, so it loads after the figures are up.
import { byId, fill, repeat, seriesColor, tint, write } from "./dom.js";
import * as format from "./format.js";

const color = (variable) => getComputedStyle(document.documentElement).getPropertyValue(variable);
// Plotly reads tags, entities and %{templates} in text.
const literal = (text) => text.replace(/[&<>%$]/g, (character) => `&#${character.charCodeAt(0)};`);
// Plotly ignores time zones.
const localTime = (at) => Date.parse(at) - new Date(at).getTimezoneOffset() * 60_000;

let library;
function loadLibrary() {
  library ??= new Promise((onload, onerror) => {
    document.head.append(Object.assign(document.createElement("script"), { src: "assets/plotly.min.js", onload, onerror }));
  });
  return library;
}

const axis = (options) => ({
  gridcolor: color("--line"), linecolor: color("--line"), zeroline: false, fixedrange: true, automargin: true, ...options,
});

const drawn = new Map();
async function plot(id, traces, layout) {
  const node = byId(id);
  node.hidden = !traces.length;
  const picture = JSON.stringify([traces, layout]);
  if (node.hidden || drawn.get(id) === picture) return;
  drawn.set(id, picture);
  try {
    await loadLibrary();
  } catch {
    node.textContent = "The chart library did not load. Reload the page to try again.";
    return;
  }
  const look = {
    margin: { l: 8, r: 8, t: 22, b: 8 },
    font: { family: "system-ui, sans-serif", size: 12, color: color("--muted") },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    hoverlabel: { namelength: -1, bgcolor: color("--card"), font: { color: color("--ink") } },
    showlegend: false,
    dragmode: false,
  };
  await Plotly.react(node, traces, { ...look, ...layout }, { displayModeBar: false, responsive: true });
}

// Draws the groups on the table's page, or the pool's fairness gap if the history has none of them.
export function drawHistory({ history, shownGroups }) {
  const from = Date.parse(history.at(-1)?.at) - 1000 * byId("span").value;
  const points = history.length < 2 ? [] : history.filter((point) => Date.parse(point.at) >= from);
  const x = points.map((point) => new Date(localTime(point.at)).toISOString());
  const trace = (name, y, line) => ({ x, y, name: literal(name), mode: "lines", line, hoverinfo: "x+y+name" });
  const shown = shownGroups.map(({ series, name }) => [series, name]);
  const kept = shown.filter(([, name]) => points.filter((point) => point.groups.has(name)).length > 1);
  const traces = kept.flatMap(([index, name]) => {
    const shares = (field) => points.map((point) => point.groups.get(name)?.[field] ?? null);
    return [
      trace(`${name}, due`, shares("entitled_share"), { color: color(seriesColor(index)), width: 1.25, dash: "dot" }),
      trace(name, shares("recent_share"), { color: color(seriesColor(index)), width: 2 }),
    ];
  });
  let note = "Solid is a group's recent share, dotted what it was due.";
  if (!points.length) {
    note = "No history yet. The worker records it while tasks are reported.";
  } else if (!kept.length) {
    note = "The pool's fairness gap. Shares are kept only for the largest and the worst-served groups.";
    traces.push(trace("fairness gap", points.map((point) => point.fairness_gap), { color: color("--accent") }));
  }
  write({ "history-note": note });
  repeat(byId("legend"), "legend-entry", kept, (entry, [index, name]) => {
    fill(entry, { name });
    tint(entry, index);
  });
  plot("history-chart", traces, {
    xaxis: axis({ type: "date", showgrid: false, nticks: 5 }),
    yaxis: axis({ tickformat: ".3~p", rangemode: "tozero" }),
  });
}

// Draws the estimates of a group or of a kind, with its deadline marked.
export function drawCurve({ estimates, deadline, borrows }) {
  if (!estimates.some((estimate) => estimate.reward_rate != null)) return void plot("curve-chart", []);
  const chosen = estimates.findIndex((estimate) => estimate.deadline === deadline);
  const labels = estimates.map((estimate) => format.duration(estimate.deadline));
  const ticks = [...labels.keys()].filter((index) => (index - chosen) % Math.ceil(labels.length / 8) === 0);
  const [rate, onTime] = [color("--ink"), color("--accent")];
  const trace = (name, field, line, yaxis) => ({
    name, yaxis, line, mode: "lines+markers", hoverinfo: "y+text+name", text: labels,
    y: estimates.map((estimate) => estimate[field] ?? null),
  });
  const side = (text, color, options) => axis({ title: { text, font: { color, size: 12 } }, ...options });
  const traces = [
    trace("reward per second", "reward_rate", { color: rate }, "y"),
    trace("on time", "on_time", { color: onTime, dash: "dash" }, "y2"),
  ];
  plot("curve-chart", traces, {
    xaxis: axis({ tickvals: ticks, ticktext: ticks.map((index) => labels[index]), range: [-0.5, labels.length - 0.5], showgrid: false }),
    yaxis: side("Reward per second", rate, { rangemode: "tozero", tickformat: ".3~g" }),
    yaxis2: side("On time (dashed)", onTime, {
      overlaying: "y", side: "right", range: [0, 1.05], tickmode: "linear", dtick: 0.25, tickformat: ".0%", showgrid: false,
    }),
    shapes: [{
      type: "rect", x0: chosen - 0.3, x1: chosen + 0.3, yref: "paper", y0: 0, y1: 1, layer: "below",
      fillcolor: color("--good"), opacity: 0.14, line: { width: 0 },
    }],
    annotations: [{
      text: borrows ? "borrowed" : "chosen", x: chosen, yref: "paper", y: 1, yanchor: "bottom", showarrow: false,
      font: { color: color("--good") },
    }],
  });
}

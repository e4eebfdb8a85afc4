"use strict";
// Shared by the report and by the plots of `lmps solve` and `lmps frontier`.
const data = JSON.parse(document.getElementById("data").textContent);
const main = document.querySelector("main");
const PALETTE = ["#0b5cad", "#e07b00", "#1b9e77", "#c23b63", "#7a5cc7", "#8c6d31", "#17a2b8", "#6b8e23",
  "#d94801", "#4d5a68", "#e377c2", "#bcbd22", "#74a9e0", "#f2b56b", "#7fcdbb", "#f49aa8", "#b5a3e8",
  "#c9b38a", "#005a46", "#7f1d1d"];
const colour = (k) => PALETTE[k % PALETTE.length];

// Strings become text nodes, so a name can never become markup.
function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

// Plotly reads tags and templates in its strings.
const plain = (text) => String(text).replace(/[&<>%]/g, (c) => `&#${c.charCodeAt(0)};`);
const fixed = (value, digits = 3) => (value == null ? "–" : value.toFixed(digits));
const percent = (value, digits = 1) => (value == null ? "–" : `${(100 * value).toFixed(digits)}%`);

function table(header, rows, className) {
  const line = (tag, cells) => element("tr", "", ...cells.map((c) => (c instanceof Node ? c : element(tag, "", c))));
  return element("div", "scroll", element("table", className, line("th", header), ...rows.map((r) => line("td", r))));
}

function plot(target, title, traces, layout = {}) {
  const axis = (own) => ({ automargin: true, gridcolor: "#e9edf2", zeroline: false, ...own });
  Plotly.react(target, traces, {
    height: 380, margin: { t: 40, r: 16, b: 44, l: 52 }, font: { family: "system-ui, sans-serif" },
    title: { text: plain(title), font: { size: 15 } }, colorway: PALETTE,
    ...layout, xaxis: axis(layout.xaxis), yaxis: axis(layout.yaxis),
  }, { responsive: true, displaylogo: false, modeBarButtonsToRemove: ["sendChartToCloud"] });
}

// `clusters` gives each asset's representative, and `held` each representative's weight.
function plotNetwork(target, title, network, names, clusters, held) {
  const { x, y, links, assets } = network;
  const along = (axis) => links.flatMap(([i, j]) => [axis[i], axis[j], null]);
  const traces = [{ x: along(x), y: along(y), mode: "lines", line: { color: "#d5dbe2", width: 1 },
    hoverinfo: "skip", showlegend: false }];
  const heads = [];
  Object.keys(held).map(Number).forEach((head, k) => {
    const members = assets.map((_, i) => i).filter((i) => clusters[i] === head && assets[i] !== head);
    const at = assets.indexOf(head), name = plain(names[head]);
    traces.push({ x: members.map((i) => x[i]), y: members.map((i) => y[i]), legendgroup: k, showlegend: false,
      mode: assets.length <= 60 ? "markers+text" : "markers", text: members.map((i) => plain(names[assets[i]])),
      textposition: "top center", textfont: { size: 10, color: "#596675" }, hoverinfo: "text",
      marker: { color: colour(k), size: assets.length <= 100 ? 9 : 6, opacity: 0.75 } });
    heads.push({ x: [x[at]], y: [y[at]], mode: "markers+text", text: [`<b>${name}</b>`], legendgroup: k,
      name: `${name}: ${percent(held[head])}, stands for ${members.length + 1}`, textposition: "top center", hoverinfo: "text",
      marker: { color: colour(k), symbol: "diamond", size: 13 + 22 * held[head], line: { color: "#1c2530", width: 1.5 } } });
  });
  plot(target, title, [...traces, ...heads], { height: 540, xaxis: { visible: false }, yaxis: { visible: false } });
}

function plotTradeOff(target, title, risk, points, layout = {}) {
  const proven = (point) => point.status === "optimal";
  const labels = new Map();  // portfolios that coincide share one label
  for (const point of points) {
    const place = `${point.f}/${point.risk}`;
    if (point.label && !labels.has(place)) labels.set(place, point);
  }
  plot(target, title, [{
    x: points.map((q) => q.f), y: points.map((q) => q.risk), mode: "lines+markers+text",
    line: { shape: "hv", color: "#9fb3c8" }, cliponaxis: false,
    textposition: points.map((_, k) => (k > 2 && k % 2 ? "bottom center" : "top right")),
    text: points.map((q) => ([...labels.values()].includes(q) ? plain(q.label) : "")),
    hovertext: points.map((q) => `${plain(q.hover)}<br>F ${fixed(q.f)}, risk ${percent(q.risk, 3)}, ${q.status}`),
    hoverinfo: "text",
    marker: { size: 9, color: points.map((q) => (proven(q) ? colour(0) : colour(1))),
      symbol: points.map((q) => (proven(q) ? "circle" : "circle-open")) },
  }], { xaxis: { title: { text: "F: summed distance to the representatives" } },
    yaxis: { title: { text: `In-sample ${plain(risk)}` }, tickformat: ".2%" }, margin: { t: 40, r: 70 }, ...layout });
}

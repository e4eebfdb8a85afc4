"use strict";
// Shared by the report and by the plots of `lmps solve` and `lmps frontier`.
const data = JSON.parse(document.getElementById("data").textContent);
const main = document.querySelector("main");
const PALETTE = ["#0b5cad", "#e07b00", "#1b9e77", "#c23b63", "#7a5cc7", "#8c6d31", "#17a2b8", "#6b8e23",
  "#d94801", "#4d5a68", "#e377c2", "#bcbd22", "#74a9e0", "#f2b56b", "#7fcdbb", "#f49aa8", "#b5a3e8",
  "#c9b38a", "#005a46", "#7f1d1d"];
const dark = matchMedia("(prefers-color-scheme: dark)"), narrow = matchMedia("(max-width: 600px)");
const theme = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
const LIGHTER = { "#0b5cad": "#4d9de8", "#4d5a68": "#97a5b4", "#005a46": "#3fb59a", "#7f1d1d": "#d46a6a" };
const colour = (k) => (dark.matches && LIGHTER[PALETTE[k % PALETTE.length]]) || PALETTE[k % PALETTE.length];

// Draws now, and again when the colour scheme or the kind of screen changes.
function keepDrawn(draw) {
  for (const query of [dark, narrow]) query.addEventListener("change", draw);
  draw();
  document.body.dataset.ready = "true";
}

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

const inWords = (outcome) => data.words?.[outcome] ?? outcome;

function table(header, rows, className) {
  const line = (tag, cells) => element("tr", "", ...cells.map((c) => (c instanceof Node ? c : element(tag, "", c))));
  return element("div", "scroll", element("table", className, line("th", header), ...rows.map((r) => line("td", r))));
}

function plot(target, title, traces, layout = {}) {
  const axis = (own) => ({ automargin: true, gridcolor: theme("rule"), zeroline: false, ...own });
  const heading = narrow.matches ? plain(title).replace("; ", "<br>") : plain(title);
  const toolbar = narrow.matches ? 0 : 28;  // the title stands below it
  Plotly.react(target, traces, {
    height: 380, font: { family: "system-ui, sans-serif", color: theme("ink") },
    title: { text: heading, font: { size: narrow.matches ? 12 : 15 }, ...(toolbar && { y: 1, yanchor: "top", pad: { t: toolbar + 6 } }) },
    paper_bgcolor: theme("page"), plot_bgcolor: theme("page"),
    dragmode: narrow.matches ? false : "zoom", ...layout, xaxis: axis(layout.xaxis), yaxis: axis(layout.yaxis),
    margin: { t: toolbar ? toolbar + 36 : 44, r: 12, b: 44, l: 44, ...layout.margin },
  }, { responsive: true, displaylogo: false, modeBarButtonsToRemove: ["sendChartToCloud"], ...(narrow.matches && { displayModeBar: false }) });
}

// `clusters` gives each asset's representative, and `held` each representative's weight.
function plotNetwork(target, title, network, names, clusters, held) {
  const { x, y, links, assets } = network;
  const along = (axis) => links.flatMap(([i, j]) => [axis[i], axis[j], null]);
  const traces = [{ x: along(x), y: along(y), mode: "lines", line: { color: theme("faint"), width: 0.6 }, opacity: 0.55,
    hoverinfo: "skip", showlegend: false }];
  const heads = [], annotations = [], side = Math.min(target.clientWidth, 640);
  const size = Math.max(2.5, Math.min(10, side / (3.6 * Math.sqrt(assets.length))));
  Object.keys(held).map(Number).sort((a, b) => held[b] - held[a]).forEach((head, k) => {
    const members = assets.map((_, i) => i).filter((i) => clusters[i] === head && assets[i] !== head);
    const at = assets.indexOf(head), name = plain(names[head]);
    traces.push({ x: members.map((i) => x[i]), y: members.map((i) => y[i]), legendgroup: k, showlegend: false, cliponaxis: false,
      mode: assets.length <= side / 10 ? "markers+text" : "markers", text: members.map((i) => plain(names[assets[i]])),
      textposition: "top center", textfont: { size: 10, color: theme("faint") }, hoverinfo: "text", marker: { color: colour(k), size } });
    heads.push({ x: [x[at]], y: [y[at]], mode: "markers", text: [name], legendgroup: k, hoverinfo: "text", cliponaxis: false,
      name: `${name} ${percent(held[head])} (${members.length + 1})`,
      marker: { color: colour(k), symbol: "diamond", size: 11 + 18 * held[head], line: { color: theme("ink"), width: 1.5 } } });
    const crowded = annotations.some((a) => a.yshift > 0 && Math.abs(a.x - x[at]) < 90 / side && Math.abs(a.y - y[at]) < 36 / side);
    annotations.push({ x: x[at], y: y[at], text: `<b>${name}</b>`, showarrow: false, yshift: crowded ? -17 : 17,
      font: { size: 11 }, bgcolor: theme("page"), opacity: 0.85, borderpad: 0 });
  });
  const axis = { visible: false, range: [-1.08, 1.08] }, legendRows = Math.ceil(heads.length / Math.floor(side / 170));
  plot(target, title, [...traces, ...heads], { height: side + 20 * legendRows, annotations, xaxis: axis, yaxis: axis,
    margin: { r: 4, b: 4, l: 4 }, legend: { orientation: "h", y: 0, yanchor: "top", font: { size: 11 }, maxheight: 0.5 } });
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
    line: { shape: "hv", color: theme("faint"), width: 1 }, cliponaxis: false,
    textposition: points.map((_, k) => (k > 2 && k % 2 ? "bottom center" : "top right")),
    text: points.map((q) => ([...labels.values()].includes(q) ? plain(q.label) : "")),
    hovertext: points.map((q) => `${plain(q.hover)}<br>F ${fixed(q.f)}, risk ${percent(q.risk, 3)}, ${inWords(q.status)}`),
    hoverinfo: "text",
    marker: { size: 9, color: points.map((q) => (proven(q) ? colour(0) : colour(1))),
      symbol: points.map((q) => (proven(q) ? "circle" : "circle-open")) },
  }], { xaxis: { title: { text: "F: summed distance to the representatives" } },
    yaxis: { title: { text: `In-sample ${plain(risk)}` }, tickformat: ".2%" }, margin: { r: 70 }, ...layout });
}

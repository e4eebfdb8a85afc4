// What the chosen strategy held and traded, over time and in the chosen window.
const byWeight = (weights) => Object.entries(weights || {}).sort((a, b) => b[1] - a[1]);
const dateOf = (study, k) => (study.dated ? "" : "row ") + study.bought[k];
const stateOf = (solve) => inWords(solve.status) + (solve.kept ? ": holdings kept" : "");
const LEAST_TRADE = 0.0005;

function trades({ held, before = {} }) {
  return Object.fromEntries(Object.keys({ ...held, ...before }).map((j) => [j, (held[j] || 0) - (before[j] || 0)]));
}

function drawHoldings({ study, strategy }) {
  const totals = {};
  for (const solve of strategy.solves) for (const [asset, weight] of byWeight(solve.held)) totals[asset] = (totals[asset] || 0) + weight;
  const order = byWeight(totals).map(([asset]) => asset);
  // A bar runs from the day of purchase to the end of the holding period. Dates count in milliseconds.
  const place = study.dated ? Date.parse : Number, width = study.ends.map((end, k) => place(end) - place(study.bought[k]));
  const x = study.bought.map((day, k) => place(day) + width[k] / 2).map((middle) => (study.dated ? new Date(middle).toISOString() : middle));
  const hovertext = study.ends.map((end, k) => `${dateOf(study, k)} to ${end}`), line = { color: theme("page"), width: x.length > 60 ? 0 : 1 };
  const bar = (name, assets, color) => ({ type: "bar", name, x, width, marker: { color, line }, hovertext, hoverinfo: "name+text+y",
    y: strategy.solves.map((solve) => assets.reduce((sum, asset) => sum + (solve.held?.[asset] || 0), 0) || null) });
  const traces = order.slice(0, PALETTE.length).map((asset, k) => bar(plain(study.assets[asset]), [asset], colour(k)));
  if (order.length > traces.length) traces.push(bar("Others", order.slice(traces.length), theme("rule")));
  const annotations = strategy.solves.flatMap((solve, k) => (["optimal", "heuristic"].includes(solve.status) ? [] :
    [{ x: x[k], y: 0.5, text: stateOf(solve), textangle: -90, showarrow: false, bgcolor: theme("warn") }]));
  plot(parts.holdings[0], strategy.name, traces, { barmode: "stack", height: 480, annotations,
    legend: { orientation: "h", y: -0.15, traceorder: "normal" }, yaxis: { tickformat: ".0%", range: [0, 1] },
    xaxis: { title: { text: study.dated ? "" : "Row" } } });
}

function proofOf({ certificate, uncertified }) {
  const label = element("small", "", certificate ? "✓ certified" : "not certified");
  return certificate || uncertified ? [element("br"), Object.assign(label, { title: certificate || uncertified })] : [];
}

function drawRebalances({ study, strategy }, choose) {
  const list = (className, items) => element("td", `prose ${className}`, ...items.map((parts) => element("span", "", ...parts)));
  const rows = strategy.solves.map((solve, k) => {
    if (!solve.before) return [dateOf(study, k), element("td", "prose missing", `${solve.status}. ${solve.reason || ""}`), "", ""];
    const moves = byWeight(trades(solve));
    const side = (sign) => moves.filter(([, x]) => sign * x >= LEAST_TRADE).map(([j, x]) => [`${study.assets[j]} ${percent(sign * x)}`]);
    const held = byWeight(solve.held).map(([j, x]) => [`${study.assets[j]} `, element("b", "", percent(x)),
      element("small", "", solve.sizes[j] ? ` (${solve.sizes[j]})` : "")]);
    const choice = strategy.model.startsWith("walk_forward") ? [element("br"), element("small", "", `p=${solve.p} γ=${solve.gamma}`)] : [];
    if (solve.kept) held.unshift([element("span", "missing", `${stateOf(solve)}.`)]);
    return [element("td", "", dateOf(study, k), ...choice, ...proofOf(solve)), list("", held), list("bought", side(1)), list("sold", side(-1).reverse())];
  });
  const drawn = table(["Date", "Held (and the size of its cluster)", "Bought", "Sold"], rows, "words");
  drawn.classList.add("long");
  drawn.querySelectorAll("tr:not(:first-child)").forEach((row, k) => Object.assign(row, { className: "choice", onclick: () => choose(k) }));
  parts.rebalances[0].replaceChildren(drawn);
}

function drawWindow({ study, strategy, place }) {
  const network = study.networks[study.windows[place]], solve = strategy.solves[place], p = strategy.p ?? solve?.p;
  const points = study.strategies.filter((s) => s.p === p && s.model !== "walk_forward" && s.solves[place]?.f != null)
    .map((s) => ({ ...s.solves[place], label: s.name.replace(/^p=\d+ /, ""), hover: s.name })).sort((a, b) => a.f - b.f || b.risk - a.risk);
  plotTradeOff(parts.window[0], `Risk against F, p=${p}`, `${study.risk} of one ${study.unit}`, points, { height: narrow.matches ? 380 : 600 });
  const clusters = network?.clusters[solve?.set];
  if (clusters) plotNetwork(parts.window[1], `${strategy.name}; ${network.span}`, network, study.assets, clusters, solve.held);
  else plot(parts.window[1], solve?.f != null ? "No network was drawn for this window" : `No portfolio (${solve ? stateOf(solve) : "not in this report"})`, [],
    { xaxis: { visible: false }, yaxis: { visible: false } });
  const others = (j) => (clusters ? network.assets.filter((i, k) => clusters[k] === +j && i !== +j).map((i) => study.assets[i]) : []);
  const rows = byWeight(solve?.held).map(([j, x]) => [study.assets[j], percent(x), percent(solve.before[j] || 0),
    String(solve.sizes[j] ?? ""), element("td", "prose", element("small", "", others(j).join(", ")))]);
  parts.clusters[0].replaceChildren(rows.length ? table(["Asset", "Weight", "Before", "Cluster", "Also stands for"], rows, "words") : "");
}

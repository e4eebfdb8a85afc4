// The report of a grid. Each section draws itself from the study, strategy and window in `view`.
const view = {};
const ranked = (strategies) => strategies.filter((s) => s.complete && s.sharpe != null).sort((a, b) => b.sharpe - a.sharpe);
const shade = (marks) => (/[∅!…]/.test(marks) ? "missing" : marks ? "unproven" : "");
const note = (text) => element("p", "note", text);
const parts = {};

function section(id, title, count, text) {
  parts[id] = Array.from({ length: count }, () => element("div"));
  const node = element("section", "", ...(title ? [element("h2", "", title)] : []), ...(text ? [note(text)] : []),
    element("div", "row", ...parts[id]));
  node.id = id;
  main.append(node);
}

function chooser(id, text, onChange) {
  const select = element("select");
  select.id = id;
  select.addEventListener("change", onChange);
  return [element("label", "", text, select), select];
}

function fill(select, names, chosen) {
  select.replaceChildren(...names.map((name) => element("option", "", name)));
  select.selectedIndex = Math.max(chosen, 0);
}

function drawHeadline({ study }) {
  const counts = {};
  for (const s of study.strategies.filter((s) => !["walk_forward", "equal_weight", "hrp"].includes(s.model)))
    for (const [status, count] of Object.entries(s.statuses)) counts[status] = (counts[status] || 0) + count;
  const total = Object.values(counts).reduce((a, b) => a + b, 0);
  const [best] = ranked(study.strategies.filter((s) => s.model === "unified"));
  const [forward] = ranked(study.strategies.filter((s) => s.model === "walk_forward" && s.p === best?.p));
  const index = study.strategies.find((s) => s.model === "index");
  const leads = study.comparison.filter((c) => best && c.name === best.name);
  const beaten = leads.filter((c) => c.verdict === "better").map((c) => c.against);
  const card = (title, value, text) => element("div", "", title, element("b", "", value), note(text));
  const others = Object.entries(counts).filter(([status]) => status !== "optimal").map(([s, n]) => `${n} ${s}`);
  parts.headline[0].replaceChildren(...study.about.map(note),
    ...(counts.pending ? [element("p", "warning", `Unfinished: ${counts.pending} of ${total} solves are pending.`)] : []),
    ...study.warning.map((text) => element("p", study.findings[0].strategy ? "warning" : "note", `${text} The last table has them.`)),
    element("div", "cards",
      card("Best in hindsight", best ? best.name + best.marks : "None is whole yet",
        `Sharpe ${fixed(best?.sharpe)} per period; the index has ${fixed(index.sharpe)}.`),
      card("Without hindsight", forward ? `Sharpe ${fixed(forward.sharpe)}` : "–",
        forward ? `p=${forward.p}, with each window's γ chosen from earlier windows.` : "This needs two γ values and every window."),
      card("More than luck?", !leads.length ? "Not tested" : beaten.length ? `Beats ${beaten.join(", ")}` : "No clear lead",
        "The best strategy against each benchmark at 95%, allowing for every γ and p tried."),
      card("Proven optimal", `${counts.optimal || 0} of ${total}`, others.join(", ") || "Every solve.")));
}

function drawTable({ study }) {
  const rows = study.table.rows.map(([name, figures]) => [name, ...figures.map((figure, k) => {
    const style = [figure.bold && "bold", figure.italic && "italic", shade(figures[k - (k % 3) + 1].marks)];
    return element("td", style.filter(Boolean).join(" "), figure.marks + figure.text,
      ...(figure.paper ? [element("small", "", figure.paper)] : []));
  })]);
  const beside = study.table.rows.some(([, figures]) => figures.some((figure) => figure.paper));
  const buttons = Object.entries({ csv: "CSV", md: "Markdown", tex: "LaTeX" }).map(([suffix, name]) => {
    const button = element("button", "", name);
    button.onclick = () => Object.assign(element("a"), {
      href: URL.createObjectURL(new Blob([study.exports[suffix]])), download: `table.${suffix}` }).click();
    return button;
  });
  parts.table[0].replaceChildren(table(study.table.header, rows, "paper"), ...study.table.notes.map(note),
    note(beside ? "The small grey figures are the paper's." : ""), element("p", "", "Export:", ...buttons));
}

function drawHeatMaps({ study }) {
  const at = (p, gamma) => study.strategies.find((s) => s.model === "unified" && s.p === p && s.gamma === gamma);
  const over = (read) => study.gammas.map((gamma) => study.sizes.map((p) => read(at(p, gamma))));
  const maps = [["Sharpe ratio", (s) => (s.complete ? s.sharpe : null), (v) => fixed(v), "#4a9ad4"],
    ["Mean gap", (s) => s.gap, (v) => percent(v, 2), "#f0a030"], ["Mean seconds", (s) => s.seconds, (v) => fixed(v, 2), "#5bb98c"]];
  maps.forEach(([title, read, show, top], k) => plot(parts.maps[k], title, [{
    type: "heatmap", x: study.sizes.map((p) => `p=${p}`), y: study.gammas.map((g) => `γ=${g}`), z: over(read),
    text: over((s) => s.marks + show(read(s))), texttemplate: "%{text}", textfont: { color: "#1c2530" }, hoverinfo: "x+y+text",
    colorscale: [[0, "#f7f9fb"], [1, top]], showscale: false, xgap: 2, ygap: 2,
    ...(k === 1 && { zmin: 0, zmax: Math.max(0.01, ...over(read).flat()) }),
  }], { xaxis: { showgrid: false }, yaxis: { showgrid: false } }));
}

function drawFindings({ study }) {
  const share = (value, digits) => (value ? percent(value, digits) : "");
  const rows = study.findings.map((f) => [f.asset, f.finding, f.where, f.strategy || "", share(f.weight_held, 1),
    share(f.weight_chosen, 1), share(f.annual_return, 1), share(f.suspect_return, 2)]);
  const header = ["Asset", "Finding", "Where", "Most touched", "Held through it", "Chosen on it", "Annual return", "Of that, from it"];
  parts.findings[0].replaceChildren(rows.length ? table(header, rows, "words") : note("None."));
}

function drawTrouble({ study }) {
  const unproven = ["time_limit", "stopped"];
  const rows = study.strategies.filter((s) => s.model !== "walk_forward").flatMap((s) => s.solves
    .map((solve, k) => [s, solve, study.windows[k]])
    .filter(([, solve]) => [...unproven, "infeasible", "failed"].includes(solve.status)));
  const shown = rows.slice(0, 200).map(([s, solve, w]) => [s.name, String(w),
    element("td", unproven.includes(solve.status) ? "unproven" : "missing", solve.status), percent(solve.gap, 2), solve.reason]);
  parts.trouble[0].replaceChildren(rows.length ? table(["Strategy", "Window", "Status", "Gap", "Reason"], shown, "words") : note("None listed."),
    note(rows.length > shown.length ? `${rows.length - shown.length} more are in results.csv.` : ""));
}

function drawWealth({ study, strategy }) {
  const rivals = study.strategies.filter((s) => s !== strategy && s.model !== "unified" && [null, strategy.p].includes(s.p));
  const x = study.dated ? study.periods : study.periods.map(Number), wealth = [], drawdown = [];
  [strategy, ...rivals].forEach((s, k) => {
    if (!s.returns) return;
    let value = 1, peak = 1;
    const y = s.returns.map((r) => (value *= 1 + r));
    const style = { x, name: s.name, mode: "lines", line: { color: colour(k), width: k ? 1.1 : 2.4 } };
    wealth.push({ ...style, y });
    drawdown.push({ ...style, y: y.map((v) => v / (peak = Math.max(peak, v)) - 1) });
  });
  const layout = { xaxis: { title: { text: study.dated ? "" : "Row" } }, legend: { orientation: "h", y: -0.2 }, height: 430 };
  const missing = strategy.returns ? "" : ` (${strategy.name} is not drawn${strategy.complete ? "" : ": it lacks windows"})`;
  plot(parts.wealth[0], `Wealth${missing}`, wealth, { ...layout, yaxis: { type: "log" } });
  plot(parts.wealth[1], "Drawdown", drawdown, { ...layout, yaxis: { tickformat: ".0%" } });
  parts.measures[0].replaceChildren(table(
    ["Strategy", "Windows", "Annual return", "Volatility", "Annual Sharpe", "Sortino", "Max drawdown", "Realised CVaR", "Turnover a year"],
    [strategy, ...rivals].map((s) => [element("td", shade(s.marks), s.name + s.marks), `${s.windows}/${s.planned}`,
      percent(s.annual_return), percent(s.annual_volatility), fixed(s.annual_sharpe, 2), fixed(s.sortino),
      percent(s.max_drawdown), percent(s.realised_cvar, 2), percent(s.turnover, 0)])));
}

function drawIntervals({ study, strategy }) {
  const rows = study.comparison.filter((c) => c.name === strategy.name);
  plot(parts.luck[0], rows.length ? `${strategy.name}: Sharpe ratio minus the benchmark's` : "No interval for this strategy", [{
    x: rows.map((c) => c.difference), y: rows.map((c) => c.against), mode: "markers",
    error_x: { array: rows.map((c) => c.high - c.difference), color: "#596675" },
    marker: { size: 10, color: rows.map((c) => ({ better: colour(2), worse: colour(3), unclear: colour(9) })[c.verdict]) },
  }], { height: 280, xaxis: { zeroline: true, zerolinecolor: "#1c2530", rangemode: "tozero" } });
  const against = [...new Set(study.comparison.map((c) => c.against))];
  const count = (name, verdict) => String(study.comparison.filter((c) => c.against === name && c.verdict === verdict).length);
  parts.luck[1].replaceChildren(table(["All strategies against", "Better", "Unclear", "Worse"],
    against.map((name) => [name, ...["better", "unclear", "worse"].map((verdict) => count(name, verdict))])));
}

function drawHoldings({ study, strategy }) {
  const totals = new Map();
  for (const solve of strategy.solves)
    for (const [asset, weight] of Object.entries(solve.held || {})) totals.set(asset, (totals.get(asset) || 0) + weight);
  const order = [...totals.keys()].sort((a, b) => totals.get(b) - totals.get(a));
  const bar = (name, assets, color) => ({ type: "bar", name, x: study.windows, marker: { color }, hoverinfo: "name+y",
    y: strategy.solves.map((solve) => assets.reduce((sum, asset) => sum + (solve.held?.[asset] || 0), 0) || null) });
  const traces = order.slice(0, PALETTE.length).map((asset, k) => bar(plain(study.assets[asset]), [asset], colour(k)));
  if (order.length > traces.length) traces.push(bar("Others", order.slice(traces.length), "#d5dbe2"));
  const annotations = strategy.solves.flatMap((solve, k) => (["optimal", "heuristic"].includes(solve.status) ? [] :
    [{ x: study.windows[k], y: 0.5, text: solve.status, textangle: -90, showarrow: false, bgcolor: "#fff4dc" }]));
  plot(parts.holdings[0], strategy.name, traces, { barmode: "stack", height: 480, annotations,
    xaxis: { title: { text: "Window" }, dtick: Math.ceil(study.windows.length / 25) }, yaxis: { tickformat: ".0%", range: [0, 1] } });
}

function drawWindow({ study, strategy, place }) {
  const number = study.windows[place], network = study.networks[number], solve = strategy.solves[place];
  const points = study.strategies.filter((s) => s.p === strategy.p && s.model !== "walk_forward" && s.solves[place]?.f != null)
    .map((s) => ({ ...s.solves[place], label: s.name.replace(/^p=\d+ /, ""), hover: s.name })).sort((a, b) => a.f - b.f || b.risk - a.risk);
  plotTradeOff(parts.window[0], `Risk against F, p=${strategy.p}`, study.risk, points, { height: 540 });
  const clusters = network?.clusters[solve?.set];
  if (clusters) plotNetwork(parts.window[1], `${strategy.name}; ${network.span}`, network, study.assets, clusters, solve.held);
  else plot(parts.window[1], solve?.f != null ? "No network was drawn for this window" : `No portfolio (${solve?.status || "not in this report"})`, [],
    { xaxis: { visible: false }, yaxis: { visible: false } });
}

function showWindow() {
  view.place = windowSelect.selectedIndex;
  drawWindow(view);
}

function showStrategy() {
  view.strategy = view.choices[strategySelect.selectedIndex];
  [drawWealth, drawIntervals, drawHoldings, showWindow].forEach((draw) => draw(view));
}

function showStudy() {
  const study = (view.study = data.studies[studySelect.selectedIndex]);
  view.choices = study.strategies.filter((s) => s.p != null);
  const [best] = ranked(view.choices.filter((s) => s.model === "unified"));
  fill(strategySelect, view.choices.map((s) => `${s.name} ${s.marks}`), view.choices.indexOf(best));
  fill(windowSelect, study.windows.map((w, k) => `${w}: held from ${study.dated ? "" : "row "}${study.periods[k * study.holding]}`), 0);
  [drawHeadline, drawTable, drawHeatMaps, drawTrouble, drawFindings, showStrategy].forEach((draw) => draw(view));
}

const [studyLabel, studySelect] = chooser("study", "Study", showStudy);
const [strategyLabel, strategySelect] = chooser("strategy", "Strategy", showStrategy);
const [windowLabel, windowSelect] = chooser("window-number", "Window", showWindow);
main.append(element("div", "controls", studyLabel, strategyLabel, windowLabel));
section("headline", "", 1);
section("table", "Out-of-sample performance", 1);
section("maps", "Over γ and p", 3, Object.entries(data.marks).map((pair) => pair.join(" ")).join("; ") + ".");
section("wealth", "The chosen strategy against the benchmarks", 2);
section("measures", "", 1);
section("luck", "Is it more than luck?", 2, "95% block-bootstrap intervals that hold together over every γ and p. One that spans zero shows no lead. They need a whole strategy and 50 periods.");
section("holdings", "Holdings over time", 1);
section("window", "The chosen window", 2, "Open circles are not proven. In the network, near assets move alike, and diamonds are the representatives, sized by weight.");
section("trouble", "Unproven, infeasible and failed solves", 1);
section("findings", "Suspect data", 1, "What lmps data check finds, the gravest first; findings.csv has all. A real crash can look like a split.");
fill(studySelect, data.studies.map((study) => study.title), 0);
showStudy();
document.body.dataset.ready = "true";

// How the strategies did out of sample.
const annual = (study, ratio) => (ratio == null ? null : ratio * Math.sqrt(study.per_year));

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
  const maps = [["Annual Sharpe ratio", (s) => (s.complete ? s.annual_sharpe : null), (v) => fixed(v, 2), ["#4a9ad4", "#1f6aa5"]],
    ["Mean gap", (s) => s.gap, (v) => percent(v, 2), ["#f0a030", "#9a5d0a"]], ["Mean seconds", (s) => s.seconds, (v) => fixed(v, 2), ["#5bb98c", "#1f7a52"]]];
  maps.forEach(([title, read, show, top], k) => plot(parts.maps[k], title, [{
    type: "heatmap", x: study.sizes.map((p) => `p=${p}`), y: study.gammas.map((g) => `γ=${g}`), z: over(read),
    text: over((s) => s.marks + show(read(s))), texttemplate: "%{text}", textfont: { color: theme("ink") }, hoverinfo: "x+y+text",
    colorscale: [[0, theme("card")], [1, top[+dark.matches]]], showscale: false, xgap: 2, ygap: 2,
    ...(k === 1 && { zmin: 0, zmax: Math.max(0.01, ...over(read).flat()) }),
  }], { height: 124 + 28 * study.gammas.length, xaxis: { showgrid: false }, yaxis: { showgrid: false } }));
}

function drawWealth({ study, strategy }) {
  const rivals = study.strategies.filter((s) => s !== strategy && s.model !== "unified"
    && ([null, strategy.p].includes(s.p) || s.name === study.benchmark));
  const x = study.dated ? study.periods : study.periods.map(Number), wealth = [], drawdown = [];
  [strategy, ...rivals].forEach((s, k) => {
    if (!s.returns) return;
    let value = 1, peak = 1;
    const y = s.returns.map((r) => (value *= 1 + r));
    const style = { x, name: plain(s.name), mode: "lines", line: { color: colour(k), width: k ? 1.1 : 2.4 } };
    wealth.push({ ...style, y });
    drawdown.push({ ...style, y: y.map((v) => v / (peak = Math.max(peak, v)) - 1) });
  });
  const layout = { xaxis: { title: { text: study.dated ? "" : "Row" } }, legend: { orientation: "h", y: -0.2 }, height: 430 };
  const missing = strategy.returns ? "" : ` (${strategy.name} is not drawn${strategy.complete ? "" : ": it lacks windows"})`;
  plot(parts.wealth[0], `Wealth${missing}`, wealth, { ...layout, yaxis: { type: "log", tickformat: "~g" } });
  plot(parts.wealth[1], "Drawdown", drawdown, { ...layout, yaxis: { tickformat: ".0%" } });
  parts.measures[0].replaceChildren(table(
    ["Strategy", "Windows", "Annual return", "Annual volatility", "Annual Sharpe", "Annual Sortino", "Max drawdown", `Realised CVaR of one ${study.unit}`, "Annual turnover",
      ...(study.relative ? ["Annual tracking error", "Annual information ratio"] : [])],
    [strategy, ...rivals].map((s) => [element("td", shade(s.marks), s.name + s.marks), `${s.windows}/${s.planned}`,
      percent(s.annual_return), percent(s.annual_volatility), fixed(s.annual_sharpe, 2), fixed(annual(study, s.sortino), 2),
      percent(s.max_drawdown), percent(s.realised_cvar, 2), percent(s.turnover, 0),
      ...(study.relative ? [percent(s.tracking_error), fixed(s.information_ratio, 2)] : [])])));
}

function drawIntervals({ study, strategy }) {
  const rows = study.comparison.filter((c) => c.name === strategy.name);
  plot(parts.luck[0], rows.length ? `${strategy.name}; annual Sharpe ratio minus the benchmark's` : "No interval for this strategy", [{
    x: rows.map((c) => annual(study, c.difference)), y: rows.map((c) => plain(c.against)), mode: "markers",
    error_x: { array: rows.map((c) => annual(study, c.high - c.difference)), color: theme("faint") },
    marker: { size: 10, color: rows.map((c) => verdictColour(c.verdict)) },
  }], { height: 280, xaxis: { zeroline: true, zerolinecolor: theme("ink"), rangemode: "tozero" } });
  const against = [...new Set(study.comparison.map((c) => c.against))];
  const count = (name, verdict) => String(study.comparison.filter((c) => c.against === name && c.verdict === verdict).length);
  parts.luck[1].replaceChildren(table(["All strategies against", "Better", "Unclear", "Worse"],
    against.map((name) => [name, ...["better", "unclear", "worse"].map((verdict) => count(name, verdict))])));
}

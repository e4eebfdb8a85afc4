// Tables of how the strategies did out of sample.
const EXPORTS = { csv: "CSV", md: "Markdown", tex: "LaTeX" };
const COLUMNS_PER_P = 3;

// The class that shades a cell with these marks.
function shade(marks) {
  if (/[∅!…]/.test(marks)) return "missing";
  if (/[†~↑]/.test(marks)) return "unproven";
  return "";
}

function paperCell(figures, column) {
  // The marks stand on the Sharpe ratio, the second column of each p, and shade all three.
  const sharpeColumn = column - (column % COLUMNS_PER_P) + 1;
  const figure = figures[column];
  const cell = element("td", shade(figures[sharpeColumn].marks), figure.marks + figure.text);
  cell.classList.toggle("bold", figure.bold);
  cell.classList.toggle("italic", figure.italic);
  if (figure.paper) cell.append(element("small", "", figure.paper));
  return cell;
}

function exportButton(study, suffix) {
  const button = element("button", "", EXPORTS[suffix]);
  button.onclick = () => {
    const link = element("a");
    link.href = URL.createObjectURL(new Blob([study.exports[suffix]]));
    link.download = `table.${suffix}`;
    link.click();
  };
  return button;
}

function paperTable({ study }) {
  const rows = study.table.rows.map(([name, figures]) => [
    name,
    ...figures.map((_, column) => paperCell(figures, column)),
  ]);

  const notes = study.table.notes.map(note);
  const allFigures = study.table.rows.flatMap(([, figures]) => figures);
  if (allFigures.some((figure) => figure.paper)) {
    notes.push(note("The small grey figures are the paper's."));
  }

  const buttons = Object.keys(EXPORTS).map((suffix) => exportButton(study, suffix));
  const exportLine = element("p", "", "Export:", ...buttons);
  return [table(study.table.header, rows, "paper"), ...notes, exportLine];
}

function annual(study, ratio) {
  if (ratio == null) return null;
  return ratio * Math.sqrt(study.per_year);
}

function measuresRow(study, strategy) {
  const cells = [
    element("td", shade(strategy.marks), strategy.name + strategy.marks),
    `${strategy.windows}/${strategy.planned}`,
    percent(strategy.annual_return),
    percent(strategy.annual_volatility),
    fixed(strategy.annual_sharpe, 2),
    fixed(annual(study, strategy.sortino), 2),
    percent(strategy.max_drawdown),
    percent(strategy.realised_cvar, 2),
    percent(strategy.turnover, 0),
  ];
  if (study.relative) {
    cells.push(percent(strategy.tracking_error), fixed(strategy.information_ratio, 2));
  }
  return cells;
}

function measures({ study, strategy }) {
  const header = [
    "Strategy", "Windows", "Annual return", "Annual volatility", "Annual Sharpe", "Annual Sortino",
    "Max drawdown", `Realised CVaR of one ${study.unit}`, "Annual turnover",
  ];
  if (study.relative) header.push("Annual tracking error", "Annual information ratio");

  const others = strategy.shown_beside.map((index) => study.strategies[index]);
  return [table(header, [strategy, ...others].map((one) => measuresRow(study, one)))];
}

function riskWithAnnual(study, risk) {
  if (risk == null || study.annual_risk_factor == null) return percent(risk, 2);
  return `${percent(risk, 2)} (${percent(study.annual_risk_factor * risk)} a year)`;
}

function risksRow(study, strategy) {
  const cells = [
    element("td", shade(strategy.marks), strategy.name + strategy.marks),
    riskWithAnnual(study, strategy.predicted_risk),
    riskWithAnnual(study, strategy.realised_risk),
    fixed(strategy.assets, 1),
    percent(strategy.kept, 0),
  ];
  if (study.has_draws) {
    cells.push(percent(strategy.random_percentile), percent(strategy.random_risk_percentile));
  }
  return cells;
}

function risks({ study, strategy }) {
  const header = ["Strategy", `Predicted ${study.risk_name}`, "Realised", "Assets held", "Kept"];
  if (study.has_draws) header.push("Beats random in Sharpe", "In risk");

  const others = strategy.shown_beside.map((index) => study.strategies[index]);
  return [table(header, [strategy, ...others].map((one) => risksRow(study, one)))];
}

// How many strategies beat each benchmark, and how many lose to it, by more than luck.
function verdictCounts({ study }) {
  const benchmarks = new Set(study.comparison.map((row) => row.against));
  const rows = [];
  for (const benchmark of benchmarks) {
    const comparisons = study.comparison.filter((row) => row.against === benchmark);
    const count = (key, verdict) => String(comparisons.filter((row) => row[key] === verdict).length);
    const counts = (key) => ["better", "unclear", "worse"].map((verdict) => count(key, verdict));
    const isRiskTested = counts("risk_verdict").some((text) => text !== "0");
    const inRisk = isRiskTested ? counts("risk_verdict") : ["–", "–", "–"];
    rows.push([benchmark, ...counts("verdict"), ...inRisk]);
  }
  const header = [
    "All strategies against", "Better Sharpe", "Unclear", "Worse", "Less risk", "Unclear", "More",
  ];
  return [table(header, rows)];
}


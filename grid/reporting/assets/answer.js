// All studies side by side, the chosen study's answer, its unproven solves and its suspect data.
// Each function returns the elements of one section.

function inWords(outcome) {
  return data.words[outcome] ?? outcome;
}

function signed(value) {
  if (value == null) return "–";
  const sign = value < 0 ? "−" : "+";
  return sign + Math.abs(value).toFixed(2);
}

function interval(row) {
  if (row.low == null) return "not tested";
  return `${signed(row.low)} to ${signed(row.high)}`;
}

// A benchmark's rule fills a cell without a solve.
function solveCount({ statuses }) {
  return sum(Object.values(statuses)) - (statuses.rule ?? 0);
}

function overviewRow({ title, verdict }) {
  const { best, forward, benchmark, statuses } = verdict;
  return [
    title,
    best?.name ?? "None is whole",
    fixed(best?.annual_sharpe, 2),
    fixed(forward?.annual_sharpe, 2),
    benchmark ?? "–",
    fixed(best?.benchmark_annual_sharpe, 2),
    element("td", best?.verdict, signed(best?.difference)),
    best ? interval(best) : "–",
    `${statuses.optimal ?? 0}/${solveCount(verdict)}`,
  ];
}

function overview(chosenStudy, onChoose) {
  const header = [
    "Study", "Best in hindsight", "Its annual Sharpe", "Without hindsight", "Strongest benchmark",
    "Its annual Sharpe", "Annual lead", "95% interval", "Proven",
  ];
  const studies = choiceTable(header, data.studies.map(overviewRow), "", onChoose);
  const rows = studies.querySelectorAll("tr.choice");
  rows[data.studies.indexOf(chosenStudy)].classList.add("chosen");

  // A narrow screen has no header row, so each cell carries its own label.
  for (const row of rows) {
    for (const cell of row.cells) cell.dataset.label = header[cell.cellIndex];
  }

  const warnings = [];
  for (const { title, verdict } of data.studies) {
    for (const caveat of Object.values(verdict.caveats)) {
      warnings.push(element("p", "warning", `${title}: ${caveat}`));
    }
  }
  return [studies, ...warnings];
}

function card(title, value, lines) {
  return element("div", "", title, element("b", "", value), ...lines.map(note));
}

function strategyCard(title, row, caveats) {
  const lead = `${signed(row.difference)} against the benchmark (${interval(row)})`;
  return card(title, fixed(row.annual_sharpe, 2), [row.name, lead, caveats[row.name] ?? ""]);
}

function provenCard(study) {
  const { statuses } = study.verdict;
  const total = solveCount(study.verdict);
  const hasSeveralStudies = data.studies.length > 1;
  const unproven = Object.entries(statuses)
    .filter(([status]) => status !== "optimal" && status !== "rule")
    .map(([status, count]) => `${count} ${inWords(status)}`);

  const lines = [unproven.length > 0 ? unproven.join(", ") : "Every solve."];
  if (study.own_anchors > 0) {
    lines.push(
      `${study.own_anchors} of the ${total} are anchors of a single γ, which the tables leave out.`,
    );
  }
  if (hasSeveralStudies || statuses.rule) lines.push(`The grid has ${data.counts}.`);

  const title = hasSeveralStudies ? "Proven optimal in this study" : "Proven optimal";
  return card(title, `${statuses.optimal ?? 0} of ${total}`, lines);
}

function headline({ study }) {
  const { best, forward, benchmark, statuses, text, caveats } = study.verdict;
  const paragraphs = [element("p", "lead", text)];
  if (statuses.pending) {
    const pending = `${statuses.pending} of ${solveCount(study.verdict)}`;
    paragraphs.push(element("p", "warning", `Unfinished: ${pending} solves are pending.`));
  }
  for (const line of study.warning) {
    const className = study.findings[0].strategy ? "warning" : "note";
    paragraphs.push(element("p", className, `${line} The last table has them.`));
  }

  const cards = element("div", "cards");
  if (best) {
    const ratio = fixed(best.benchmark_annual_sharpe, 2);
    cards.append(card("Strongest benchmark", ratio, [benchmark, caveats[benchmark] ?? ""]));
    cards.append(strategyCard("Best in hindsight", best, caveats));
  }
  if (forward) cards.append(strategyCard("Without hindsight", forward, caveats));
  cards.append(provenCard(study));

  const explanation = note("These are annual Sharpe ratios, out of sample. "
    + "The 95% intervals allow for every strategy, benchmark and study of the grid.");
  return [...paragraphs, cards, explanation];
}

function findings({ study }) {
  if (study.findings.length === 0) return [note("None.")];

  const share = (value, digits) => (value ? percent(value, digits) : "");
  const header = [
    "Asset", "Finding", "Where", "Most touched", "Held through it", "Chosen on it",
    "Annual return", "Of that, from it",
  ];
  const rows = study.findings.map((row) => [
    row.asset,
    row.finding,
    row.where,
    row.strategy ?? "",
    share(row.weight_held, 1),
    share(row.weight_chosen, 1),
    share(row.annual_return, 1),
    share(row.suspect_return, 2),
  ]);
  return [table(header, rows, "words")];
}

function troubleRow({ name, window, outcome, gap, reason }) {
  const className = ["infeasible", "failed"].includes(outcome) ? "missing" : "unproven";
  const status = element("td", className, inWords(outcome));
  return [name, String(window), status, percent(gap, 2), reason];
}

function trouble({ study }) {
  if (study.trouble.length === 0) return [note("None.")];

  const header = ["Strategy", "Window", "Status", "Gap", "Reason"];
  const content = [table(header, study.trouble.map(troubleRow), "words")];
  if (study.more_trouble > 0) {
    content.push(note(
      `There are ${study.more_trouble} more. results.csv has every strategy's, with proven false.`,
    ));
  }
  return content;
}


// The top of the report: all studies side by side, and the chosen study's answer.
const note = (text) => element("p", "note", text);
const shade = (marks) => (/[∅!…]/.test(marks) ? "missing" : /[†~↑]/.test(marks) ? "unproven" : "");
const signed = (value) => (value == null ? "–" : `${value < 0 ? "−" : "+"}${Math.abs(value).toFixed(2)}`);
const interval = (row) => (row.low == null ? "not tested" : `${signed(row.low)} to ${signed(row.high)}`);
const verdictColour = (verdict) => theme({ better: "up", worse: "down" }[verdict] || "faint");
const solveCount = ({ statuses }) => Object.values(statuses).reduce((a, b) => a + b, 0) - (statuses.rule || 0);
const parts = {};

function drawOverview({ study: chosen }, choose) {
  const rows = data.studies.map(({ title, verdict: v }) => [title, v.best?.name ?? "None is whole", fixed(v.best?.annual_sharpe, 2),
    fixed(v.forward?.annual_sharpe, 2), v.benchmark ?? "–", fixed(v.best?.benchmark_annual_sharpe, 2),
    element("td", v.best?.verdict, signed(v.best?.difference)), v.best ? interval(v.best) : "–", `${v.statuses.optimal || 0}/${solveCount(v)}`]);
  const header = ["Study", "Best in hindsight", "Its annual Sharpe", "Without hindsight", "Strongest benchmark", "Its annual Sharpe", "Annual lead", "95% interval", "Proven"];
  const drawn = table(header, rows);
  drawn.classList.add("long");
  drawn.querySelectorAll("tr:not(:first-child)").forEach((row, k) => {
    row.className = data.studies[k] === chosen ? "choice chosen" : "choice";
    row.onclick = () => choose(k);
    header.forEach((text, column) => (row.cells[column].dataset.label = text));  // a narrow screen has no header row
  });
  const caveats = data.studies.flatMap(({ title, verdict }) => Object.values(verdict.caveats).map((text) => `${title}: ${text}`));
  parts.overview[0].replaceChildren(drawn, ...caveats.map((text) => element("p", "warning", text)));
}

function drawHeadline({ study }) {
  const { best, forward, benchmark, statuses, text, caveats } = study.verdict, total = solveCount(study.verdict);
  const card = (title, value, ...lines) => element("div", "", title, element("b", "", value), ...lines.map(note));
  const lead = (row) => `${signed(row.difference)} against the benchmark (${interval(row)})`;
  const others = Object.entries(statuses).filter(([status]) => !["optimal", "rule"].includes(status)).map(([s, n]) => `${n} ${inWords(s)}`);
  const several = data.studies.length > 1;
  parts.headline[0].replaceChildren(element("p", "lead", text),
    ...(statuses.pending ? [element("p", "warning", `Unfinished: ${statuses.pending} of ${total} solves are pending.`)] : []),
    ...study.warning.map((line) => element("p", study.findings[0].strategy ? "warning" : "note", `${line} The last table has them.`)),
    element("div", "cards",
      best ? card("Strongest benchmark", fixed(best.benchmark_annual_sharpe, 2), benchmark, caveats[benchmark] ?? "") : "",
      best ? card("Best in hindsight", fixed(best.annual_sharpe, 2), best.name, lead(best), caveats[best.name] ?? "") : "",
      forward ? card("Without hindsight", fixed(forward.annual_sharpe, 2), forward.name, lead(forward), caveats[forward.name] ?? "") : "",
      card(`Proven optimal${several ? " in this study" : ""}`, `${statuses.optimal || 0} of ${total}`, others.join(", ") || "Every solve.",
        study.own_anchors ? `${study.own_anchors} of the ${total} are anchors of a single γ, which the tables leave out.` : "",
        several || statuses.rule ? `The grid has ${data.counts}.` : "")),
    note("These are annual Sharpe ratios, out of sample. The 95% intervals allow for every strategy, benchmark and study of the grid."));
}

function drawFindings({ study }) {
  const share = (value, digits) => (value ? percent(value, digits) : "");
  const rows = study.findings.map((f) => [f.asset, f.finding, f.where, f.strategy || "", share(f.weight_held, 1),
    share(f.weight_chosen, 1), share(f.annual_return, 1), share(f.suspect_return, 2)]);
  const header = ["Asset", "Finding", "Where", "Most touched", "Held through it", "Chosen on it", "Annual return", "Of that, from it"];
  parts.findings[0].replaceChildren(rows.length ? table(header, rows, "words") : note("None."));
}

function drawTrouble({ study }) {
  const style = (outcome) => (["infeasible", "failed"].includes(outcome) ? "missing" : "unproven");
  const rows = study.trouble.map((solve) => [solve.name, String(solve.window),
    element("td", style(solve.outcome), inWords(solve.outcome)), percent(solve.gap, 2), solve.reason]);
  parts.trouble[0].replaceChildren(rows.length ? table(["Strategy", "Window", "Status", "Gap", "Reason"], rows, "words") : note("None."),
    note(study.more_trouble ? `There are ${study.more_trouble} more. results.csv has every strategy's, with proven false.` : ""));
}

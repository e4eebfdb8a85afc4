// The report of a grid. Each section draws itself from the study, strategy and window in `view`.
const view = {};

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

function choose(select, index) {
  select.selectedIndex = index;
  select.dispatchEvent(new Event("change"));
}

function showWindow() {
  view.place = windowSelect.selectedIndex;
  drawWindow(view);
  drawLimits(view);
}

function showStrategy() {
  view.strategy = view.choices[strategySelect.selectedIndex];
  [drawConcentration, drawWealth, drawIntervals, drawHoldings, showWindow].forEach((draw) => draw(view));
  drawRebalances(view, (k) => {
    choose(windowSelect, k);
    document.getElementById("window").scrollIntoView({ behavior: "smooth" });
  });
}

function drawStudy() {
  if (parts.overview) drawOverview(view, (k) => choose(studySelect, k));
  [drawHeadline, drawStudied, drawTable, drawHeatMaps, drawTrouble, drawFindings, showStrategy].forEach((draw) => draw(view));
}

function pickStudy() {
  const study = (view.study = data.studies[studySelect.selectedIndex]);
  for (const [key, , select] of varied) select.value = study.variant[key];
  view.choices = study.strategies.filter((s) => s.p != null || s.model === "walk_forward_both");
  const best = view.choices.findIndex((s) => s.name === study.verdict.best?.name);
  fill(strategySelect, view.choices.map((s) => `${s.name} ${s.marks}`), best);
  fill(windowSelect, study.windows.map((w, k) => `${w}: bought on ${dateOf(study, k)}`), 0);
}

// Goes to the study that differs from the one shown only in the value of this key.
function pickVariant(key, value) {
  const wanted = JSON.stringify([view.study.axes, { ...view.study.variant, [key]: value }]);
  const before = [view.strategy.name, windowSelect.selectedIndex];
  studySelect.selectedIndex = data.studies.findIndex((study) => JSON.stringify([study.axes, study.variant]) === wanted);
  pickStudy();
  const same = view.choices.findIndex((s) => s.name === before[0]);
  [strategySelect.selectedIndex, windowSelect.selectedIndex] = [same < 0 ? strategySelect.selectedIndex : same, before[1]];
  drawStudy();
}

const varied = Object.entries(data.vary).map(([key, values]) => {
  const [label, select] = chooser(`vary-${key}`, key, () => pickVariant(key, values[select.selectedIndex]));
  select.replaceChildren(...values.map((value) => new Option(value, value)));
  return [key, label, select];
});
const [studyLabel, studySelect] = chooser("study", "Study", () => [pickStudy, drawStudy].forEach((step) => step()));
const [strategyLabel, strategySelect] = chooser("strategy", "Strategy", showStrategy);
const [windowLabel, windowSelect] = chooser("window-number", "Window", showWindow);
if (data.studies.length > 1)
  section("overview", "All studies", 1, "By annual Sharpe ratio, out of sample. The intervals hold together over the whole grid; one that spans zero shows no lead. Click a study to see it below.");
main.append(element("div", "controls", studyLabel, ...varied.map(([, label]) => label), strategyLabel, windowLabel));
section("headline", "", 1);
section("concentration", "", 1);
section("studied", "What was studied", 1);
section("limits", "The chosen strategy against its limits", 1, "Weights on the day of each purchase. Where a limit compares several groups, the figure is their difference.");
section("table", "Out-of-sample performance", 1, "The paper's table, with figures per period.");
section("maps", "Over γ and p", 3, Object.entries(data.marks).map((pair) => pair.join(" ")).join("; ") + ".");
section("wealth", "The chosen strategy against the benchmarks", 2);
section("measures", "", 1);
section("luck", "Is it more than luck?", 2, "In annual Sharpe ratios, with 95% intervals that hold together over this study's γ and p, for one benchmark at a time. One that spans zero shows no lead. They need a whole strategy and 50 periods.");
section("holdings", "What was held", 1);
section("rebalances", "", 1, "Trades start from the weights that the last holding period left. weights.csv has every strategy's. Click a date to see its clusters.");
section("window", "The chosen window", 2, "Open circles are not proven. In the network, lines join the assets that move most alike, colours are clusters, and diamonds their representatives.");
section("clusters", "", 1);
section("trouble", "Unproven, infeasible and failed solves", 1);
section("findings", "Suspect data", 1, "What lmps data check finds, the gravest first; findings.csv has all. A real crash can look like a split.");
fill(studySelect, data.studies.map((study) => study.title), 0);
pickStudy();
keepDrawn(drawStudy);

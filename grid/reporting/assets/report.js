// The report of a grid: its sections, and the controls that choose a study, strategy and window.

// What the reader has chosen.
const view = { study: null, strategy: null, windowIndex: 0 };

// A section shows the charts that name it, and then the elements that `content` returns.
// `follows` is the narrowest choice that those elements depend on. Without any, it is hidden.
const OVERVIEW = {
  id: "overview",
  title: "All studies",
  text: "By annual Sharpe ratio, out of sample. The intervals hold together over the whole grid; "
    + "one that spans zero shows no lead. Click a study to see it below.",
  follows: "study",
  content: ({ study }) => overview(study, (index) => choose(studySelect, index)),
};
const MARKS_KEY = Object.entries(data.marks).map(([mark, meaning]) => `${mark} ${meaning}`);
const SECTIONS = [
  { id: "headline", follows: "study", content: headline },
  { id: "concentration", follows: "strategy", content: concentration },
  { id: "studied", title: "What was studied", follows: "study", content: studied },
  {
    id: "limits",
    title: "The chosen strategy against its limits",
    text: "Weights on the day of each purchase. "
      + "Where a limit compares several groups, the figure is their difference. "
      + "A limit that moves with the index is given for the chosen window.",
    follows: "window",
    content: limits,
  },
  { id: "bounds" },
  {
    id: "table",
    title: "Out-of-sample performance",
    text: "The paper's table, with figures per period.",
    follows: "study",
    content: paperTable,
  },
  { id: "maps", title: "Over γ and p", text: `${MARKS_KEY.join("; ")}.` },
  { id: "wealth", title: "The chosen strategy against the benchmarks" },
  { id: "measures", follows: "strategy", content: measures },
  {
    id: "risk",
    title: "What the proven risk was worth",
    text: "Predicted is the risk in the window on which a portfolio was chosen, and realised that "
      + "in the periods for which it was held. Kept is the share of a window's assets that the "
      + "next one still holds.",
    follows: "strategy",
    content: risks,
  },
  {
    id: "luck",
    title: "Is it more than luck?",
    text: "The 95% intervals hold together over this study's γ and p, for one benchmark at a "
      + "time. One that spans zero shows no lead. "
      + "They need a whole strategy and 50 periods.",
    follows: "study",
    content: verdictCounts,
  },
  { id: "holdings", title: "What was held" },
  {
    id: "rebalances",
    text: "Trades start from the weights that the last holding period left. "
      + "weights.csv has every strategy's. Click a date to see its clusters.",
    follows: "strategy",
    content: (chosen) => rebalances(chosen, goToWindow),
  },
  {
    id: "window",
    title: "The chosen window",
    text: "Open circles are not proven. In the network, lines join the assets that move most "
      + "alike, colours are clusters, and diamonds their representatives.",
  },
  { id: "clusters", follows: "window", content: clusters },
  {
    id: "trouble",
    title: "Unproven, infeasible and failed solves",
    follows: "study",
    content: trouble,
  },
  {
    id: "findings",
    title: "Suspect data",
    text: "What lmps data check finds, the gravest first; findings.csv has all. "
      + "A real crash can look like a split.",
    follows: "study",
    content: findings,
  },
];

const chartTargets = new Map();  // by the chart's name
const contentTargets = new Map();  // by the section

function addSection(section) {
  const node = element("section");
  node.id = section.id;
  if (section.title) node.append(element("h2", "", section.title));
  if (section.text) node.append(note(section.text));

  const row = node.appendChild(element("div", "row"));
  for (const [name, sectionId] of Object.entries(data.chart_sections)) {
    if (sectionId === section.id) chartTargets.set(name, row.appendChild(element("div")));
  }
  if (section.content) contentTargets.set(section, row.appendChild(element("div")));
  main.append(node);
}

function fillSections(...changed) {
  for (const [section, target] of contentTargets) {
    if (!changed.includes(section.follows)) continue;
    const content = section.content(view);
    target.replaceChildren(...content);
    target.closest("section").hidden = content.length === 0;
  }
}

function showCharts() {
  const shown = [];
  for (const [name, target] of chartTargets) {
    const byStrategy = view.study.figure_numbers[name];
    target.hidden = byStrategy === undefined;
    if (target.hidden) continue;
    shown.push(showFigure(target, byStrategy[strategySelect.selectedIndex][view.windowIndex]));
  }
  return Promise.all(shown);
}

function strategyChoices() {
  return view.study.strategies.filter((strategy) => strategy.can_be_chosen);
}

function readControls() {
  view.strategy = strategyChoices()[strategySelect.selectedIndex];
  view.windowIndex = windowSelect.selectedIndex;
}

// Brings the page up to date after these choices changed.
function update(...changed) {
  readControls();
  fillSections(...changed);
  showCharts();
}

function setOptions(select, names) {
  select.replaceChildren(...names.map((name) => new Option(name, name)));
}

function selectStrategy(name) {
  const index = strategyChoices().findIndex((strategy) => strategy.name === name);
  if (index >= 0) strategySelect.selectedIndex = index;
}

// Sets the other controls to the chosen study's best strategy and first window.
function enterStudy() {
  const study = data.studies[studySelect.selectedIndex];
  view.study = study;
  for (const [key, select] of variantSelects) select.value = study.variant[key];

  setOptions(strategySelect, strategyChoices().map(({ name, marks }) => `${name} ${marks}`));
  selectStrategy(study.verdict.best?.name);
  const dates = study.purchase_dates;
  setOptions(windowSelect, study.windows.map((number, k) => `${number}: bought on ${dates[k]}`));
}

function changeStudy() {
  enterStudy();
  update("study", "strategy", "window");
}

// Goes to the study that differs from the one shown only in the value of this key.
function changeVariant(key, value) {
  const wanted = JSON.stringify([view.study.axes, { ...view.study.variant, [key]: value }]);
  const isWanted = (study) => JSON.stringify([study.axes, study.variant]) === wanted;
  studySelect.selectedIndex = data.studies.findIndex(isWanted);
  enterStudy();

  // The strategy and the window stay as they were, where the new study has them.
  selectStrategy(view.strategy.name);
  windowSelect.selectedIndex = Math.min(view.windowIndex, windowSelect.length - 1);
  update("study", "strategy", "window");
}

function choose(select, index) {
  select.selectedIndex = index;
  select.dispatchEvent(new Event("change"));
}

function goToWindow(index) {
  choose(windowSelect, index);
  document.getElementById("window").scrollIntoView({ behavior: "smooth" });
}

const controls = element("div", "controls");

function addControl(id, text, onChange) {
  const select = element("select");
  select.id = id;
  select.addEventListener("change", onChange);
  controls.append(element("label", "", text, select));
  return select;
}

const studySelect = addControl("study", "Study", changeStudy);
const variantSelects = new Map();  // by the key of `vary`
for (const [key, values] of Object.entries(data.vary)) {
  const onChange = (event) => changeVariant(key, values[event.target.selectedIndex]);
  const select = addControl(`vary-${key}`, key, onChange);
  setOptions(select, values);
  variantSelects.set(key, select);
}
const strategySelect = addControl("strategy", "Strategy", () => update("strategy", "window"));
const windowSelect = addControl("window-number", "Window", () => update("window"));

if (data.studies.length > 1) addSection(OVERVIEW);
main.append(controls);
SECTIONS.forEach(addSection);

setOptions(studySelect, data.studies.map((study) => study.title));
enterStudy();
readControls();
fillSections("study", "strategy", "window");
await keepShown(showCharts);

// Tables of what the chosen strategy held and traded. A `solve` is a `Solve` of study_view.py.
const LEAST_TRADE = 0.0005;

// [asset, weight] pairs, the largest first.
function byWeight(weights) {
  return Object.entries(weights).sort(([, first], [, second]) => second - first);
}

function weightChanges({ held, before }) {
  const changes = {};
  for (const asset of Object.keys({ ...held, ...before })) {
    changes[asset] = (held[asset] ?? 0) - (before[asset] ?? 0);
  }
  return changes;
}

function dateCell(date, strategy, solve) {
  const cell = element("td", "", date);
  if (strategy.model.startsWith("walk_forward")) {
    cell.append(element("br"), element("small", "", `p=${solve.p} γ=${solve.gamma}`));
  }
  if (solve.certificate || solve.uncertified) {
    const label = element("small", "", solve.certificate ? "✓ certified" : "not certified");
    label.title = solve.certificate ? solve.certificate : solve.uncertified;
    cell.append(element("br"), label);
  }
  return cell;
}

function heldCell(study, solve) {
  const cell = element("td", "prose");
  if (solve.kept) cell.append(element("span", "missing", `${solve.state}.`));
  for (const [asset, weight] of byWeight(solve.held)) {
    const item = element("span", "", `${study.assets[asset]} `, element("b", "", percent(weight)));
    if (solve.sizes[asset]) item.append(element("small", "", ` (${solve.sizes[asset]})`));
    cell.append(item);
  }
  return cell;
}

function tradesCell(study, className, trades) {
  const cell = element("td", `prose ${className}`);
  for (const [asset, change] of trades) {
    cell.append(element("span", "", `${study.assets[asset]} ${percent(Math.abs(change))}`));
  }
  return cell;
}

function rebalanceRow(study, strategy, solve, date) {
  if (solve.before == null) {
    return [date, element("td", "prose missing", `${solve.status}. ${solve.reason}`), "", ""];
  }
  const changes = byWeight(weightChanges(solve));
  const purchases = changes.filter(([, change]) => change >= LEAST_TRADE);
  const sales = changes.filter(([, change]) => change <= -LEAST_TRADE).reverse();
  return [
    dateCell(date, strategy, solve),
    heldCell(study, solve),
    tradesCell(study, "bought", purchases),
    tradesCell(study, "sold", sales),
  ];
}

function rebalances({ study, strategy }, onChoose) {
  const header = ["Date", "Held (and the size of its cluster)", "Bought", "Sold"];
  const rows = strategy.solves.map(
    (solve, index) => rebalanceRow(study, strategy, solve, study.purchase_dates[index]),
  );
  return [choiceTable(header, rows, "words", onChoose)];
}

function clusters({ study, strategy, windowIndex }) {
  const solve = strategy.solves[windowIndex];
  if (solve?.before == null) return [];

  // A window without a network has no lists of members.
  const members = study.clusters[study.windows[windowIndex]]?.[solve.set_number] ?? {};
  const rows = [];
  for (const [asset, weight] of byWeight(solve.held)) {
    const others = (members[asset] ?? []).map((other) => study.assets[other]);
    rows.push([
      study.assets[asset],
      percent(weight),
      percent(solve.before[asset] ?? 0),
      String(solve.sizes[asset] ?? ""),
      element("td", "prose", element("small", "", others.join(", "))),
    ]);
  }
  return [table(["Asset", "Weight", "Before", "Cluster", "Also stands for"], rows, "words")];
}


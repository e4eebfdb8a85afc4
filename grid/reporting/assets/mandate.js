// What was studied, and how the chosen strategy used its limits and its p holdings.

function withFullStop(line) {
  return line.endsWith(".") ? line : `${line}.`;
}

function studied({ study }) {
  const list = element("dl");
  for (const [heading, lines] of Object.entries(study.studied)) {
    list.append(element("dt", "", heading), element("dd", "", lines.map(withFullStop).join(" ")));
  }
  return [list];
}

function concentration({ strategy }) {
  if (!strategy.concentration) return [];
  const className = strategy.has_tokens ? "warning" : "";
  return [element("p", className, `${strategy.name}, on average: ${strategy.concentration}`)];
}

// A limit applies to a share of the money or to a number of assets.
function amount(limit, value) {
  if (value == null) return "–";
  if (limit.is_count) return String(Math.round(10 * value) / 10);
  return percent(value);
}

function allowedRange(limit) {
  if (limit.least === limit.most) return amount(limit, limit.most);
  const bounds = [];
  if (limit.least != null) bounds.push(`≥ ${amount(limit, limit.least)}`);
  if (limit.most != null) bounds.push(`≤ ${amount(limit, limit.most)}`);
  return bounds.join(", ");
}

function lowestMeanHighest(values) {
  if (values.length === 0) return [null, null, null];
  return [Math.min(...values), sum(values) / values.length, Math.max(...values)];
}

function limitRow(limit, windowNumber) {
  const values = Object.values(limit.values);
  return [
    limit.name,
    allowedRange(limit),
    ...lowestMeanHighest(values).map((value) => amount(limit, value)),
    amount(limit, limit.values[windowNumber]),
    `${limit.binding} of ${values.length}`,
    element("td", limit.broken > 0 ? "missing" : "", String(limit.broken)),
  ];
}

function limits({ study, strategy, windowIndex }) {
  if (strategy.limits.length === 0) return [];
  const header = [
    strategy.name, "Limit", "Lowest", "Mean", "Highest", "Chosen window", "Windows at the limit",
    "Past it",
  ];
  const rows = strategy.limits.map((limit) => limitRow(limit, study.windows[windowIndex]));
  return [table(header, rows)];
}


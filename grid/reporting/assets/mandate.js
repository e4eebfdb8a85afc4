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

// A limit applies to a share of the money, to a number such as a beta, or to a count of assets.
function amount(limit, value) {
  if (value == null) return "–";
  if (limit.kind === "count") return String(Math.round(10 * value) / 10);
  if (limit.kind === "number") return String(Number(value.toPrecision(4)));
  return percent(value);
}

function allowedRange(limit, windowNumber) {
  const least = limit.least[windowNumber];
  const most = limit.most[windowNumber];
  if (least === most) return amount(limit, most);
  const bounds = [];
  if (least != null) bounds.push(`≥ ${amount(limit, least)}`);
  if (most != null) bounds.push(`≤ ${amount(limit, most)}`);
  return bounds.join(", ");
}

function lowestMeanHighest(values) {
  if (values.length === 0) return [null, null, null];
  return [Math.min(...values), sum(values) / values.length, Math.max(...values)];
}

function limitRow(limit, windowNumber) {
  const values = Object.values(limit.values);
  const boundsWindow = windowNumber in limit.values ? windowNumber : Object.keys(limit.values)[0];
  return [
    limit.name,
    allowedRange(limit, boundsWindow),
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

// What was studied, and how the chosen strategy used its limits and its p holdings.
function drawStudied({ study }) {
  const sentences = (lines) => lines.map((line) => line.replace(/\.?$/, ".")).join(" ");
  parts.studied[0].replaceChildren(element("dl", "", ...Object.entries(study.studied)
    .flatMap(([heading, lines]) => [element("dt", "", heading), element("dd", "", sentences(lines))])));
}

function drawConcentration({ strategy }) {
  const spread = strategy.concentration;
  parts.concentration[0].replaceChildren(spread ?
    element("p", strategy.has_tokens ? "warning" : "", `${strategy.name}, on average: ${spread.text}`) : "");
}

function drawLimits({ study, strategy, place }) {
  const rows = strategy.limits.map(({ name, least, most, values, binding, broken, is_count }) => {
    const show = (x) => (x == null ? "–" : is_count ? String(+x.toFixed(1)) : percent(x)), all = Object.values(values);
    const allowed = least === most ? show(most) : [least != null && `≥ ${show(least)}`, most != null && `≤ ${show(most)}`].filter(Boolean).join(", ");
    const range = all.length ? [Math.min(...all), all.reduce((a, b) => a + b) / all.length, Math.max(...all)] : [null, null, null];
    return [name, allowed, ...range.map(show), show(values[study.windows[place]]), `${binding} of ${all.length}`,
      element("td", broken ? "missing" : "", String(broken))];
  });
  document.getElementById("limits").hidden = !rows.length;
  parts.limits[0].replaceChildren(table(
    [strategy.name, "Limit", "Lowest", "Mean", "Highest", "Chosen window", "Windows at the limit", "Past it"], rows));
}

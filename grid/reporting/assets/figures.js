// Shows the figures that grid/reporting/charts made, fitted to the screen and its colour scheme.
const dark = matchMedia("(prefers-color-scheme: dark)");
const narrow = matchMedia("(max-width: 600px)");
const TOOLBAR_HEIGHT = 28;
const DEFAULT_HEIGHT = 380;
const MOST_NARROW_HEIGHT = 480;

const packedBatches = document.getElementById("figures").textContent.split("\n");
const wantedFigures = new Map();  // by the element that shows it

// Puts back the arrays that page.py stored apart, and swaps the colours in dark mode.
function revive(key, value) {
  if (value?.array_number !== undefined) {
    const array = data.arrays[value.array_number];
    if (value.at) return value.at.map((index) => array[index]);
    return array;
  }
  if (dark.matches && typeof value === "string" && Object.hasOwn(data.in_the_dark, value)) {
    return data.in_the_dark[value];
  }
  return value;
}

async function loadFigure(number) {
  const batch = await unpack(packedBatches[Math.floor(number / data.batch_size)]);
  return JSON.parse(batch.split("\n")[number % data.batch_size], revive);
}

function fitToScreen(layout) {
  layout.template = JSON.parse(JSON.stringify(data.look), revive);
  layout.height ??= DEFAULT_HEIGHT;
  layout.margin = { t: 44, r: 12, b: 44, l: 44, ...layout.margin };

  if (narrow.matches) {
    // The semicolon that ends an escaped character is no place to break.
    layout.title.text = layout.title.text.replace(/(?<!&#\d+); /, "<br>");
    layout.title.font = { size: 12 };
    layout.height = Math.min(layout.height, MOST_NARROW_HEIGHT);
    layout.dragmode = false;  // so that a finger scrolls the page
  } else {
    // The title stands below the toolbar.
    Object.assign(layout.title, { y: 1, yanchor: "top", pad: { t: TOOLBAR_HEIGHT + 6 } });
    layout.title.font = { size: 15 };
    layout.margin.t = TOOLBAR_HEIGHT + 36;
  }
}

async function showFigure(target, number) {
  // A figure that is already shown as it should be keeps its zoom.
  const wanted = `${number} ${dark.matches} ${narrow.matches}`;
  if (wantedFigures.get(target) === wanted) return;
  wantedFigures.set(target, wanted);

  const figure = await loadFigure(number);
  const isOutdated = wantedFigures.get(target) !== wanted;
  if (isOutdated) return;

  fitToScreen(figure.layout);
  const config = {
    responsive: true,
    displaylogo: false,
    displayModeBar: narrow.matches ? false : "hover",
    modeBarButtonsToRemove: ["sendChartToCloud"],
  };
  await Plotly.react(target, figure.data, figure.layout, config);
}

// Shows the figures now, and again when the colour scheme or the kind of screen changes.
async function keepShown(show) {
  dark.addEventListener("change", show);
  narrow.addEventListener("change", show);
  await show();
  document.body.dataset.ready = "true";
}


// One window: its network, and its frontier if there are several portfolios.
const NETWORK_NOTE = "Lines join the assets that move most alike: the minimum spanning tree. "
  + "Colours are clusters, and diamonds their representatives.";
const hasFrontier = data.frontier != null;
const frontier = element("div");
const network = element("div", "single-network");
let chosenPortfolio = 0;

async function showFigures() {
  if (hasFrontier) await showFigure(frontier, data.frontier);
  await showFigure(network, data.networks[chosenPortfolio]);
}

main.append(note(data.about), frontier, network, note(NETWORK_NOTE));
await keepShown(showFigures);

if (hasFrontier) {
  frontier.on("plotly_click", (event) => {
    chosenPortfolio = event.points[0].pointIndex;
    showFigures();
  });
}

// One window: its network, and its frontier if there are several portfolios.
const frontier = element("div"), network = element("div");
const NOTE = "Lines join the assets that move most alike: the minimum spanning tree. Colours are clusters, and diamonds their representatives.";
network.style.cssText = "max-width: 760px; margin: auto";
main.append(element("p", "note", data.about), frontier, network, element("p", "note", NOTE));
let chosen = 0;

function drawChosen() {
  const point = data.points[chosen];
  plotNetwork(network, `F ${fixed(point.f)}, ${data.risk} ${percent(point.risk, 3)}`, data.network, data.assets, point.clusters, point.held);
}

keepDrawn(() => {
  if (data.points.length > 1)
    plotTradeOff(frontier, "Non-dominated portfolios; click one (open circles are not proven)", data.risk, data.points, { height: 460 });
  drawChosen();
});
frontier.on?.("plotly_click", (event) => {
  chosen = event.points[0].pointIndex;
  drawChosen();
});

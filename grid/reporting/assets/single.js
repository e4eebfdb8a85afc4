// One window: its network, and its frontier if there are several portfolios.
const frontier = element("div"), network = element("div");
const NOTE = "Near assets move alike. Diamonds are the representatives, sized by weight; lines are the minimum spanning tree.";
main.append(element("p", "note", data.about), frontier, network, element("p", "note", NOTE));

function choose(k) {
  const point = data.points[k];
  plotNetwork(network, `F ${fixed(point.f)}, ${data.risk} ${percent(point.risk, 3)}`, data.network, data.assets, point.clusters, point.held);
}

if (data.points.length > 1) {
  plotTradeOff(frontier, "Non-dominated portfolios (click one; open circles are not proven)", data.risk, data.points, { height: 460 });
  frontier.on("plotly_click", (event) => choose(event.points[0].pointIndex));
}
choose(0);
document.body.dataset.ready = "true";

// One window's efficient frontier.
const FRONTIER_NOTE = "A dotted line is a jump: the assets change between its two points. "
  + "Crosses are dominated by another point of their γ, and open marks are not proven.";
const frontier = element("div");

main.append(note(data.about), frontier, note(FRONTIER_NOTE));
await keepShown(() => showFigure(frontier, data.frontier));

// A page's data, and the elements and number formats that all its scripts use.

// Reverses `_packed` in page.py.
function unpack(base64) {
  const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).text();
}

const data = JSON.parse(await unpack(document.getElementById("data").textContent));
const main = document.querySelector("main");

// Strings become text nodes, so a name can never become markup.
function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

function note(text) {
  return element("p", "note", text);
}

// Each cell is a text, or an element that is used as it is.
function tableRow(tag, cells) {
  const row = element("tr");
  for (const cell of cells) {
    row.append(cell instanceof Node ? cell : element(tag, "", cell));
  }
  return row;
}

function table(header, rows, className) {
  const body = rows.map((cells) => tableRow("td", cells));
  return element("div", "scroll", element("table", className, tableRow("th", header), ...body));
}

// A table that scrolls within the page. A click calls `onChoose` with the row's index.
function choiceTable(header, rows, className, onChoose) {
  const node = table(header, rows, className);
  node.classList.add("long");
  node.querySelectorAll("tr:not(:first-child)").forEach((row, index) => {
    row.className = "choice";
    row.onclick = () => onChoose(index);
  });
  return node;
}

function fixed(value, digits) {
  if (value == null) return "–";
  return value.toFixed(digits);
}

function percent(value, digits = 1) {
  if (value == null) return "–";
  return `${(100 * value).toFixed(digits)}%`;
}

function sum(values) {
  return values.reduce((total, value) => total + value, 0);
}


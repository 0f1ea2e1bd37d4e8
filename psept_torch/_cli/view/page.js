// Rows go by their place in the page's lists. The user's text only ever becomes text nodes.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const all = data.rows.map((_, row) => row);
const places = data.places.map(([x, y]) => [1000 * x, 1000 * y]);
const map = byId("map");
const RADIUS = Math.min(9, Math.max(3, 220 / Math.sqrt(all.length)));
const MOST_PICTURES = 300;
const MISSING = "#b5bac2";
// All but the last are from Paul Tol's colour schemes.
const CLASSES = "#47a #e67 #283 #cb4 #6ce #a37 #e73 #098 #328 #000".split(" ");
const SCALE = [
  [68, 1, 84],
  [59, 82, 139],
  [33, 145, 140],
  [94, 201, 98],
  [240, 215, 30],
]; // Viridis.

const galleries = { neighbours: [], group: [], outliers: data.outliers };
let shown = "outliers";
let colours = [];

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function circle(row, r, attributes = {}) {
  const made = document.createElementNS(map.namespaceURI, "circle");
  const [cx, cy] = places[row];
  for (const [name, value] of Object.entries({ cx, cy, r, ...attributes })) {
    made.setAttribute(name, value);
  }
  return made;
}

function text(cell) {
  const isFraction = typeof cell === "number" && !Number.isInteger(cell);
  return String(isFraction ? Number(cell.toPrecision(5)) : (cell ?? "missing"));
}

function key(name, colour) {
  const swatch = element("i");
  swatch.style.background = colour;
  return element("li", {}, swatch, name);
}

function picture(row) {
  const stored = data.pictures[row];
  return stored
    ? { src: `data:image/webp;base64,${stored}`, alt: `Row ${data.rows[row]}` }
    : { alt: "No image" };
}

// Colouring

function onScale(share) {
  const place = Math.min(Math.max(share, 0), 1) * (SCALE.length - 1);
  const [from, to] = [SCALE[Math.floor(place)], SCALE[Math.ceil(place)]];
  return `rgb(${from.map((value, i) => Math.round(value + (to[i] - value) * (place % 1)))})`;
}

function levelsOf(cells) {
  const order = new Intl.Collator("en", { numeric: true }).compare;
  const levels = [...new Set(cells)].filter((cell) => cell !== null);
  return levels.sort((a, b) =>
    typeof a === "number" && typeof b === "number" ? a - b : order(a, b),
  );
}

/** Gives the colour of a cell, and the cells that the legend shows. */
function scheme(cells) {
  const levels = levelsOf(cells);
  const isFew = levels.length <= CLASSES.length;
  if (!isFew && levels.every((level) => typeof level === "number")) {
    // A few extreme rows must not squeeze all the others into one colour.
    const [low, high] = [0.01, 0.99].map(
      (share) => levels[Math.round(share * (levels.length - 1))],
    );
    const steps = SCALE.map((_, i) => Number((low + ((high - low) * i) / 4).toPrecision(3)));
    return [(cell) => onScale((cell - low) / (high - low)), steps];
  }
  const ranks = new Map(levels.map((level, rank) => [level, rank]));
  const hue = (rank) => `hsl(${(rank * 137.5) % 360} 65% ${35 + 12 * (rank % 3)}%)`;
  return [(cell) => (isFew ? CLASSES[ranks.get(cell)] : hue(ranks.get(cell))), levels];
}

function recolour() {
  const cells = data.columns[byId("colour").value]?.cells ?? all.map(() => "");
  const [colourOf, levels] = scheme(cells);
  colours = cells.map((cell) => (cell === null ? MISSING : colourOf(cell)));
  const keys = levels.slice(0, 100).map((level) => key(text(level), colourOf(level)));
  if (levels.length > keys.length)
    keys.push(element("li", {}, `and ${levels.length - keys.length} more`));
  if (cells.includes(null)) keys.push(key("missing", MISSING));
  byId("legend").replaceChildren(...(byId("colour").value ? keys : []));
  byId("dots").replaceChildren(...all.map((row) => circle(row, RADIUS, { fill: colours[row] })));
  show(shown);
}

// Pictures

function point(row) {
  byId("picture").replaceWith(element("img", { id: "picture", ...picture(row) }));
  const lines = data.columns.flatMap(({ name, cells }) => [
    element("dt", {}, name),
    element("dd", {}, text(cells[row])),
  ]);
  byId("cells").replaceChildren(...lines);
  map.querySelector(".pointed")?.remove();
  byId("marks").append(circle(row, RADIUS + 5, { class: "pointed" }));
}

function choose(row) {
  galleries.neighbours = [row, ...data.neighbours[row]];
  show("neighbours");
  point(row);
}

function caption(name, count) {
  if (name === "outliers")
    return "The rows that are least like all others. Bad masks and dirt turn up here.";
  if (name === "neighbours") {
    return count
      ? "The chosen row, and then those nearest to it by their features."
      : "Click a row to see those that are most like it.";
  }
  const some = count > MOST_PICTURES ? `, of which ${MOST_PICTURES} are shown` : "";
  return count
    ? `${count} ${count === 1 ? "row" : "rows"}${some}.`
    : "Drag around some rows on the map.";
}

function show(name) {
  shown = name;
  const rows = galleries[name];
  const count = Math.min(rows.length, MOST_PICTURES);
  const tiles = Array.from({ length: count }, (_, i) => {
    const row = rows[Math.floor((i * rows.length) / count)];
    const events = {
      onclick: () => choose(row),
      onpointermove: () => point(row),
      onfocus: () => point(row),
    };
    const tile = element("button", { type: "button", ...events }, element("img", picture(row)));
    tile.style.borderColor = colours[row];
    return tile;
  });
  byId("gallery").replaceChildren(...tiles);
  byId("marks").replaceChildren(
    ...(name === "group" ? [] : rows).map((row) => circle(row, RADIUS + 3)),
  );
  byId("lasso").style.display = name === "group" ? "" : "none";
  byId("caption").textContent = caption(name, rows.length);
  byId("save").hidden = rows.length === 0;
  for (const other of Object.keys(galleries)) {
    byId(`show-${other}`).setAttribute("aria-pressed", other === name);
  }
}

// The map

function placeOf(event) {
  const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(
    map.getScreenCTM().inverse(),
  );
  return [x, y];
}

const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

function whenNear(place, act) {
  const distances = places.map((own) => distance(own, place));
  const row = all.reduce((best, other) => (distances[other] < distances[best] ? other : best));
  if (distances[row] < 30) act(row);
}

/** A place is inside if a line from it to the right crosses the path an odd number of times. */
function isInside([x, y], path) {
  return path.reduce((inside, [x1, y1], i) => {
    const [x0, y0] = path.at(i - 1);
    return inside !== (y0 > y !== y1 > y && x < x0 + ((x1 - x0) * (y - y0)) / (y1 - y0));
  }, false);
}

let path = [];
const isDrag = () => path.some((place) => distance(place, path[0]) > 12);

map.onpointerdown = (event) => {
  map.setPointerCapture(event.pointerId);
  path = event.button === 0 ? [placeOf(event)] : [];
};
map.onpointermove = (event) => {
  if (path.length === 0) return whenNear(placeOf(event), point);
  path.push(placeOf(event));
  if (isDrag()) {
    byId("lasso").setAttribute("points", path.join(" "));
    byId("lasso").style.display = "";
  }
};
map.onpointerup = () => {
  if (isDrag()) {
    galleries.group = all.filter((row) => isInside(places[row], path));
    show("group");
  } else if (path.length > 0) {
    whenNear(path[0], choose);
  }
  path = [];
};
map.onpointercancel = () => {
  path = [];
};

// Saving

/** A spreadsheet would run text that starts as a formula does, so that gets an apostrophe. */
function csvCell(cell) {
  if (typeof cell !== "string") return cell ?? "";
  const wouldRun = /^\s*[=+\-@]/.test(cell) && !/^[-+][\d.]+$/.test(cell);
  return `"${wouldRun ? "'" : ""}${cell.replaceAll('"', '""')}"`;
}

byId("save").onsubmit = (event) => {
  event.preventDefault();
  const name = byId("class").value.trim();
  const own = [{ name: "row", cells: data.rows }];
  if (name) own.push({ name: "class", cells: all.map(() => name) });
  const isOwn = (column) => own.some((other) => other.name === column.name);
  const columns = [
    ...data.columns.map((column) =>
      isOwn(column) ? { ...column, name: `table_${column.name}` } : column,
    ),
    ...own,
  ];
  const lines = [
    columns.map((column) => column.name),
    ...galleries[shown].map((row) => columns.map((column) => column.cells[row])),
  ];
  const csv = lines.map((line) => `${line.map(csvCell).join(",")}\r\n`).join("");
  // Without this mark, Excel garbles accents.
  const mark = /\P{ASCII}/u.test(csv) ? "\ufeff" : "";
  const href = URL.createObjectURL(new Blob([mark, csv], { type: "text/csv" }));
  element("a", { href, download: `${name || shown}.csv` }).click();
};

// The start

document.title = data.title;
byId("title").textContent = data.title;
byId("summary").textContent = data.summary;
byId("stains").append(
  ...data.channels.filter(([name]) => name).map(([name, colour]) => key(name, `rgb(${colour})`)),
  ...data.outlines
    .filter(([name]) => name)
    .map(([name, colour]) => key(`outline of ${name}`, `rgb(${colour})`)),
);
for (const name of Object.keys(galleries)) {
  byId(`show-${name}`).onclick = () => show(name);
}

// It starts with the column of text that has the fewest values, but several: often a well or a class.
const counts = data.columns.map(({ cells }) => {
  const levels = levelsOf(cells);
  const sorts =
    levels.length > 1 &&
    levels.length <= all.length / 2 &&
    typeof levels[0] === "string" &&
    levels[0] !== "False";
  return sorts ? levels.length : Number.POSITIVE_INFINITY;
});
const fewest = Math.min(...counts);
byId("colour").append(
  new Option("nothing", ""),
  ...data.columns.map(({ name }, place) => new Option(name, place)),
);
byId("colour").value = Number.isFinite(fewest) ? counts.lastIndexOf(fewest) : "";
byId("colour").onchange = recolour;
recolour();
point(data.outliers[0]);

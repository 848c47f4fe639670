// Building blocks. Text only ever enters the page as text nodes, so markup in a ticker or a reason is inert.

const CONTENT = JSON.parse(document.getElementById("content").textContent);
const MODELS = ["paper", "empirical"];
const COLOURS = {
  paper: "#c2410c",
  empirical: "#0369a1",
  ALL: "#34b08a",
  INS: "#5d6877",
  TMP: "#581c87",
  grey: "#8b95a3",
};
const PARAMETERS = [
  ["eta_bps", "η", "bps per share/s", "Instantaneous impact"],
  ["lambda_bps", "λ", "bps/share", "Permanent impact"],
  ["gamma_bps", "γ", "bps/share", "Temporary impact"],
  ["rho_per_s", "ρ", "1/s", "Recovery rate"],
];
const view = { side: "sell", model: null };
const byId = (id) => document.getElementById(id);

function el(tag, attributes, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node[name] = value;
    else if (value != null) node.setAttribute(name, value);
  }
  node.append(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return node;
}

function number(value, digits = 3) {
  if (value == null || Number.isNaN(value)) return "–";
  const size = Math.abs(value);
  if (size === 0) return "0";
  if (size >= 10 ** digits - 0.5) return Math.round(value).toLocaleString("en-US");
  return size < 1e-3 ? value.toExponential(digits - 1) : value.toPrecision(digits);
}

const whole = (value) => (value == null ? "–" : Math.round(value).toLocaleString("en-US"));
const plural = (count, word) => `${count} ${word}${count === 1 ? "" : "s"}`;
const sentence = (text) => text[0].toUpperCase() + text.slice(1);
const hint = (text) => el("p", { class: "hint" }, text);
const faint = (text) => el("span", { class: "faint" }, text);
const link = (ticker) => el("a", { href: `#${encodeURIComponent(ticker)}` }, ticker);
const pick = (rows, wanted) =>
  (rows ?? []).find((row) => Object.entries(wanted).every(([key, value]) => row[key] === value));
const isFar = (cost) =>
  cost?.sqrt_law_ratio != null &&
  (cost.sqrt_law_ratio > CONTENT.far || cost.sqrt_law_ratio < 1 / CONTENT.far);
const heading = ([name, unit]) => [name, unit && el("small", {}, unit)];

function table(columns, rows) {
  const head = el(
    "tr",
    {},
    columns.map((column) => el("th", { scope: "col" }, heading(column))),
  );
  const body = rows.map((cells) =>
    el(
      "tr",
      {},
      cells.map((cell) => el("td", {}, cell)),
    ),
  );
  return el("div", { class: "scroll" }, el("table", {}, el("thead", {}, head), el("tbody", {}, body)));
}

function choice(options, current, choose) {
  const button = (option) =>
    el("button", { "aria-pressed": option === current, onclick: () => choose(option) }, option);
  return el("span", { class: "choice" }, options.map(button));
}

function faultOf(item) {
  if (!item.reason) return null;
  const outcome = item.rerun_failed
    ? "failed its re-run"
    : ({ partial: "is partial", missing: "is missing" }[item.status] ?? "failed");
  const where =
    item.status === "missing" ? "" : ` at ${item.stage}${item.check ? `, check ${item.check}` : ""}`;
  const mild = item.status === "partial" && !item.rerun_failed;
  return el(
    "p",
    { class: mild ? "caution" : "fault" },
    el("b", {}, link(item.ticker)),
    ` ${outcome}${where}: ${item.reason}`,
  );
}

// Plotly measures its container, so a figure is drawn only once it is on the page.
const undrawn = [];

function figure(title, traces, xTitle, yTitle, { xaxis, yaxis, ...more } = {}) {
  const axis = (text, extra) => ({
    title: { text, standoff: 6 },
    automargin: true,
    fixedrange: true,
    gridcolor: "#eceff3",
    zerolinecolor: "#c8cfd8",
    exponentformat: "e",
    ...extra,
  });
  const layout = {
    font: { family: "system-ui, sans-serif", size: 12, color: "#1c2430" },
    margin: { l: 56, r: 12, t: 8, b: 40 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    xaxis: axis(xTitle, xaxis),
    yaxis: axis(yTitle, yaxis),
    ...more,
  };
  const plot = el("div", { class: "plot", role: "img", "aria-label": title });
  undrawn.push(() => Plotly.newPlot(plot, traces, layout, { displayModeBar: false, responsive: true }));
  return el("div", {}, el("h3", {}, title), plot);
}

const drawFigures = () => undrawn.splice(0).forEach((draw) => draw());
const dots = (name, x, y, color, marker) => ({
  name,
  x,
  y,
  mode: "markers",
  marker: { color, size: 7, ...marker },
});
const line = (name, x, y, color, style) => ({
  name,
  x,
  y,
  mode: "lines",
  line: { color, width: 2, ...style },
});

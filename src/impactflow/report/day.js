// The day: what went wrong, all tickers, and the paper's summary.

const sorting = { column: 0, descending: false };

function showOutcome() {
  const outcomes = CONTENT.tickers.map((item) => (item.rerun_failed ? "failed" : item.status));
  const counts = ["ok", "partial", "failed", "missing"].map((status) => [
    outcomes.filter((own) => own === status).length,
    status,
  ]);
  byId("headline").textContent = `${plural(outcomes.length, "ticker")}: ${counts
    .filter(([count]) => count)
    .map((pair) => pair.join(" "))
    .join(", ")}`;
  const faults = [...CONTENT.tickers]
    .sort((a, b) => (b.status === "failed") - (a.status === "failed"))
    .map(faultOf)
    .filter(Boolean);
  if (CONTENT.notice) faults.unshift(el("p", { class: "fault" }, CONTENT.notice));
  byId("faults").append(...faults.splice(0, 8));
  if (faults.length)
    byId("faults").append(el("details", {}, el("summary", {}, `${faults.length} more`), faults));
  const warning = ({ check, tickers, example }) =>
    el(
      "details",
      {},
      el(
        "summary",
        {},
        el("b", {}, tickers.length > 1 ? `${tickers.length} tickers` : tickers[0]),
        tickers.length > 1 && `, such as ${tickers[0]}`,
        `: ${example}`,
      ),
      faint(`Check ${check}: `),
      tickers.map(link),
    );
  if (CONTENT.warnings.length)
    byId("warnings").append(el("div", { class: "caution" }, CONTENT.warnings.map(warning)));
}

function tickerColumns() {
  const parameter = (model, name) => (item) => pick(item.parameters, { model, side: view.side })?.[name];
  const cost = (item, model, strategy = "ALL") => pick(item.costs, { model, side: view.side, strategy });
  const mixed =
    new Set(CONTENT.tickers.map((item) => item.simulated).filter((flag) => flag != null)).size > 1;
  const status = (item) =>
    (item.rerun_failed ? "re-run failed" : item.status) + (mixed && item.simulated ? ", simulated" : "");
  const unsure = (model, name) => (item) => {
    const flag = {
      rho_per_s: "rho_identified",
      lambda_bps: "split_identified",
      gamma_bps: "split_identified",
    }[name];
    return parameter(model, flag)(item) === false ? "unsure" : null;
  };
  const models = ["empirical", "paper"];
  return [
    { title: ["Ticker"], value: (item) => item.ticker, show: link },
    {
      title: ["Status"],
      value: status,
      show: String,
      style: (item) => (item.rerun_failed ? "failed" : item.status),
    },
    { title: ["√ law", "bps"], value: (item) => cost(item, "paper", "INS")?.sqrt_law_bps },
    ...models.map((model) => ({
      title: [model, "bps"],
      value: (item) => cost(item, model)?.total_cost_bps,
      style: (item) => (isFar(cost(item, model)) ? "far" : null),
    })),
    { title: ["Order", "shares"], value: (item) => cost(item, "paper", "INS")?.shares, show: whole },
    ...models.flatMap((model) => [
      {
        title: ["R²", "prices"],
        value: parameter(model, "price_r2"),
        show: (value) => value?.toFixed(2) ?? "–",
        style: () => "edge",
      },
      ...PARAMETERS.map(([name, symbol, unit]) => ({
        title: [symbol, unit],
        value: parameter(model, name),
        style: unsure(model, name),
      })),
    ]),
  ];
}

function showTickers() {
  const columns = tickerColumns();
  const query = byId("search").value.trim().toLowerCase();
  const named = CONTENT.tickers.filter((item) => item.ticker.toLowerCase().includes(query));
  const told = (item) =>
    `${columns[1].value(item)} ${item.reason ?? ""} ${item.warnings.join(" ")}`.toLowerCase().includes(query);
  const items = named.length ? named : CONTENT.tickers.filter(told);
  const key = columns[sorting.column].value;
  items.sort((first, second) => {
    const [a, b] = [key(first), key(second)];
    if (a == null || b == null) return (a == null) - (b == null);
    return ((a > b) - (a < b)) * (sorting.descending ? -1 : 1);
  });
  const sortBy = (index) => {
    Object.assign(sorting, {
      descending: sorting.column === index ? !sorting.descending : false,
      column: index,
    });
    showTickers();
    byId("tickers").querySelectorAll("th button")[index].focus({ preventScroll: true });
  };
  const order = (index) =>
    index === sorting.column ? (sorting.descending ? "descending" : "ascending") : null;
  const groups = ["empirical", "paper"].map((model) =>
    el("th", { colspan: 5, class: `${model} edge` }, `${model} model`),
  );
  const titles = columns.map((column, i) =>
    el(
      "th",
      { scope: "col", "aria-sort": order(i) },
      el("button", { onclick: () => sortBy(i) }, heading(column.title)),
    ),
  );
  const cell = (item, { value, show = number, style }) =>
    el("td", { class: style?.(item) }, show(value(item)));
  byId("tickers").replaceChildren(
    el(
      "thead",
      {},
      el(
        "tr",
        {},
        el("th", {}),
        el("th", {}),
        el("th", { colspan: 4, class: "edge" }, "Cost of the order"),
        groups,
      ),
      el("tr", {}, titles),
    ),
    el(
      "tbody",
      {},
      items.map((item) =>
        el(
          "tr",
          {},
          columns.map((column) => cell(item, column)),
        ),
      ),
    ),
  );
  byId("shown").textContent = `${items.length} of ${CONTENT.tickers.length}`;
  const chooseSide = (side) => {
    view.side = side;
    showTickers();
  };
  byId("day-side").replaceChildren(choice(["sell", "buy"], view.side, chooseSide));
}

function showFactors() {
  const { names, statistics, values, described } = CONTENT.factors;
  const split = (name) => names[name].match(/(.*) \((.*)\)/).slice(1);
  const summary = (factors) =>
    table(
      [[""], ...factors.map(split)],
      statistics.map((label, i) => [
        label,
        ...factors.map((name) => [
          number(described.day[name][i]),
          " ",
          faint(`(${+described.published[name][i].toPrecision(3)})`),
        ]),
      ]),
    );
  byId("factor-table").append(summary(Object.keys(names).filter((name) => name !== "saving_pct")));
  byId("saving-table").append(summary(["saving_pct"]));
  const box = (name, y, color) => ({
    type: "box",
    name,
    y,
    marker: { color, size: y.length < 5 ? 8 : 4 },
    boxpoints: y.length < 5 ? "all" : "outliers",
    pointpos: 0,
  });
  for (const name of Object.keys(names)) {
    const traces = [
      box("This day", values.day[name], COLOURS.paper),
      box("Published", values.published[name], COLOURS.grey),
    ];
    byId("boxes").append(figure(split(name)[0], traces, "", split(name)[1], { showlegend: false }));
  }
}

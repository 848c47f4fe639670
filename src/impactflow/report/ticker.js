// One ticker: each stage's fit beside its data, then the schedules, their costs and the history.

const minutes = (clock) => clock.split(":").reduce((total, part, i) => total + part * 60 ** (1 - i), 0);
const withError = (row, name) => `${number(row[name])} ± ${number(row[`${name}_se`], 2)}`;
const sums = (values) =>
  values.map(
    (
      (total) => (value) =>
        (total += value)
    )(0),
  );
const grid = (...children) => el("div", { class: "grid" }, children);
const section = (title, ...children) => el("section", {}, el("h2", {}, title), children);
const titled = (title, ...children) => el("div", {}, el("h3", {}, title), children);

function parameterTable(fits) {
  const interval = (fit, name) =>
    fit[name] == null
      ? "–"
      : [
          number(fit[name]),
          " ",
          faint(`(${number(fit[`${name}_lo`], 2)} to ${number(fit[`${name}_hi`], 2)})`),
        ];
  const rows = PARAMETERS.map(([name, symbol, unit, title]) => [
    `${symbol} (${unit})`,
    ...MODELS.map((model) => interval(fits[model], name)),
  ]);
  rows.push(["Half-life (days)", ...MODELS.map((model) => number(fits[model].half_life_days))]);
  rows.push(["R² on prices", ...MODELS.map((model) => fits[model].price_r2?.toFixed(2) ?? "–")]);
  return titled("Estimates, with 95% intervals", table([[""], ["paper"], ["empirical"]], rows));
}

function priceFigure(item) {
  const curves = {
    paper: item.curves[`price_moves paper ${view.side}`],
    empirical: item.curves["price_moves empirical both"],
  };
  const known = MODELS.filter((model) => curves[model]);
  const reach = Math.max(...known.flatMap((model) => curves[model].observed.map(Math.abs)), 0) * 1.3;
  const traces = known.map((model) =>
    dots(
      model === "paper" ? model : "empirical, held out",
      curves[model].x,
      curves[model].observed,
      COLOURS[model],
    ),
  );
  traces.push(line("perfect", [-reach, reach], [-reach, reach], COLOURS.grey, { dash: "dot" }));
  return figure(
    "Predicted against realised one-minute moves",
    traces,
    "Predicted move, mean of bin (bps)",
    "Realised move (bps)",
  );
}

function scheduleSection(item, fit) {
  const edges = [fit.window_start, ...item.bin_ends];
  const x = edges.map((clock) => `${CONTENT.date} ${clock}`);
  const rates = [],
    holdings = [];
  for (const strategy of ["ALL", "INS", "TMP"]) {
    const cost = pick(item.costs, { model: view.model, side: view.side, strategy });
    if (!cost) continue;
    const shares = item.schedules[`${view.model} ${view.side} ${strategy}`].shares;
    const rate = shares.map((amount, i) => amount / (minutes(edges[i + 1]) - minutes(edges[i])) / 60);
    const style = { dash: { TMP: "dot", INS: "dash" }[strategy], width: strategy === "ALL" ? 4 : 2 };
    rates.push(line(strategy, x, [...rate, rate.at(-1)], COLOURS[strategy], { shape: "hv", ...style }));
    holdings.push(
      line(
        strategy,
        x,
        [0, ...sums(shares)].map((done) => Math.max(cost.shares - done, 0)),
        COLOURS[strategy],
        style,
      ),
    );
  }
  const xaxis = { tickformat: "%H:%M" };
  return grid(
    figure("Trading rate", rates, "New York time", "Shares/s, log scale", {
      xaxis,
      yaxis: { type: "log", dtick: "D2", minorloglabels: "complete" },
    }),
    figure("Shares left to trade", holdings, "New York time", "Shares", {
      xaxis,
      yaxis: { exponentformat: "SI" },
    }),
  );
}

function costSection(item) {
  const costs = item.costs.filter((row) => row.model === view.model && row.side === view.side);
  const totalled = costs.filter((row) => row.total_cost_bps != null);
  const parts = [
    ["impact_cost_bps", "Impact", "#334155"],
    ["permanent_cost_bps", "Permanent", "#94a3b8"],
    ["spread_cost_bps", "Spread", "#0d9488"],
  ];
  const law = costs[0].sqrt_law_bps;
  const traces = parts.map(([name, title, color]) => ({
    type: "bar",
    name: title,
    x: totalled.map((row) => row.strategy),
    y: totalled.map((row) => row[name]),
    marker: { color },
  }));
  const shapes = [
    {
      type: "line",
      xref: "paper",
      x0: 0,
      x1: 1,
      y0: law,
      y1: law,
      line: { color: "#d97706", dash: "dash" },
      name: "Square-root law",
      showlegend: true,
    },
  ];
  const row = (title, show) => [title, ...costs.map(show)];
  const rows = [
    ...parts.map(([name, title]) => row(`${title} (bps)`, (cost) => number(cost[name]))),
    row("Total (bps)", (cost) => el("b", { class: isFar(cost) ? "far" : null }, number(cost.total_cost_bps))),
    row("95% interval (bps)", (cost) =>
      cost.total_cost_bps == null
        ? "–"
        : `${number(cost.total_cost_bps_lo, 2)}–${number(cost.total_cost_bps_hi, 2)}`,
    ),
    row("Square-root law (bps)", () => number(law)),
    row("Saving on INS (%)", (cost) => number(cost.saving_pct)),
  ];
  const block = pick(costs, { strategy: "TMP" });
  const blocks = block.block_shares
    ? `: each of its two blocks of ${whole(block.block_shares)} shares is ${number(block.block_to_depth, 2)} times the depth at the touch`
    : "";
  const note = `ALL is optimal and INS is TWAP. TMP leaves η out and cannot be executed${blocks}.`;
  const title = `To ${view.side} ${whole(block.shares)} shares`;
  return grid(
    figure("Cost by part", traces, "Strategy", "bps of notional", { barmode: "stack", shapes }),
    titled(title, table([[""], ...costs.map((cost) => [cost.strategy])], rows), hint(note)),
  );
}

function bookSection(item, fits) {
  const levels = item.levels.filter((row) => row.side === view.side);
  const column = (name) => levels.map((row) => row[name]);
  const traces = MODELS.flatMap((model) => {
    const fit = fits[model],
      x = sums(column(model === "paper" ? "queue_shares" : "mean_depth"));
    const slope = (fit.eta_bps * fit.reference_price) / 1e4 / fit.tick_size,
      ends = [0, x.at(-1)];
    const points = dots(
      `${model}, ${model === "paper" ? "queue" : "depth"}${fit.eta_r2 == null ? "" : ` (R² ${fit.eta_r2.toFixed(2)})`}`,
      x,
      column("offset_ticks"),
      COLOURS[model],
    );
    return fit.eta_bps == null
      ? [points]
      : [
          points,
          {
            ...line(
              model,
              ends,
              ends.map((q) => fit.eta_intercept_ticks + slope * q),
              COLOURS[model],
              { width: 1 },
            ),
            showlegend: false,
          },
        ];
  });
  const counts = [
    ["submissions", "Submitted", "events"],
    ["cancellations", "Cancelled", "events"],
    ["executions", "Executed", "events"],
  ];
  const queues = [
    ["submission_rate_per_s", "μ+", "1/s"],
    ["cancel_rate_per_s", "μ−", "1/s"],
    ["mean_submitted_size", "V", "shares"],
    ["queue_shares", "q", "shares"],
    ["cumulative_queue_shares", "Q", "shares"],
    ["mean_depth", "Depth", "shares"],
    ["offset_ticks", "O", "ticks"],
  ];
  const levelTable = (columns, show) =>
    table(
      [["Level"], ...columns.map((own) => own.slice(1))],
      levels.map((row) => [row.level, ...columns.map(([name]) => show(row[name]))]),
    );
  return section(
    `The ${view.side === "sell" ? "bid" : "ask"} book and η`,
    figure("Offer curve", traces, "Cumulative shares", "Distance from the mid (ticks)", {
      xaxis: { exponentformat: "SI" },
    }),
    grid(
      titled("Events at each level", levelTable(counts, whole)),
      titled("Queues", levelTable(queues, number)),
    ),
  );
}

function flowSection(item, fit) {
  const bins = item.curves["logistic paper both"],
    residuals = item.curves[`hawkes_residuals paper ${view.side}`];
  const x = Array.from({ length: 101 }, (_, i) => bins.x[0] + ((bins.x.at(-1) - bins.x[0]) * i) / 100);
  const logistic = [
    {
      ...dots("observed, sized by count", bins.x, bins.observed, COLOURS.INS, {
        size: bins.count.map((count) => 4 + 4 * Math.log10(count)),
      }),
      text: bins.count.map((count) => `${count} seconds`),
    },
    line(
      "fitted",
      x,
      x.map((delta) => 1 / (1 + Math.exp(-fit.logit_b0 - fit.logit_b1 * delta))),
      COLOURS.paper,
    ),
  ];
  const logit = [
    ["B₀ (log-odds)", "logit_b0"],
    ["B₁ (log-odds per order)", "logit_b1"],
    ["Mean move Z (ticks)", "mean_move_ticks"],
    ["Mean order L (shares)", "mean_order_size"],
  ];
  const sides = ["sell", "buy"].map((side) => pick(item.parameters, { model: "paper", side }));
  const hawkes = [
    ["Market orders (count)", (row) => whole(row.market_orders)],
    ["Baseline ν (1/s)", (row) => withError(row, "hawkes_baseline")],
    ["Jump A (1/s)", (row) => number(row.branching_ratio * row.hawkes_decay)],
    ["Decay B (1/s)", (row) => withError(row, "hawkes_decay")],
    ["Branching ratio A/B", (row) => withError(row, "branching_ratio")],
    ["… merging within 1 ms", (row) => number(row.branching_ratio_1ms)],
    ["… merging within 10 ms", (row) => number(row.branching_ratio_10ms)],
    ["Rescaling test (p-value)", (row) => number(row.hawkes_ks_p, 2)],
  ];
  const quantiles = [
    dots(`${view.side} orders`, residuals.x, residuals.observed, COLOURS.paper),
    line("if the model holds", residuals.x, residuals.fitted, COLOURS.grey, { dash: "dot" }),
  ];
  return section(
    "Order flow, λ and ρ in the paper model",
    grid(
      figure(
        "Chance that a move is down",
        logistic,
        "Sell less buy orders in the second (count)",
        "Probability",
      ),
      titled(
        "Logistic fit, ± one standard error",
        table(
          [[""], ["both sides"]],
          logit.map(([title, name]) => [title, withError(fit, name)]),
        ),
      ),
      figure(
        "Hawkes residuals",
        quantiles,
        "Exp(1) quantile (expected events)",
        "Residual (expected events)",
      ),
      titled(
        "Hawkes fit",
        table(
          [[""], ["sell"], ["buy"]],
          hawkes.map(([title, show]) => [title, ...sides.map(show)]),
        ),
      ),
    ),
  );
}

function historySection(item) {
  const days = item.history[`paper ${view.side}`].date.length;
  const plot = ([name, symbol, unit, title]) => {
    const traces = MODELS.map((model) => {
      const past = item.history[`${model} ${view.side}`],
        y = past[name];
      const error_y = {
        array: y.map((value, i) => past[`${name}_hi`][i] - value),
        arrayminus: y.map((value, i) => value - past[`${name}_lo`][i]),
        thickness: 1,
        width: 3,
      };
      return { ...dots(model, past.date, y, COLOURS[model], { size: 6 }), error_y, offsetgroup: model };
    });
    const yaxis = name === "rho_per_s" ? { type: "log", dtick: 1 } : { rangemode: "tozero" };
    return figure(`${title}, ${symbol}`, traces, "Trading day", unit, {
      xaxis: { type: "category", nticks: 5 },
      yaxis,
      scattermode: "group",
      scattergap: 0.6,
    });
  };
  return section(
    "History",
    hint(`${plural(days, "stored day")}, with 95% intervals.`),
    grid(PARAMETERS.map(plot)),
  );
}

function tickerPage(item, redraw) {
  const top = [
    el("p", {}, el("a", { href: "#" }, "← All tickers")),
    el("h1", {}, item.ticker, item.simulated && faint(" (simulated)")),
    faultOf(item),
  ];
  const warnings =
    item.warnings.length > 0 &&
    el(
      "div",
      { class: "caution" },
      el(
        "ul",
        {},
        item.warnings.map((text) => el("li", {}, sentence(text))),
      ),
    );
  if (!item.parameters) return [...top, warnings];
  const fits = Object.fromEntries(
    MODELS.map((model) => [model, pick(item.parameters, { model, side: view.side })]),
  );
  const fit = fits.paper,
    better = fit.price_r2 > fits.empirical.price_r2 ? "paper" : "empirical";
  view.model ??= better;
  const chooser = (name, options) =>
    choice(options, view[name], (option) => redraw(Object.assign(view, { [name]: option })));
  const facts = `$${fit.reference_price.toLocaleString("en-US", { minimumFractionDigits: 2, maximumFractionDigits: 4 })} at ${fit.window_start}; ${whole(fit.volume)} shares traded; ${whole(item.messages)} ${item.feed} messages; daily volatility ${number(fit.volatility_bps)} bps.`;
  return [
    ...top,
    el("div", { class: "controls" }, chooser("side", ["sell", "buy"]), hint(facts)),
    warnings,
    section("Parameters", grid(parameterTable(fits), priceFigure(item))),
    section(
      "Schedules and costs",
      el(
        "div",
        { class: "controls" },
        chooser("model", MODELS),
        hint(`The ${better} model predicts this day's prices better.`),
      ),
      scheduleSection(item, fit),
      costSection(item),
    ),
    bookSection(item, fits),
    flowSection(item, fit),
    historySection(item),
  ];
}

// The selected portfolio's trades, or with lots its orders.

import { byId, element, setText, table } from "./dom.js";
import * as format from "./format.js";

export function showTrades({ problem: { lots, self_financing: paysCosts }, capital, portfolio }) {
  byId("trades").hidden = !portfolio.trades;
  if (!portfolio.trades) return;
  const noun = lots ? "order" : "trade";
  const [titles, rows] = lots ? ordersOf(portfolio, capital) : tradesOf(portfolio);
  setText(byId("trades-title"), format.words(`${noun}s`));
  byId("save-trades").ariaLabel = `Download ${noun}s`;
  const hasCost = portfolio.cost > 0;
  const when = hasCost ? ` ${paysCosts ? "after" : "before"} costs` : "";
  const clauses = [
    format.plural(rows.length, noun),
    hasCost && capital && `costing ${format.money(portfolio.cost * capital)}`,
    lots && `leaving ${format.money(portfolio.cash)} in cash${when}`,
  ];
  const whole = capital ? ` The capital is ${format.money(capital)}.` : "";
  setText(byId("trades-note"), `${clauses.filter(Boolean).join(", ")}.${whole}`);
  byId("trades-table").replaceChildren(...(rows.length ? [table(titles, rows)] : []));
}

/** Sales come first, since they pay for the purchases, and then the largest. */
const inOrder = (trades) =>
  Object.entries(trades).sort(([, a], [, b]) => (a > 0) - (b > 0) || Math.abs(b) - Math.abs(a));

function side(change) {
  const className = change > 0 ? "buy" : "sell";
  return element("span", { className }, format.words(className));
}

function tradesOf({ trades, weights }) {
  const rows = inOrder(trades).map(([asset, change]) => {
    const after = Object.hasOwn(weights, asset) ? weights[asset] : 0;
    return [
      asset,
      side(change),
      format.weight(after - change),
      format.trade(change),
      format.weight(after),
    ];
  });
  return [["Asset", "Side", "Before", "Trade", "After"], rows];
}

function ordersOf({ trades, orders }, capital) {
  const changes = new Map(Object.entries(trades));
  const values = Object.keys(orders).map((asset) => [asset, (changes.get(asset) ?? 0) * capital]);
  const rows = inOrder(Object.fromEntries(values)).map(([asset, value]) => [
    asset,
    side(orders[asset]),
    format.shares(Math.abs(orders[asset])),
    format.price(value / orders[asset]),
    format.money(Math.abs(value)),
  ]);
  return [["Asset", "Side", "Quantity", "Price", "Value"], rows];
}

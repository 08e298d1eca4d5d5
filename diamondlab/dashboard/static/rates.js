// Each direction's delivered rate against its bound, with its errors underneath.

import { on } from "./connection.js";
import { $, colour, copyOf, rem, surface, write } from "./dom.js";

const WAYS = { ab: "A → B", ba: "B → A" };
/** The errors' bars are logarithmic, and fill their strip at this many a block. */
const MOST_ERRORS = 1e4;

for (const [way, title] of Object.entries(WAYS)) {
  const row = copyOf("#way-template");
  row.id = way;
  row.classList.add(way[0]);
  write($("h3", row), title);
  $("canvas", row).ariaLabel = `Chart of the rate and the errors, ${title}, block by block`;
  $("#rates").append(row);
}

function roundStep(top) {
  const decade = 10 ** Math.floor(Math.log10(top / 4));
  return decade * [1, 2, 5, 10].find((factor) => decade * factor >= top / 4);
}

function chart(way, { points, plan, fixed }, top) {
  const { pen, width, height } = surface($(`#${way} canvas`));
  const em = rem();
  const [left, floor, strip] = [1.9 * em, height - 2.8 * em, 2.3 * em];
  const x = (index) => Math.round(left + ((width - left) * index) / fixed.window);
  const y = (rate) => floor - ((floor - 1.3 * em) * rate) / top;
  const label = (text, at, level, align, ink = "soft") => {
    pen.textAlign = align;
    pen.fillStyle = colour(ink);
    pen.fillText(text, at, level);
  };

  for (let rate = 0, step = roundStep(top); rate <= top; rate += step) {
    label(Number(rate.toPrecision(3)), left - 0.4 * em, y(rate), "right");
    pen.fillStyle = colour("line");
    pen.fillRect(left, Math.round(y(rate)), width, 1);
  }
  pen.fillStyle = colour("well");
  pen.fillRect(left, height - strip, width, strip);

  const [tint, bad] = [colour(way[0]), colour("bad")];
  points.forEach(({ [way]: { rate, errors } }, index) => {
    const [at, wide] = [x(index), x(index + 1) - x(index)];
    pen.fillStyle = tint;
    pen.globalAlpha = 0.25;
    pen.fillRect(at, y(rate), wide, floor - y(rate));
    pen.globalAlpha = 1;
    pen.fillRect(at, y(rate) - 1, wide, 0.2 * em);
    if (!errors) return;
    const share = Math.min(Math.log1p(errors) / Math.log1p(MOST_ERRORS), 1);
    pen.fillStyle = bad;
    pen.globalAlpha = 0.7;
    pen.fillRect(at, height, wide, -strip * (0.15 + 0.85 * share));
  });
  const latest = points.at(-1);
  const kind = latest?.files ? "failed packets" : "wrong bits";
  const count = latest?.[way].errors ? `: ${Math.ceil(latest[way].errors).toLocaleString("en")}` : "";
  const caption = `${kind} a block${count}`;
  const room = pen.measureText(caption).width + 0.6 * em;
  pen.fillStyle = colour("well");
  pen.globalAlpha = 0.9;
  pen.fillRect(left, height - strip, room, 1.1 * em);
  pen.globalAlpha = 1;
  label(caption, left + 0.3 * em, height - strip + 0.6 * em, "left", count ? "bad" : "soft");

  const bound = (plan ?? latest)?.[way].bound;
  if (bound === undefined) return;
  pen.beginPath();
  points.forEach((point, index) => pen.lineTo(x(index), y(point[way].bound) - 1));
  pen.lineTo(x(points.length), y(bound) - 1);
  pen.lineTo(width, y(bound) - 1);
  pen.setLineDash([0.35 * em, 0.3 * em]);
  pen.lineWidth = 0.1 * em;
  pen.strokeStyle = colour("ink");
  pen.stroke();
  label("bound", width, y(bound) - 0.65 * em, "right", "ink");

  // Each run's strategy is named where it begins, if there is room before the next.
  let next = width;
  for (let index = points.length - 1; index >= 0; index--) {
    const { first, strategy, files } = points[index];
    if (index && !first && strategy === points[index - 1].strategy) continue;
    pen.fillStyle = colour("card");
    const level = y(points[index][way].rate) + 2;
    if (index) pen.fillRect(x(index) - 1, level, 2, floor - level);
    const name = files ? `files, ${strategy}` : strategy;
    const fits = x(index) + pen.measureText(name).width + 0.3 * em < next;
    if (fits) label(name, x(index) + 0.2 * em, floor - 0.65 * em, "left", "ink");
    next = x(index);
  }
}

on("points plan look", (state) => {
  const { points, plan } = state;
  const bounds = [...points, ...(plan ? [plan] : [])].flatMap((p) => [p.ab.bound, p.ba.bound]);
  for (const way in WAYS) chart(way, state, Math.max(0.1, ...bounds, bounds.length ? 0 : 1));
});

on("totals plan", ({ totals, plan }) => {
  for (const way in WAYS) {
    const counted = totals?.[way];
    const errors = $(`#${way} .errors`);
    write($(`#${way} .rate`), counted ? counted.rate.toFixed(2) : "–");
    write($(`#${way} .bound`), plan ? `bound ${plan[way].bound.toFixed(2)}` : "");
    const [failed, blocks] = [counted?.block_errors, counted?.blocks];
    const words = failed ? `errors in ${failed.toLocaleString("en")} of` : "no errors in";
    write(errors, counted ? `${words}\n${blocks.toLocaleString("en")} block${blocks === 1 ? "" : "s"}` : "");
    errors.classList.toggle("bad", failed > 0);
  }
});

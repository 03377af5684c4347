// Charts are SVG on a 100 by 100 grid, which the style sheet stretches.

/** @import {Sample} from './api.js' */
import {h} from './dom.js';
import {duration} from './format.js';

/** @typedef {{field: Exclude<keyof Sample, 'at'>, label: string}} Series */

const shortestSpanMs = 20_000;
/** Nobody was looking between two samples that are further apart. */
const gapMs = 25_000;
const grid = {viewBox: '0 0 100 100', preserveAspectRatio: 'none', 'aria-hidden': 'true'};

/**
 * Returns the time axis, which grows with the history.
 * @param {Sample[]} history
 */
function timeAxis(history) {
  const end = history.at(-1)?.at ?? 0;
  const span = Math.max(end - (history.at(0)?.at ?? 0), shortestSpanMs);
  return {end, span, x: (/** @type {Sample} */ sample) => 100 - (100 * (end - sample.at)) / span};
}

/**
 * @param {Sample[]} history
 * @param {Series['field']} field
 * @param {number} top the value at the top edge
 * @param {boolean} filled
 */
function plot(history, field, top, filled) {
  const {x} = timeAxis(history);
  /** @type {string[][][]} runs of points */
  const runs = [];
  history.forEach((sample, i) => {
    if (i === 0 || sample.at - history[i - 1].at > gapMs) runs.push([]);
    runs[runs.length - 1].push([x(sample).toFixed(2), (100 - (100 * sample[field]) / top).toFixed(2)]);
  });
  const lines = runs.map((run) => `M${run.join('L')}`);
  return [
    filled && h(`path.area.${field}`, {d: lines.map((line, i) => `${line}V100H${runs[i][0][0]}Z`).join('')}),
    h(`path.line.${field}`, {d: lines.join('')}),
  ];
}

/** @param {Sample[]} history */
export function sparkline(history) {
  // A few elements, or a few seconds' work, get a low line and not magnified noise.
  const top = Math.max(20, ...history.map((sample) => Math.max(sample.ready, 3 * sample.out)));
  return h('svg.spark', grid, plot(history, 'ready', top, true));
}

/**
 * Returns a round number, with a round half, that is at least peak.
 * @param {number} peak
 */
function roundUp(peak) {
  const unit = 10 ** Math.floor(Math.log10(Math.max(peak, 1)));
  return [2, 4, 6, 8, 10].map((n) => n * unit).find((n) => n >= peak) ?? peak;
}

/**
 * @param {object} options
 * @param {string} options.title
 * @param {Series[]} options.series the first is filled
 * @param {(value: number) => string} options.spell
 * @param {Sample[]} history
 * @param {number | null} pointer how far across the plot the pointer is, from 0 to 100
 */
export function chart({title, series, spell}, history, pointer) {
  const {end, span, x} = timeAxis(history);
  const top = roundUp(Math.max(0, ...history.flatMap((sample) => series.map(({field}) => sample[field]))));
  const away = (/** @type {Sample} */ sample) => Math.abs(x(sample) - (pointer ?? 100));
  const [read] = history.toSorted((a, b) => away(a) - away(b));
  const past = history.length > 0 && read.at < end;
  return h('figure.card.chart', {'data-key': title},
    h('figcaption', {},
      h('h2', {}, title, past && h('span.muted', {}, ` ${duration(end - read.at)} ago`)),
      series.map(({field, label}) => h(`span.legend.${field}`, {}, `${label} `, h('b', {}, read ? spell(read[field]) : '–')))),
    h('div.scale', {'aria-hidden': 'true'}, [top, top / 2, 0].map((value) => h('span', {}, spell(value).replace(/\.0$/, '')))),
    h('svg.plot', grid,
      h('path.rules', {d: 'M0 0H100M0 50H100M0 100H100'}),
      series.map(({field}, i) => plot(history, field, top, i === 0)).reverse().flat(),
      past && h('path.cursor', {d: `M${x(read)} 0V100`})),
    h('div.times', {'aria-hidden': 'true'}, h('span', {}, `${duration(span)} ago`), h('span', {}, 'now')));
}

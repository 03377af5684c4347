// The page that lists every queue.

/** @import {Condition, Overview, Queue} from './api.js' */
import {sparkline} from './charts.js';
import {h} from './dom.js';
import {brief, count, duration, plural, rate} from './format.js';
import {badge, blank, conditions, pager, tile} from './parts.js';
import {linkTo, linkWith, place} from './place.js';
import {failureCard, groupCard, serverTiles} from './server.js';

/** @type {{sort: string, title: string, meaning: string, text: (queue: Queue) => string}[]} */
const figures = [
  {sort: 'ready', title: 'Ready', meaning: 'Elements in the list', text: (q) => brief(q.ready)},
  {sort: 'leased', title: 'Leased', meaning: 'Lent to workers, and not yet acknowledged', text: (q) => brief(q.leased)},
  {sort: 'delayed', title: 'Delayed', meaning: 'Not yet due', text: (q) => brief(q.delayed)},
  {sort: 'waiters', title: 'Waiting', meaning: 'Workers blocked on the queue', text: (q) => brief(q.waiters)},
  {sort: 'oldest', title: 'Oldest', meaning: 'How long the oldest ready element has waited', text: (q) => (q.ready > 0 ? duration(q.oldestMs) : '–')},
  {sort: 'in', title: 'In/s', meaning: 'Pushed each second', text: (q) => (q.rated ? rate(q.in) : '–')},
  {sort: 'out', title: 'Out/s', meaning: 'Taken each second', text: (q) => (q.rated ? rate(q.out) : '–')},
];

/** A scan that takes longer than this is worth a mention. */
const slowScanMs = 3000;

/** @param {Overview} data */
export function overviewPage(data) {
  const {server, failure, totals} = data;
  const perSecond = (/** @type {number} */ n) => [rate(n), h('small', {}, '/s')];
  return [
    h('h1.unseen', {tabindex: -1}, 'Queues'),
    (server || !failure) && h('dl.card.tiles', {},
      !failure && [
        tile('Ready', totals.ready < 1e6 ? count(totals.ready) : brief(totals.ready), `${brief(totals.leased)} leased · ${brief(totals.delayed)} delayed`),
        tile('In', perSecond(totals.in), 'pushed'),
        tile('Out', perSecond(totals.out), 'taken'),
      ],
      server && serverTiles(server)),
    server?.group && groupCard(server.group),
    failure ? failureCard(failure, server) : h('section.card.queues', {},
      toolbar(data),
      data.rows.length > 0 ? table(data.rows) : nothing(data),
      pager(data)),
    !failure && data.scanMs > slowScanMs && h('p.aside.muted', {},
      `The rows shown are live. The totals and the order go by a scan of all queues, which takes ${duration(data.scanMs)}.`),
  ];
}

/** @param {Overview} data */
function toolbar({conditions: counts, scanMs}) {
  const params = place();
  /** @type {(condition: string, label: string, n: number) => Element} */
  const filter = (condition, label, n) => h(`a.chip.${n > 0 ? condition : ''}`,
    {'data-key': label, href: linkWith({condition}), 'aria-current': (params.get('condition') ?? '') === condition && 'true'},
    label, h('b', {}, brief(n)));
  const orders = [{sort: '', title: 'Urgency'}, {sort: 'name', title: 'Name'}, ...figures];
  return h('div.toolbar', {},
    h('input.search', {type: 'search', name: 'search', value: params.get('search') ?? '', placeholder: 'Search queues',
      'aria-label': 'Search queues', autocomplete: 'off', autocapitalize: 'none', spellcheck: 'false'}),
    h('select.order', {name: 'sort', 'aria-label': 'Sort by'}, orders.map(({sort, title}) =>
      h('option', {value: sort, selected: sort === (params.get('sort') ?? '')}, title))),
    scanMs < 0 && h('span.counting.muted', {}, 'Counting…'),
    h('nav.filters', {'aria-label': 'Show only'},
      filter('', 'All', Object.values(counts).reduce((sum, n) => sum + n, 0)),
      /** @type {Condition[]} */ (['behind', 'unserved', 'paused']).map((c) => filter(c, conditions[c].label, counts[c]))));
}

/**
 * @param {string} selector
 * @param {{sort: string, title: string, meaning?: string}} column
 */
function header(selector, {sort, title, meaning}) {
  const params = place();
  const chosen = (params.get('sort') ?? '') === sort;
  const reversed = params.has('reverse');
  const direction = reversed === (sort === 'name') ? 'descending' : 'ascending';
  return h(selector, {scope: 'col', 'aria-sort': chosen && direction},
    h('a', {href: linkWith({sort, reverse: chosen && !reversed ? 1 : 0}), title: meaning}, title));
}

/** @param {Queue[]} rows */
function table(rows) {
  return h('table', {},
    h('thead', {}, h('tr', {},
      header('th.queue', {sort: 'name', title: 'Queue'}),
      header('th.condition', {sort: '', title: 'State'}),
      figures.map((figure) => header('th.number', figure)),
      h('th.depth', {scope: 'col', title: 'Ready elements over the last minute'}, 'Depth'))),
    h('tbody', {}, rows.map((queue) => h(`tr.${queue.condition}`, {'data-key': queue.id},
      h('th.queue', {scope: 'row'}, h('a.name.stop', {href: linkTo(queue.id), title: queue.name}, queue.name)),
      h('td.condition', {}, badge(queue.condition)),
      figures.map(({title, text}) => h(`td.number.${['0', '–'].includes(text(queue)) ? 'nil' : ''}`, {'data-title': title}, text(queue))),
      h('td.depth', {}, sparkline(queue.history))))));
}

/** @param {Overview} data */
function nothing({totals, scanMs, user}) {
  if (scanMs < 0) return blank('Looking for queues…');
  if (totals.queues > 0) {
    return blank('No queue matches',
      h('p', {}, `This database has ${plural(totals.queues, 'queue')}.`),
      h('a.button', {href: linkWith({search: '', condition: ''})}, 'Show all'));
  }
  const db = Number(place().get('db'));
  return blank('No queues yet',
    h('p', {}, `A queue appears here as soon as something is pushed to it in database ${db}, or a worker waits on it.`,
      user !== '' && user !== 'default' && ` Only those that ${user} may read are listed.`),
    h('pre', {}, `redis-cli ${db ? `-n ${db} ` : ''}RPUSH jobs hello`));
}

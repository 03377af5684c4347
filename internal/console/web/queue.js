// The page of one queue.

/** @import {Detail, Item, Items} from './api.js' */
import {chart} from './charts.js';
import {h} from './dom.js';
import {brief, bytes, count, duration, rate} from './format.js';
import {badge, blank, conditions, pager, tile} from './parts.js';
import {linkTo, linkWith, place} from './place.js';
import {failureCard} from './server.js';

/** The states of an element. */
const states = {
  ready: {title: 'Ready', none: 'The list is empty.'},
  leased: {title: 'Leased', none: 'Elements are here from Q.LEASE until Q.ACK.'},
  delayed: {title: 'Delayed', none: 'Elements are here from a Q.PUSH or Q.NACK with a delay until they are due.'},
};

/** @typedef {keyof typeof states} State */

const previewLength = 240;

/**
 * @param {Detail} data
 * @param {Items | null} held elements to show in place of the new ones
 * @param {number | null} pointer how far across a chart the pointer is
 */
export function queuePage(data, held, pointer) {
  const back = h('a.back', {href: linkTo()}, '← All queues');
  if (data.failure) return [back, failureCard(data.failure, data.server)];
  const {queue, counts} = data;
  const paused = queue.condition === 'paused';
  const calm = queue.condition === 'flowing' || queue.condition === 'idle';
  return [
    back,
    h('div.title', {},
      h('h1.name', {tabindex: -1}, queue.name),
      badge(queue.condition),
      h('p.muted', {}, !calm && conditions[queue.condition].meaning),
      h('div.buttons', {},
        h(`button.button.${paused ? 'primary' : ''}`, {'data-do': paused ? 'resume' : 'pause'}, paused ? 'Resume' : 'Pause'),
        h('button.button', {'data-do': 'askRedrive', disabled: paused, title: paused && 'Nothing leaves a paused queue'}, 'Redrive…'),
        h('button.button.danger', {'data-do': 'askPurge'}, 'Purge…'))),
    h('section.card', {'aria-label': 'Figures'},
      h('dl.tiles.even', {},
        tile('Ready', count(queue.ready), queue.ready > 0 ? `oldest ${duration(queue.oldestMs)}` : 'in the list'),
        tile('Leased', count(queue.leased), 'being run'),
        tile('Delayed', count(queue.delayed), 'not yet due'),
        tile('Waiting', count(queue.waiters), 'blocked clients')),
      h('p.counts.muted', {}, 'Since start-up', Object.entries(counts).map(([name, n]) => h('span', {}, h('b', {}, count(n)), ` ${name}`)))),
    h('div.charts', {},
      chart({title: 'Depth', spell: brief, series: [
        {field: 'ready', label: 'Ready'}, {field: 'leased', label: 'Leased'}, {field: 'delayed', label: 'Delayed'},
      ]}, queue.history, pointer),
      chart({title: 'Per second', spell: rate, series: [{field: 'in', label: 'In'}, {field: 'out', label: 'Out'}]}, queue.history, pointer)),
    elementsCard(data, held),
  ];
}

/**
 * @param {Detail} data
 * @param {Items | null} held
 */
function elementsCard(data, held) {
  const shown = /** @type {State} */ (place().get('state') ?? 'ready');
  const {elements, offset, unlisted} = held ?? data;
  return h('section.card.elements', {'aria-label': 'Elements'},
    h('div.toolbar', {},
      h('nav.filters', {'aria-label': 'State'}, /** @type {State[]} */ (Object.keys(states)).map((state) =>
        h('a.chip', {'data-key': state, href: linkWith({state}), 'aria-current': state === shown && 'true'},
          states[state].title, h('b', {}, brief(data.queue[state]))))),
      h('span.hint.muted', {}, held ? 'Held while you read' : shown === 'ready' ? 'From the left end' : 'Soonest first')),
    elements.length > 0
      ? h('ol', {}, elements.map((item, i) => entry(item, offset + i, shown, data.now)))
      : blank(unlisted ? 'The elements cannot be listed' : `No ${shown} elements`, h('p', {}, unlisted?.message ?? states[shown].none)),
    pager(held ?? data));
}

/**
 * @param {Item} item
 * @param {number} index
 * @param {State} state
 * @param {number} now
 */
function entry(item, index, state, now) {
  const {format, text, size, shown, id, due, attempt} = item;
  const preview = format === 'binary' ? text.slice(10, 58) : text.slice(0, 4 * previewLength).replace(/\s+/g, ' ').slice(0, previewLength);
  const facts = [
    attempt && `attempt ${attempt}`,
    due !== undefined && (due > now ? `${state === 'leased' ? 'ends' : 'due'} in ${duration(due - now + 999)}` : 'overdue'),
    format === 'binary' && 'binary',
    bytes(size),
  ];
  return h('li', {'data-key': id ?? `${state}${index}`},
    h('details', {},
      h('summary.stop', {},
        h('span.index', {}, count(index)),
        h('code.preview', {}, size === 0 ? h('i.muted', {}, 'empty') : preview),
        h('span.facts', {}, facts.filter(Boolean).join(' · '))),
      h(`pre.content.${format}`, {tabindex: 0}, format === 'json' ? coloured(text) : text),
      shown < size && h('p.cut.muted', {}, `The first ${bytes(shown)} of ${bytes(size)}.`),
      due !== undefined && h('p.id.muted', {}, `id ${id} · due ${new Date(due).toLocaleString()}`)),
    state === 'delayed' && h('button.button.small', {'data-do': 'cancel', 'data-id': id, 'aria-label': `Cancel element ${index}`}, 'Cancel'));
}

/**
 * Marks the keys and values of JSON, unless there are so many that it would be slow.
 * @param {string} json
 */
function coloured(json) {
  if (json.length > 8000) return json;
  // With one group in the pattern, the odd parts are its matches.
  return json.split(/("(?:[^"\\]|\\.)*":?|[-\w.+]+)/).map((part, i) =>
    (i % 2 === 0 ? part : h(`span.${part.endsWith(':') ? 'key' : part.startsWith('"') ? 'string' : 'literal'}`, {}, part)));
}

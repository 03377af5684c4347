// What both pages are made of.

/** @import {Condition, Paging} from './api.js' */
/** @import {Child} from './dom.js' */
import {h} from './dom.js';
import {count} from './format.js';
import {linkWith} from './place.js';

/** @type {Record<Condition, {label: string, meaning: string}>} */
export const conditions = {
  behind: {label: 'Falling behind', meaning: 'Elements come in faster than they are taken. Add workers, or slow the producers.'},
  unserved: {label: 'No worker', meaning: 'Elements are ready, and none has been taken lately. Start a worker, or redrive them.'},
  paused: {label: 'Paused', meaning: 'Workers see this queue as empty. Pushes and acknowledgements go on.'},
  flowing: {label: 'Flowing', meaning: 'Elements are moving.'},
  idle: {label: 'Idle', meaning: 'Nothing is moving.'},
};

/** @param {Condition} condition */
export function badge(condition) {
  return h(`span.badge.${condition}`, {title: conditions[condition].meaning}, conditions[condition].label);
}

/**
 * @param {string} label
 * @param {Child | Child[]} value
 * @param {...Child} notes
 */
export function tile(label, value, ...notes) {
  return h('div.tile', {'data-key': label}, h('dt', {}, label), h('dd.value', {}, value), h('dd.note', {}, notes));
}

/**
 * Says why there is nothing to show, and what to do about it.
 * @param {string} title
 * @param {...Child} advice
 */
export function blank(title, ...advice) {
  return h('div.blank', {}, h('h2', {}, title), advice);
}

/** @param {Paging} paging */
export function pager({total, offset, perPage}) {
  /** @type {(label: string, to: number, possible: boolean) => Element} */
  const step = (label, to, possible) =>
    h('a.button', {'data-key': label, href: linkWith({offset: possible ? to : offset}), 'aria-disabled': String(!possible)}, label);
  const more = offset + perPage < total;
  return total > perPage && h('nav.pager', {'aria-label': 'Pages'},
    h('span.muted', {}, `${count(offset + 1)}–${count(Math.min(offset + perPage, total))} of ${count(total)}`),
    step('First', 0, offset > 0),
    step('Previous', Math.max(offset - perPage, 0), offset > 0),
    step('Next', offset + perPage, more),
    step('Last', Math.floor((total - 1) / perPage) * perPage, more));
}

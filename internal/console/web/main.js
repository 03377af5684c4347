// Keeps the page up to date, and hands events to whoever they are for.

/** @import {Detail, Failure, Items, Overview} from './api.js' */
import {announce, askLogIn, queueActions, wordsFor} from './actions.js';
import {logOut, Refusal, request} from './api.js';
import {find, show} from './dom.js';
import {overviewPage} from './overview.js';
import {linkTo, linkWith, place} from './place.js';
import {queuePage} from './queue.js';
import {failureCard, notices, sessionBar} from './server.js';

const pauseMs = {usual: 1000, counting: 100, unseen: 10_000};
const page = find('#page', HTMLElement);

/** @type {{overview: Overview} | {detail: Detail} | null} the latest reply for this page */
let latest = null;
/** @type {Failure | undefined} why there is no newer one */
let stale;
/** @type {Items | null} elements that stay put because someone is reading them */
let held = null;
/** @type {number | null} how far across a chart the pointer is */
let pointer = null;
/** The queue and database of latest. */
let subject = '';
/** Counts refreshes, so that only the newest is shown. */
let turn = 0;
let timer = 0;

const subjectOf = (/** @type {URLSearchParams} */ params) => JSON.stringify([params.get('db'), params.get('queue')]);

function draw() {
  const heading = latest ? ('detail' in latest ? latest.detail : latest.overview) : undefined;
  show(find('#session', HTMLElement), heading ? sessionBar(heading, !stale) : []);
  show(find('#notices', HTMLElement), notices(heading, stale));
  if (!latest) show(page, [stale && failureCard(stale)]);
  else if ('detail' in latest) show(page, queuePage(latest.detail, held, pointer));
  else show(page, overviewPage(latest.overview));
  page.classList.toggle('stale', Boolean(latest && stale));
  document.title = [page.querySelector('h1')?.textContent, 'Sluice'].filter(Boolean).join(' · ');
}

/** Reports whether a change to the list of elements would pull it from under the reader. */
function isReading() {
  const hovered = matchMedia('(hover: hover)').matches && page.querySelector('.elements ol:hover');
  return Boolean(hovered || page.querySelector('.elements details[open], .elements ol :focus-visible'));
}

/** @param {boolean} asked whether the reader wants something new, as opposed to time passing */
async function refresh(asked) {
  clearTimeout(timer);
  const mine = ++turn;
  const params = place();
  /** @type {typeof latest} */
  let reply = null;
  let failure;
  try {
    reply = params.has('queue')
      ? {detail: /** @type {Detail} */ (await request('queue', params))}
      : {overview: /** @type {Overview} */ (await request('overview', params))};
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    failure = error;
  }
  if (mine !== turn) return;
  if (failure?.kind === 'login') return logInAgain();

  const moved = subject !== subjectOf(params);
  const arrived = moved && latest !== null;
  held = !asked && !moved && isReading() && latest && 'detail' in latest ? held ?? latest.detail : null;
  if (reply || moved) latest = reply;
  [stale, subject] = [failure, subjectOf(params)];
  draw();
  if (arrived) {
    scrollTo(0, 0);
    page.querySelector('h1')?.focus({preventScroll: true});
  }
  const counting = reply && 'overview' in reply && reply.overview.scanMs < 0;
  timer = setTimeout(() => refresh(false), document.hidden ? pauseMs.unseen : counting ? pauseMs.counting : pauseMs.usual);
}

async function logInAgain() {
  clearTimeout(timer);
  turn++;
  [latest, stale] = [null, undefined];
  for (const dialog of document.querySelectorAll('dialog')) dialog.close();
  draw();
  await askLogIn();
  await refresh(true);
}

/** @param {HTMLElement} button */
async function press(button) {
  const name = button.dataset.do ?? '';
  if (name === 'close') return button.closest('dialog')?.close();
  if (name === 'askLogIn') return logInAgain();
  try {
    if (name === 'logOut') await logOut();
    else if (latest && 'detail' in latest && subject === subjectOf(place())) await queueActions[name](latest.detail.queue, button);
  } catch (error) {
    announce(wordsFor(error), true);
  }
  await refresh(true);
}

/**
 * Moves the focus along the queues or the elements.
 * @param {number} by
 */
function step(by) {
  const stops = /** @type {HTMLElement[]} */ ([...page.querySelectorAll('.stop')]);
  const at = stops.findIndex((stop) => stop === document.activeElement);
  (at + by < 0 ? page.querySelector('input') : stops[at + by])?.focus();
}

/** @param {KeyboardEvent} event */
function onKey(event) {
  const target = event.target instanceof Element ? event.target : document.body;
  if (event.ctrlKey || event.metaKey || event.altKey || target.closest('form, dialog, select, pre')) return;
  const typing = target instanceof HTMLInputElement;
  const search = page.querySelector('input');
  const onList = target.matches('.stop') || search !== null; // otherwise the arrows scroll a queue's page
  if (event.key === 'ArrowDown' && onList || event.key === 'j' && !typing) step(+1);
  else if (event.key === 'ArrowUp' && target.matches('.stop') || event.key === 'k' && !typing) step(-1);
  else if (event.key === '/' && !typing && search) search.select();
  else if (event.key === 'Escape' && place().has('queue')) location.hash = linkTo();
  else return;
  event.preventDefault();
}

document.addEventListener('keydown', onKey);
document.addEventListener('click', ({target}) => {
  const button = target instanceof Element && target.closest('[data-do]');
  if (button instanceof HTMLElement) press(button);
});
document.addEventListener('input', ({target}) => {
  if (target instanceof HTMLSelectElement) {
    location.hash = linkWith(target.name === 'db' ? {db: Number(target.value)} : {sort: target.value, reverse: 0});
  } else if (target instanceof HTMLInputElement && target.name === 'search') {
    history.replaceState(null, '', linkWith({search: target.value})); // not a step back for each letter
    refresh(true);
  }
});
for (const type of /** @type {const} */ (['pointermove', 'pointerleave'])) {
  page.addEventListener(type, ({target, clientX}) => {
    const box = target instanceof Element ? target.closest('.plot')?.getBoundingClientRect() : undefined;
    const before = pointer;
    pointer = box ? Math.round((100 * (clientX - box.left)) / box.width) : null;
    if (pointer !== before && subject === subjectOf(place())) draw();
  });
}
addEventListener('hashchange', () => {
  const search = page.querySelector('input');
  if (search) search.value = place().get('search') ?? '';
  refresh(true);
});
document.addEventListener('visibilitychange', () => {
  if (!document.hidden && find('#login', HTMLElement).hidden) refresh(false);
});
refresh(true);

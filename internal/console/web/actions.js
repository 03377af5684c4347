// What the buttons do, and the forms that some of them open.

/** @import {Queue} from './api.js' */
import {logIn, Refusal, request} from './api.js';
import {find} from './dom.js';
import {count, plural} from './format.js';
import {place} from './place.js';

const toast = find('#toast', HTMLElement);
const toastMs = 5000;
let toastTimer = 0;

/**
 * @param {string} text
 * @param {boolean} failed
 */
export function announce(text, failed = false) {
  toast.textContent = text;
  toast.classList.toggle('failed', failed);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => toast.replaceChildren(), failed ? 2 * toastMs : toastMs);
}

/** @param {unknown} error */
export function wordsFor(error) {
  if (!(error instanceof Refusal)) throw error;
  if (error.kind === 'unreachable') return 'The server did not answer, so this may or may not have been done.';
  return error.kind === 'follower' ? 'This node is a follower and takes no writes. Use the leader’s console.' : error.message;
}

/**
 * @param {string} route
 * @param {URLSearchParams} params which name the queue
 * @param {object} order
 * @returns {Promise<number>} how many things it changed
 */
async function act(route, params, order = {}) {
  return /** @type {{changed: number}} */ (await request(route, params, order)).changed;
}

/**
 * Runs work at each submission of a form until it succeeds, and shows its errors there.
 * @param {HTMLFormElement} form
 * @param {(value: (field: string) => string) => Promise<void>} work
 * @returns {Promise<void>}
 */
function untilDone(form, work) {
  const error = find('.error', HTMLElement, form);
  error.replaceChildren();
  return new Promise((resolve) => {
    form.onsubmit = async (event) => {
      event.preventDefault();
      if (form.ariaBusy) return; // a double click must not act twice
      form.ariaBusy = 'true';
      const fields = new FormData(form);
      try {
        await work((field) => String(fields.get(field)));
        resolve();
      } catch (failure) {
        error.textContent = wordsFor(failure);
      } finally {
        form.ariaBusy = null;
      }
    };
  });
}

/**
 * Opens a dialog about a queue. It closes once work has succeeded.
 * @param {HTMLDialogElement} dialog
 * @param {Queue} queue
 * @param {(params: URLSearchParams, value: (field: string) => string) => Promise<string>} work returns what to announce
 */
async function ask(dialog, queue, work) {
  const params = place(); // the back button may change it while the dialog is open
  find('.name', HTMLElement, dialog).textContent = queue.name;
  dialog.showModal();
  await untilDone(find('form', HTMLFormElement, dialog), async (value) => announce(await work(params, value)));
  dialog.close();
}

/** Shows the log-in form until it has succeeded. */
export async function askLogIn() {
  const form = find('#login', HTMLFormElement);
  form.hidden = false;
  find('[name=password]', HTMLElement, form).focus();
  await untilDone(form, (value) => logIn(value('user'), value('password')));
  form.reset();
  form.hidden = true;
}

/** @type {Record<string, (queue: Queue, button: HTMLElement) => Promise<void>>} by the button's data-do */
export const queueActions = {
  async pause() {
    await act('pause', place());
    announce('Paused. Workers see this queue as empty.');
  },
  async resume() {
    await act('resume', place());
    announce('Resumed.');
  },
  async cancel(_, button) {
    const removed = await act('cancel', place(), {id: button.dataset.id});
    announce(removed > 0 ? 'Cancelled.' : 'Too late: that element is no longer delayed.', removed === 0);
  },
  askPurge(queue) {
    const dialog = find('#purge', HTMLDialogElement);
    find('.amount', HTMLElement, dialog).textContent = `${count(queue.ready)} ready, ${count(queue.leased)} leased and ${count(queue.delayed)} delayed`;
    return ask(dialog, queue, async (params) => `Purged ${plural(await act('purge', params), 'element')}.`);
  },
  askRedrive(queue) {
    const dialog = find('#redrive', HTMLDialogElement);
    const origin = queue.name.replace(/[-_:.](dead|dlq|failed)(?="?$)/i, '');
    find('[name=destination]', HTMLInputElement, dialog).value = origin === queue.name ? '' : origin;
    const amount = find('[name=count]', HTMLInputElement, dialog);
    amount.valueAsNumber = Math.min(Math.max(queue.ready, 1), Number(amount.max));
    return ask(dialog, queue, async (params, value) => {
      const moved = await act('redrive', params, {destination: value('destination'), count: Number(value('count'))});
      return `Moved ${plural(moved, 'element')} to ${value('destination')}.`;
    });
  },
};

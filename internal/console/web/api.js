// The server's routes, and the shapes of their replies.

/**
 * @typedef {'behind' | 'unserved' | 'paused' | 'flowing' | 'idle'} Condition
 * @typedef {{kind: string, message: string}} Failure
 * @typedef {{at: number, ready: number, leased: number, delayed: number, in: number, out: number}} Sample
 *
 * @typedef {object} Queue
 * @property {string} id the name's bytes, for requests
 * @property {string} name
 * @property {Condition} condition
 * @property {number} ready
 * @property {number} leased
 * @property {number} delayed
 * @property {number} waiters
 * @property {number} oldestMs
 * @property {boolean} rated whether in and out are known yet
 * @property {number} in
 * @property {number} out
 * @property {Sample[]} history
 *
 * @typedef {{name: string, role: string, address: string, self: boolean, reachable: boolean, lag: number | null}} Member
 * @typedef {{bytes: number, compacting: boolean, fault: string, uncompacted: boolean}} Log
 *
 * @typedef {object} Server
 * @property {string} version
 * @property {number} uptimeMs
 * @property {number} clients
 * @property {number} usedMemory
 * @property {number} maxMemory
 * @property {Record<number, number>} keys by database
 * @property {Log | null} log
 * @property {boolean} follows
 * @property {string} primary
 * @property {Member[] | null} group
 *
 * @typedef {object} Heading what every page is told; with a failure, it is told no more
 * @property {number} now
 * @property {string} user
 * @property {number} databases
 * @property {Server | null} server
 * @property {Failure} [failure]
 *
 * @typedef {{total: number, offset: number, perPage: number}} Paging
 * @typedef {{queues: number, ready: number, leased: number, delayed: number, in: number, out: number}} Totals
 * @typedef {{totals: Totals, conditions: Record<Condition, number>, rows: Queue[], scanMs: number}} Listing
 * @typedef {Heading & Paging & Listing} Overview
 *
 * @typedef {object} Item an element of a queue
 * @property {'json' | 'text' | 'binary'} format
 * @property {string} text
 * @property {number} size
 * @property {number} shown how many of those bytes the text stands for
 * @property {string} [id]
 * @property {number} [due]
 * @property {number} [attempt]
 *
 * @typedef {Paging & {elements: Item[], unlisted?: Failure}} Items
 * @typedef {Record<'pushed' | 'taken' | 'acked' | 'returned' | 'dead', number>} Counts
 * @typedef {Heading & Items & {queue: Queue, counts: Counts}} Detail
 */

const tokenKey = 'sluice-token';
const patienceMs = 15_000;

/** The error of every request that fails. */
export class Refusal extends Error {
  /** @param {Failure} failure */
  constructor({kind, message}) {
    super(message);
    this.kind = kind;
  }
}

/**
 * Asks a route, or with a body, tells it to act.
 * @param {string} route
 * @param {URLSearchParams} params
 * @param {object} [body]
 * @returns {Promise<unknown>}
 */
export async function request(route, params, body) {
  const token = localStorage.getItem(tokenKey);
  let response, text;
  try {
    response = await fetch(`console/api/${route}?${params}`, {
      method: body ? 'POST' : 'GET',
      headers: {'Sluice-Console': '1', ...token && {'Sluice-Token': token}},
      body: body && JSON.stringify(body),
      signal: AbortSignal.timeout(patienceMs),
    });
    text = await response.text();
  } catch {
    throw new Refusal({kind: 'unreachable', message: 'The server does not answer.'});
  }
  if (response.headers.get('Content-Type') !== 'application/json') { // the guard's words, or a proxy's
    const kind = response.status >= 500 ? 'unreachable' : 'refused';
    throw new Refusal({kind, message: text.split('\n\n')[0].slice(0, 300)});
  }
  if (!response.ok) throw new Refusal(JSON.parse(text));
  return JSON.parse(text);
}

/**
 * @param {string} user
 * @param {string} password
 */
export async function logIn(user, password) {
  const {token} = /** @type {{token: string}} */ (await request('login', new URLSearchParams(), {user, password}));
  localStorage.setItem(tokenKey, token);
}

export async function logOut() {
  try {
    await request('logout', new URLSearchParams(), {});
  } finally {
    localStorage.removeItem(tokenKey);
  }
}

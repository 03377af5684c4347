// The server itself: the top bar, its tiles, its group, and what is wrong with it.

/** @import {Failure, Heading, Log, Member, Server} from './api.js' */
import {h} from './dom.js';
import {brief, bytes, count, duration, plural} from './format.js';
import {blank, tile} from './parts.js';
import {place} from './place.js';

/** The share of maxmemory from which memory is a worry. */
const nearlyFull = 0.9;

/**
 * @param {Heading} heading
 * @param {boolean} live
 */
export function sessionBar({user, databases, server}, live) {
  const current = Number(place().get('db'));
  const first = Array.from({length: Math.min(databases, 16)}, (_, db) => db);
  const offered = new Set([...first, ...Object.keys(server?.keys ?? {}).map(Number), current]);
  return [
    server && h('span.about.muted', {}, `${server.version} · up ${duration(server.uptimeMs).split(' ')[0]} · ${plural(server.clients, 'client')}`),
    h(`span.badge.${live ? 'flowing' : 'behind'}`, {}, live ? 'Live' : 'Not live'),
    databases > 1 && h('select', {name: 'db', 'aria-label': 'Database', 'data-key': `db${current}`}, [...offered].map((db) =>
      h('option', {value: db, selected: db === current}, `db ${db}`, db !== current && server?.keys[db] !== undefined && ' •'))),
    user && h('button.button.quiet', {'data-do': 'logOut', title: `Logged in as ${user}`}, 'Log out'),
  ];
}

/** @param {Server} server */
export function serverTiles({usedMemory, maxMemory, log}) {
  const share = Math.min(usedMemory / maxMemory, 1);
  const meter = maxMemory > 0 && h('svg.meter', {viewBox: '0 0 100 1', preserveAspectRatio: 'none', 'aria-hidden': 'true'},
    h(share < nearlyFull ? 'rect' : 'rect.bad', {width: (100 * share).toFixed(1), height: 1}));
  return [
    tile('Memory', bytes(usedMemory), meter, maxMemory > 0 ? `${count(100 * share)}% of ${bytes(maxMemory)}` : 'no limit'),
    logTile(log),
  ];
}

/** @param {Log | null} log */
function logTile(log) {
  if (!log) return tile('Log', 'Off', 'data is in memory only');
  if (log.fault) return tile('Log', h('span.bad', {}, 'Failing'), 'writes are refused');
  if (log.uncompacted) return tile('Log', h('span.bad', {}, 'Growing'), `${bytes(log.bytes)} · compaction failed`);
  return tile('Log', 'Healthy', `${bytes(log.bytes)} on disk`, log.compacting && ' · compacting');
}

/** @param {Member[]} group */
export function groupCard(group) {
  return group.length > 0 && h('ul.card.group', {'aria-label': 'Nodes of the group'}, group.map((node) =>
    h('li', {'data-key': node.name},
      h('div', {}, h('b', {}, node.name), node.self && h('span.muted', {}, ' this node'),
        h(`span.badge.${node.reachable ? (node.role === 'leader' ? 'flowing' : 'idle') : 'behind'}`, {},
          node.reachable ? node.role : `${node.role}, unreachable`)),
      h('div.muted', {}, [node.address, node.lag !== null && `lag ${brief(node.lag)}`].filter(Boolean).join(' · ')))));
}

/**
 * @param {'bad' | 'mild'} tone
 * @param {string} title
 * @param {string} advice
 */
const notice = (tone, title, advice) => h(`p.notice.${tone}`, {'data-key': title}, h('b', {}, title), ` ${advice}`);

/**
 * Returns what the reader must know before trusting the page.
 * @param {Heading | undefined} heading of the figures on the screen
 * @param {Failure | undefined} stale why they are not new
 */
export function notices(heading, stale) {
  const server = heading?.server;
  if (stale && heading) {
    const {title, advice} = explain(stale, server);
    return [notice('bad', `${title}.`, `${advice} These figures are from ${new Date(heading.now).toLocaleTimeString()}.`)];
  }
  return server ? [
    server.log?.fault && notice('bad', 'The log takes no writes.', `${server.log.fault}. Free space or mend the disk; writes then resume by themselves.`),
    server.maxMemory > 0 && server.usedMemory > server.maxMemory &&
      notice('bad', 'Memory is full.', 'Pushes are refused. Drain or purge a queue, or raise maxmemory.'),
    server.follows && !server.group && notice('mild', `This server follows ${server.primary}.`, 'You can look here, but act there.'),
  ] : [];
}

/**
 * @param {Failure} failure
 * @param {Server | null | undefined} server
 */
function explain({kind, message}, server) {
  switch (kind) {
    case 'unreachable':
      return {title: 'The server is unreachable', advice: 'Check that it is running and that you can reach its admin port. This page keeps trying.'};
    case 'busy':
      return {title: 'A script is keeping the server busy', advice: 'Wait for it to end, or send SCRIPT KILL.'};
    case 'rights':
      return {title: 'This user may not see that', advice: message};
    case 'follower': {
      const leader = server?.group?.find((node) => node.role === 'leader' && !node.self);
      return leader
        ? {title: 'This node is a follower', advice: `Only the leader serves queues. Open the admin port of ${leader.name}, whose clients use ${leader.address}.`}
        : {title: 'This node is not the leader', advice: 'It knows of none that is serving. If that lasts, check that most nodes are up and can reach each other.'};
    }
    default:
      return {title: 'The server refused', advice: message};
  }
}

/**
 * Stands in for the queues.
 * @param {Failure} failure
 * @param {Server | null} [server]
 */
export function failureCard(failure, server) {
  const {title, advice} = explain(failure, server);
  return h('section.card.failure', {}, blank(title, h('p', {}, advice),
    failure.kind === 'rights' && h('button.button', {'data-do': 'askLogIn'}, 'Log in as another user')));
}

// What is on the screen is all in the address, after the #: links, the back
// button and bookmarks then need no code. The server takes the same parameters.

export const place = () => new URLSearchParams(location.hash.slice(1));

/**
 * Returns a link to here with some parameters changed, on the first page unless
 * they say otherwise. An empty or zero one is left out.
 * @param {Record<string, string | number>} changes
 */
export function linkWith(changes) {
  const params = place();
  for (const [name, value] of Object.entries({offset: 0, ...changes})) {
    if (value) params.set(name, String(value));
    else params.delete(name);
  }
  return `#${params}`;
}

/**
 * Returns a link to a queue's page, or without one, to the overview. Either keeps
 * the search and the order, for the way back.
 * @param {string} [id]
 */
export function linkTo(id) {
  const params = new URLSearchParams(linkWith({state: '', queue: ''}).slice(1));
  if (id !== undefined) params.set('queue', id); // even if empty, as a name can be
  return `#${params}`;
}

// Pages are built afresh from each reply, and then merged into the document, so
// that focus, selection and scrolling stay. Strings only ever become text nodes.

/**
 * @typedef {Node | string | false | null | undefined} Child
 * @typedef {Record<string, string | number | boolean | undefined>} Attributes
 */

const svgTags = new Set(['svg', 'path', 'rect', 'line']);

/**
 * Makes an element. Children with a `data-key` keep their node when they move.
 * @param {string} selector a tag and its classes, such as "td.number"
 * @param {Attributes} attributes those that are false or undefined are left out
 * @param {...(Child | Child[])} children
 * @returns {Element}
 */
export function h(selector, attributes = {}, ...children) {
  const [tag, ...classes] = selector.split('.').filter(Boolean);
  const element = svgTags.has(tag) ? document.createElementNS('http://www.w3.org/2000/svg', tag) : document.createElement(tag);
  if (classes.length > 0) element.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== false && value !== undefined) element.setAttribute(name, value === true ? '' : String(value));
  }
  for (const child of children.flat()) {
    if (child) element.append(child);
  }
  return element;
}

/**
 * Returns an element that must be there.
 * @template {Element} T
 * @param {string} selector
 * @param {new () => T} type
 * @param {ParentNode} within
 * @returns {T}
 */
export function find(selector, type, within = document) {
  const element = within.querySelector(selector);
  if (!(element instanceof type)) throw new Error(`the page has no ${selector}`);
  return element;
}

/**
 * Makes an element's content the given children.
 * @param {Element} parent
 * @param {Child[]} children
 */
export function show(parent, children) {
  mergeChildren(parent, h('div', {}, children));
}

/** @param {Node} node */
function identity(node) {
  return node.nodeName + (node instanceof Element ? `:${node.getAttribute('data-key') ?? node.classList[0]}` : '');
}

/**
 * @param {Element} parent
 * @param {Element} model
 */
function mergeChildren(parent, model) {
  /** @type {Map<string, ChildNode[]>} */
  const unused = new Map();
  for (const node of parent.childNodes) {
    const alike = unused.get(identity(node));
    if (alike) alike.push(node);
    else unused.set(identity(node), [node]);
  }
  const nodes = [...model.childNodes].map((wanted) => merge(unused.get(identity(wanted))?.shift(), wanted));
  for (const node of [...unused.values()].flat()) node.remove();

  // A node that moves loses the focus, so the others move around that one.
  let next = parent.firstChild;
  for (const node of nodes) {
    if (node === next || node.contains(document.activeElement)) next = node.nextSibling;
    else parent.insertBefore(node, next);
  }
}

/**
 * @param {ChildNode | undefined} node
 * @param {ChildNode} model
 * @returns {ChildNode} the one to use
 */
function merge(node, model) {
  if (!node || node.isEqualNode(model)) return node ?? model;
  if (!(node instanceof Element && model instanceof Element)) {
    node.nodeValue = model.nodeValue;
    return node;
  }
  for (const name of node.getAttributeNames()) {
    if (!model.hasAttribute(name) && name !== 'open') node.removeAttribute(name); // what is open is the reader's choice
  }
  for (const {name, value} of model.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  mergeChildren(node, model);
  return node;
}

// The text beside the map. All of it is set as text, never as markup.

import {count} from './format.js';

export const $ = id => document.getElementById(id);

/** Returns a new element with some properties. Children that are strings become text. */
export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Handles an event in place of the browser's default action. */
export function on(target, type, handle) {
  target.addEventListener(type, event => {
    event.preventDefault();
    handle(event);
  });
}

/** Replaces a table's rows. Each has cells, which are strings or elements, and any properties of a tr. */
export function fillTable(table, rows) {
  // The control that has the focus is replaced too, so the one in its position gets the focus.
  const controls = () => [...table.querySelectorAll('button, input')];
  const focused = controls().indexOf(document.activeElement);
  table.tBodies[0].replaceChildren(...rows.map(({cells, ...properties}) =>
    element('tr', properties, ...cells.map(cell => element('td', {}, cell)))));
  controls()[focused]?.focus({preventScroll: true});
}

/** Reports whether the page shows sites, and not queries. */
export const isSiting = () => $('mode-sites').checked;

/** Sets the choices of a list, as pairs of value and text. It keeps the chosen one if it can. */
export function setOptions(select, choices) {
  const chosen = select.value;
  // Replacing the options would close the list if it is open, so that is done only for a change.
  const current = [...select.options].map(option => option.value);
  if (JSON.stringify(current) === JSON.stringify(choices.map(([value]) => value))) return;
  select.replaceChildren(...choices.map(([value, text]) => new Option(text, value, false, value === chosen)));
}

function nodeState(node) {
  if (node.disk_full) return 'disk full';
  if (node.draining) return 'draining';
  return node.state;
}

/** Shows the state of the nodes. The status is null if the token may not read it. */
export function showHealth(status) {
  $('health').hidden = !status;
  if (!status) return;
  fillTable($('nodes'), status.nodes.map(node => ({
    cells: [node.name, nodeState(node), `leads ${node.leaders} of ${node.replicas}`],
    title: node.address,
    className: node.state === 'ready' && !node.disk_full ? '' : 'unwell',
  })));
  const short = status.groups.filter(group => group.missing_replicas > 0).length;
  const lines = [status.warning, short && `${count(short, 'group')} short of replicas`, ...status.work];
  $('work').textContent = lines.filter(Boolean).join('\n');
}

/** The latest error of each kind of work. */
const problems = new Map();

/** Runs some work, and shows its error until the same kind of work succeeds. */
export async function attempt(kind, work) {
  try {
    await work();
    problems.delete(kind);
  } catch (error) {
    problems.set(kind, error.message);
    if (error.status === 401 || error.status === 403) $('login').hidden = false;
  }
  showProblem();
}

/** Forgets the errors of some kinds of work, which no longer apply. */
export function forget(...kinds) {
  kinds.forEach(kind => problems.delete(kind));
  showProblem();
}

function showProblem() {
  $('problem').textContent = [...problems.values()].at(-1) ?? '';
  $('problem').hidden = !problems.size;
}

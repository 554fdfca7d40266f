// Loads the user's files into collections, and shows what the loader says about each.

import {call, consoleRoute} from './api.js';
import {count} from './format.js';
import {$, element} from './panel.js';

/** What the latest load of each collection reported: the reply of the server, with its name and file. */
const results = new Map();

/** The files that the button "Load again" would load: those that were refused, or else the last. */
export let lastFiles = [];

/** Returns a file's name, made into a valid name for a collection. */
const nameFor = file => file.name.replace(/\..*/, '').replace(/[^\w-]+/g, '_').replace(/^-|^$/, '_').slice(0, 63);

const isWarning = note => note.startsWith('warning: ');

function showResults() {
  const all = [...results.values()];
  const notes = all.flatMap(({file, notes}) => notes.map(note => ({file, note})));
  const sumOf = key => all.reduce((sum, result) => sum + result[key], 0);
  const warnings = notes.filter(({note}) => isWarning(note)).length;
  const cautions = [
    warnings && count(warnings, 'warning'),
    sumOf('skipped') && `${count(sumOf('skipped'), 'row')} left out`,
    sumOf('deleted') && `${count(sumOf('deleted'), 'point')} deleted`,
  ].filter(Boolean);
  const loads = all.map(({name, points}) => `${count(points, 'point')} into ${name}`);
  $('loaded').hidden = !all.length;
  $('loaded').open = cautions.length > 0;
  $('loaded-summary').textContent = [`Loaded ${loads.join(', ')}`, ...cautions].join('; ');
  notes.sort((a, b) => isWarning(b.note) - isWarning(a.note));
  $('notes').replaceChildren(...notes.map(({file, note}) =>
    element('p', {className: isWarning(note) ? 'warning' : ''}, `${file}: ${note}`)));
}

/** Asks before a load changes a collection that exists. */
function mayChange(name, file, deletesOthers) {
  const others = deletesOthers ? 'Its other points will be deleted.' : 'Its other points stay.';
  return confirm(`Load ${file.name} into ${name}, which exists? Points with the same ids are replaced. ${others}`);
}

/**
 * Loads files with the form's options. It returns the names of the collections that they went into, the errors of those
 * that were refused, and the results of the latest two loads so far. existing has the names of the collections.
 */
export async function loadFiles(files, existing) {
  const options = [...new FormData($('load'))].filter(([, value]) => value !== '');
  const names = [];
  const refusals = [];
  for (const file of files) {
    const name = (files.length === 1 && $('name').value) || nameFor(file);
    const parameters = new URLSearchParams([['name', file.name], ...options]);
    const exists = existing.includes(name) || names.includes(name);
    if (exists && !mayChange(name, file, parameters.has('sync'))) continue;
    $('loaded').hidden = false;
    $('loaded-summary').textContent = `Loading ${file.name}…`;
    try {
      const reply = await call(consoleRoute(name, `load?${parameters}`), file);
      results.delete(name); // so that it counts as the latest
      results.set(name, {...reply, name, file: file.name});
      names.push(name);
    } catch (error) {
      refusals.push({file, error});
    }
  }
  showResults();
  lastFiles = refusals.length ? refusals.map(({file}) => file) : files;
  $('again').hidden = false;
  $('again').textContent = `Load ${lastFiles.map(file => file.name).join(' and ')} again`;
  $('file').value = '';
  if (refusals.length) $('loading').open = true;
  if (!refusals.length && names.length) {
    // Options are for one file, and would be wrong for the next.
    $('load').reset();
    $('loading').open = false;
  }
  return {names, errors: refusals.map(({error}) => error), latest: [...results.values()].slice(-2)};
}

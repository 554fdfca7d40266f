// Keeps the form, the plan and the view in the fragment of the page's URL, which the browser sends to no server.

import {scene, view} from './map.js';
import {$, isSiting} from './panel.js';
import {plan} from './plan.js';

const controls = () => [...$('question').querySelectorAll('input, select')];
const numbers = text => text.split(',').map(Number);

let saveTimer;

/** Writes the page's state to its URL, soon. Browsers refuse to do that many times a second. */
export function saveLink() {
  clearTimeout(saveTimer);
  saveTimer = setTimeout(() => {
    if (!scene.collection) return;
    const link = new URLSearchParams({mode: isSiting() ? 'sites' : 'query'});
    for (const control of controls()) {
      const {id, type, checked, value, defaultValue = ''} = control;
      const isSet = type === 'checkbox' ? checked : value !== defaultValue;
      if (isSet) link.set(id, value);
    }
    plan.sites.forEach(site => link.append('site', site.at));
    plan.closed.forEach(id => link.append('close', id));
    link.set('view', [...view.centre, view.scale].map(x => Number(x.toPrecision(10))));
    history.replaceState(null, '', `#${String(link).replaceAll('%2C', ',')}`);
  }, 250);
}

/** Sets the form and the plan from the URL. It returns the URL's view as x, y and scale, or null. */
export function restoreLink() {
  const link = new URLSearchParams(location.hash.slice(1));
  $('mode-sites').checked = link.get('mode') === 'sites';
  $('mode-query').checked = !$('mode-sites').checked;
  for (const control of controls().filter(({id}) => link.has(id))) {
    const value = link.get(control.id);
    // A list of collections or fields is empty so far. It keeps this choice if it turns out to have it.
    if (control.options?.length === 0) control.add(new Option(value, value));
    if (control.type === 'checkbox') control.checked = true;
    else control.value = value;
  }
  $('limits').open = [...$('limits').querySelectorAll('input, select')].some(({id}) => link.has(id));
  plan.sites = link.getAll('site').map(numbers).filter(at => at.every(Number.isFinite)).map(at => ({at}));
  plan.closed = new Set(link.getAll('close'));
  const seen = numbers(link.get('view') ?? '');
  return seen.length === 3 && seen.every(Number.isFinite) && seen[2] > 0 ? seen : null;
}

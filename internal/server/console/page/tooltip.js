// The tooltip of the site, store or point under the pointer.

import {call, route} from './api.js';
import {amount, fieldValue} from './format.js';
import {redraw, scene, view} from './map.js';
import {$, fillTable} from './panel.js';
import {plan, siteAt, storeAt} from './plan.js';
import {takings} from './totals.js';

const REACH = 7; // in pixels
const MAX_ROWS = 16;
const MAX_CHARACTERS = 160;
/** A point's fields are fetched once the pointer has rested on it for so many milliseconds. */
const REST = 80;

let shownKey = null;
let fetchTimer;

/** Returns the drawn point that is nearest to a pixel, if one is in reach. */
function pointAt(points, [x, y]) {
  const toPixel = view.projection();
  let found = null;
  let least = REACH;
  points?.ids.forEach((id, i) => {
    const [left, top] = toPixel(points.places[2 * i], points.places[2 * i + 1]);
    const away = Math.hypot(left - x, top - y);
    if (away >= least) return;
    least = away;
    const rows = points.influence ? [['influence', amount(points.influence[i])]] : [];
    found = {collection: points.name, id, title: id, at: points.places.slice(2 * i, 2 * i + 2), rows};
  });
  return found;
}

function describeSite(site) {
  const index = plan.sites.indexOf(site);
  const {change, request} = plan;
  const id = change && request.open[index]?.id;
  const rows = [];
  if (id) {
    const {won} = takings(change, [id]);
    rows.push([`${request.weight || 'customers'} won`, amount(won.weight)]);
    const flows = change.flows.filter(flow => flow.to === id && flow.from).sort((a, b) => b.weight - a.weight);
    rows.push(...flows.map(flow => [`from ${plan.nameOf(flow.from)}`, amount(flow.weight)]));
  }
  return {title: `Site ${index + 1}`, rows, cursor: 'grab'};
}

function describeStore({id, before, after}) {
  const both = key =>
    before[key] === after[key] ? amount(after[key]) : `${amount(before[key])} → ${amount(after[key])}`;
  const rows = [['customers', both('count')]];
  if (plan.request.weight) rows.push([`their ${plan.request.weight}`, both('weight')]);
  return {collection: plan.request.among, id, title: plan.nameOf(id), rows: [...rows, ['id', id]], cursor: 'pointer'};
}

/** Returns the title and the rows for what is at a pixel, and its collection and id if it is a stored point. */
function describe(pixel) {
  if (!scene.plan) return pointAt(scene.stores, pixel) ?? pointAt(scene.points, pixel);
  const site = siteAt(pixel);
  if (site) return describeSite(site);
  const store = storeAt(pixel);
  return store ? describeStore(store) : pointAt(scene.points, pixel);
}

function fill(title, rows, [x, y]) {
  const tooltip = $('tooltip');
  const shorten = text => text.length > MAX_CHARACTERS ? `${text.slice(0, MAX_CHARACTERS)}…` : text;
  const shown = rows.slice(0, MAX_ROWS);
  if (rows.length > MAX_ROWS) shown.push([`and ${rows.length - MAX_ROWS} more`, '']);
  tooltip.firstChild.textContent = shorten(title);
  fillTable(tooltip.lastChild, shown.map(row => ({cells: row.map(shorten)})));

  // It is measured in the corner, where nothing squeezes it, and then goes on the side that has room.
  const GAP = 14;
  Object.assign(tooltip.style, {left: 0, top: 0});
  const [width, height] = view.size;
  const fitsRight = x + GAP + tooltip.offsetWidth <= width;
  tooltip.style.left = `${Math.max(0, fitsRight ? x + GAP : x - GAP - tooltip.offsetWidth)}px`;
  tooltip.style.top = `${Math.max(0, Math.min(y + GAP, height - tooltip.offsetHeight))}px`;
}

/** Shows the tooltip for a pixel, or hides it for null. */
export function hover(pixel) {
  const found = pixel && describe(pixel);
  const key = found && JSON.stringify([found.collection, found.id, found.title]);
  if (key === shownKey) return;
  shownKey = key;
  clearTimeout(fetchTimer);
  $('map').style.cursor = found?.cursor ?? '';
  $('tooltip').hidden = !found;
  scene.hovered = found?.at;
  redraw();
  if (!found) return;
  fill(found.title, found.rows, pixel);
  if (!found.collection) return;
  fetchTimer = setTimeout(async () => {
    // If this fails the tooltip keeps its title, and the page's other calls say what is wrong.
    const reply = await call(route(found.collection, 'get'), {ids: [found.id]}).catch(() => null);
    if (key !== shownKey) return;
    const fields = Object.entries(reply?.points[0]?.fields ?? {}).map(([name, value]) => [name, fieldValue(value)]);
    fill(found.title, [...found.rows, ...fields], pixel);
  }, REST);
}

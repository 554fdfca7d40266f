// A plan is some new sites and some closed stores. This file searches for the best one, lets the user change it, and
// has the server work out its effect.

import {call, callWithProgress, consoleRoute, download, oneAtATime, route} from './api.js';
import {PIN_RADIUS, STORE_RADIUS} from './drawplan.js';
import {count, parsePlace} from './format.js';
import {fullBox, fullPlace, redraw, scene, view} from './map.js';
import {$, attempt, forget, isSiting} from './panel.js';
import {showStudy} from './totals.js';

export const plan = {
  /** Each has a place, at. Until it is moved, one from a search may also have its region. */
  sites: [],
  closed: new Set(),
  /** Whether the plan is just what the last search found. */
  isBest: false,
  /** The weight that the last search won and its number of sites, while the market is the same. */
  best: null,
  /** The reply of whatif, the request that got it, and those of its stores that exist today. */
  change: null,
  request: null,
  stores: [],
  /** The stores' names by id, and the town that each site is near. */
  names: new Map(),
  near: [],
  searchWarnings: [],
  /** Is called after each edit. */
  onEdit() {},

  nameOf(id) { return this.names.get(id) ?? id; },
};

let search = null; // the AbortController of the search under way
let wantsBest = false; // whether the user has asked for the best sites, and made no edit since
let namedStores; // which stores plan.names is for
let siteIDs = {key: '', ids: []};

/** Returns the part of a request that says who the customers and the stores are. */
const market = () => ({
  among: $('stores').value,
  weight: $('weight').value,
  filter: $('customer-filter').value,
  among_filter: $('store-filter').value,
  own: $('own').value,
});

/** Returns a text that changes whenever an answer under way becomes useless. */
const marketKey = () => JSON.stringify([scene.collection?.id, market()]);
const isReady = () => isSiting() && Boolean(scene.collection && $('stores').value);

function showHint(progress) {
  $('clear').textContent = search ? 'Cancel' : 'Clear';
  $('find').disabled = !isReady();
  let hint = 'Drag a site. Click the map to add one, or a store to close it.';
  if (plan.isBest && !plan.sites.length) hint = 'No site would win any customers.';
  if (!isReady()) hint = 'Choose the customers and the stores, or drop their files on the map.';
  $('hint').textContent = progress ?? hint;
}

/** Returns ids for so many sites, which no store has. */
async function idsForSites(stores, length) {
  const key = `${stores}/${length}`;
  if (siteIDs.key === key) return siteIDs.ids;
  let ids = Array.from({length}, (_, i) => `site${i + 1}`);
  while (length && (await call(route(stores, 'get'), {ids})).points.length) {
    ids = ids.map(id => `new-${id}`);
  }
  siteIDs = {key, ids};
  return ids;
}

/** Fetches the names of the stores if those have changed, and of the towns that the sites are near. */
async function fetchNames(request, stores) {
  const ids = stores.map(store => store.id);
  const key = JSON.stringify([request.among, ids]);
  const isNamed = key === namedStores;
  const places = view.geo ? request.open.map(site => site.at) : [];
  const {names, near} = await call(consoleRoute(request.among, 'names'), {ids: isNamed ? [] : ids, places});
  if (!isNamed) plan.names = new Map(Object.entries(names));
  plan.near = near;
  namedStores = key;
}

async function fetchChange() {
  const key = marketKey();
  const {name, dimensions} = scene.collection;
  const places = plan.sites.map(site => site.at);
  const request = {...market(), close: [...plan.closed]};
  const ids = await idsForSites(request.among, places.length);
  request.open = places.map((at, i) => ({id: ids[i], at}));
  const change = await call(route(name, 'whatif'), {...request, catchments: dimensions === 2});
  const stores = change.stores.filter(store => !store.opened);
  await fetchNames(request, stores);
  if (key !== marketKey()) return;
  // Keeping the same list during a drag keeps the customers' colours from being worked out again.
  Object.assign(plan, {change, request}, plan.dragged ? {} : {stores});
}

/** Works out the effect of the plan, and shows it. */
export const evaluate = oneAtATime(() => attempt('whatif', async () => {
  if (!search) showHint();
  $('study').classList.add('stale');
  try {
    if (isReady()) await fetchChange();
    else plan.change = null;
  } catch (error) {
    plan.change = null; // the old figures are not those of this plan
    throw error;
  } finally {
    if (!plan.change && !isReady()) plan.stores = [];
    $('study').classList.remove('stale');
    showStudy(plan, actions);
    redraw();
  }
}));

function cancelSearch() {
  search?.abort();
  search = null;
  showHint();
}

/** Replaces the plan with the best sites. While a search is under way, it starts again. */
export const findSites = () => attempt('sites', async () => {
  cancelSearch();
  if (!isReady()) return;
  const mine = new AbortController();
  search = mine;
  wantsBest = true;
  showHint('Searching…');
  const request = {...market(), count: Number($('count').value), candidates: $('candidates').value};
  if ($('in-view').checked) request.box = fullBox(view.box);
  const showProgress = ({stage, done, total}) =>
    showHint(stage === 'reading' ? `Read ${count(done, 'customer')}…` : `Finding site ${done + 1} of ${total}…`);
  try {
    const path = route(scene.collection.name, 'sites/stream');
    const {sites, warnings} = await callWithProgress(path, request, mine.signal, showProgress);
    plan.sites = sites.map(({at, region}) => ({at, region}));
    plan.closed.clear();
    plan.best = {weight: sites.reduce((sum, site) => sum + site.weight, 0), count: sites.length};
    plan.searchWarnings = warnings;
    plan.isBest = true;
  } catch (error) {
    if (mine.signal.aborted) return;
    throw error;
  } finally {
    if (search === mine) {
      search = null;
      plan.onEdit();
      evaluate();
    }
  }
});

/** Cancels the search that is under way, or else empties the plan. */
export const cancelOrClear = () => search ? edited() : resetPlan();

/** Follows a change to the form. The best sites are searched for again, and a plan of the user's own is kept. */
export function marketChanged() {
  Object.assign(plan, {isBest: false, best: null, searchWarnings: []});
  plan.sites.forEach(site => delete site.region);
  cancelSearch();
  return wantsBest && isReady() ? findSites() : evaluate();
}

function edited() {
  cancelSearch();
  forget('sites');
  plan.isBest = false;
  wantsBest = false;
  plan.onEdit();
  redraw();
  return evaluate();
}

/** Empties the plan, and forgets all that was fetched for it. */
export function resetPlan() {
  Object.assign(plan, {sites: [], closed: new Set(), best: null, change: null, stores: [], searchWarnings: []});
  forgetStores();
  return edited();
}

/** Has the stores' names and ids fetched again, as after a load. */
export function forgetStores() {
  namedStores = null;
  siteIDs = {key: '', ids: []};
}

function moveSite(site, place) {
  site.at = site.at.map((old, axis) => place[axis] ?? old);
  delete site.region;
  edited();
}

/** What the rows of the tables can do. */
const actions = {
  toggleStore(id) {
    if (!plan.closed.delete(id)) plan.closed.add(id);
    edited();
  },
  removeSite(index) {
    plan.sites.splice(index, 1);
    edited();
  },
  typePlace: (index, text) => attempt('place', () =>
    moveSite(plan.sites[index], parsePlace(text, Math.min(2, scene.dimensions)))),
  centreOn([x, y = 0]) {
    view.centre = [x, y];
    view.moved();
  },
  highlight(id) {
    plan.highlighted = id;
    redraw();
  },
};

const isWithin = (radius, [x, y], pixel) => Math.hypot(x - pixel[0], y - pixel[1]) <= radius + 2;

/** These return what is drawn at a pixel, if anything is. */
export const siteAt = pixel => plan.sites.findLast(site => site.pin && isWithin(PIN_RADIUS, site.pin, pixel));
export function storeAt(pixel) {
  const toPixel = view.projection();
  return plan.stores.findLast(store => isWithin(STORE_RADIUS, toPixel(...store.at), pixel));
}

/** Closes or reopens the store that was clicked, or else adds a site. */
export function pickOnPlan(place, pixel) {
  if (!isReady() || siteAt(pixel)) return;
  const store = storeAt(pixel);
  if (store) return actions.toggleStore(store.id);
  plan.sites.push({at: fullPlace(place)});
  edited();
}

/** Starts to drag the site at a pixel, if there is one. */
export function grabSite(pixel) {
  const site = siteAt(pixel);
  return site && {
    move(place) {
      plan.dragged = site;
      moveSite(site, place);
    },
    drop() {
      if (!plan.dragged) return;
      plan.dragged = null;
      evaluate();
    },
  };
}

/** Saves the report or the tables of the plan that is shown. */
export function downloadStudy(format) {
  const {name} = scene.collection;
  return download(consoleRoute(name, `study?format=${format}`), plan.request, `${name}-whatif.${format}`);
}

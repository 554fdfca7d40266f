// Ties the controls to the rest, and follows the list of collections.

import {Refusal, call, oneAtATime, setToken} from './api.js';
import {restoreLink, saveLink} from './link.js';
import {among, fetchView, fit, gestures, redraw, sampleFields, scene, view} from './map.js';
import {prefersDark} from './painter.js';
import {$, attempt, forget, isSiting, on, setOptions, showHealth} from './panel.js';
import {
  cancelOrClear, downloadStudy, evaluate, findSites, forgetStores, grabSite, marketChanged, pickOnPlan, plan, resetPlan,
} from './plan.js';
import {downloadHits, runQuery} from './queries.js';
import {chooseTileServer, renewTileCookie, tileServer} from './tiles.js';
import {hover} from './tooltip.js';
import {lastFiles, loadFiles} from './upload.js';

let collections = [];
/** The view that the URL gave. While isRestoring, the first collection to be shown keeps the URL's other choices. */
const linkedView = restoreLink();
let isRestoring = Boolean($('collection').value);

const asChoices = names => names.map(name => [name, name]);
const areAlike = (a, b) => a !== b && a.metric === b.metric && a.dimensions === b.dimensions;

function showMode() {
  document.body.dataset.mode = isSiting() ? 'sites' : 'query';
  $('collection-label').textContent = isSiting() ? 'Customers' : 'Collection';
  $('competitors').hidden = $('kind').value !== 'reverse';
  scene.plan = isSiting() ? plan : null;
}

/** Offers the collection's numeric fields as weights, and to add up. */
async function offerFields() {
  const {name} = scene.collection;
  const samples = await sampleFields(name);
  if (scene.collection?.name !== name) return;
  const numeric = samples.flatMap(fields => Object.keys(fields).filter(field => typeof fields[field] === 'number'));
  for (const [select, none] of [[$('weight'), '1 for each customer'], [$('sum'), 'nothing']]) {
    // A field that a link names stays, though the sample may lack it.
    const names = new Set([...numeric, select.value].filter(Boolean).sort());
    setOptions(select, [['', none], ...asChoices([...names])]);
  }
}

/** Suggests filters that may pick our stores: a field that has few values, equal to one of them. */
async function offerOwners() {
  const MAX_VALUES = 12;
  const samples = $('stores').value ? await sampleFields($('stores').value) : [];
  const pairs = samples.flatMap(Object.entries)
    .filter(([field, value]) => /^[A-Za-z_]\w*$/.test(field) && ['string', 'boolean'].includes(typeof value));
  const filters = [...Map.groupBy(pairs, ([field]) => field)].flatMap(([field, found]) => {
    const values = [...new Set(found.map(([, value]) => value))].sort();
    const groupsStores = values.length <= MAX_VALUES && values.length < samples.length;
    return groupsStores ? values.map(value => `${field} == ${JSON.stringify(value)}`) : [];
  });
  $('own-choices').replaceChildren(...filters.map(filter => new Option(filter, filter)));
  $('own').placeholder = filters.length ? 'choose, or type a filter' : 'brand == "ours"';
}

const offerChoices = () => attempt('fields', () => scene.collection && Promise.all([offerFields(), offerOwners()]));

/** Fills the lists of the collections that can go with the one that is selected. */
function offerOthers(collection) {
  const alike = asChoices(collections.filter(other => collection && areAlike(other, collection)).map(({name}) => name));
  setOptions($('among'), [['', 'its own points'], ...alike]);
  setOptions($('stores'), [['', 'choose…'], ...alike]);
  setOptions($('candidates'), [['', 'anywhere'], ...alike]);
}

/** Shows the collection that is selected, and starts afresh if it is a different one. */
async function selectCollection() {
  const before = scene.collection;
  const collection = collections.find(({name}) => name === $('collection').value);
  scene.collection = collection;
  if (!collection && $('welcome').hidden) {
    $('mode-sites').checked = true; // to go with the invitation
    showMode();
  }
  $('welcome').hidden = Boolean(collection);
  offerOthers(collection);
  if (collection?.id === before?.id) return;

  view.geo = (collection?.metric ?? 'geo') === 'geo';
  Object.assign(scene, {
    metric: collection?.metric,
    dimensions: collection?.dimensions,
    boundary: collection?.boundary?.coordinates[0],
    points: null,
    stores: null,
    cells: null,
  });
  const wasRestoring = isRestoring;
  isRestoring = false;
  if (!wasRestoring) {
    ['place', 'filter', 'customer-filter', 'weight', 'sum'].forEach(id => $(id).value = '');
    resetPlan();
  }
  if (wasRestoring && linkedView) {
    view.centre = linkedView.slice(0, 2);
    view.setScale(linkedView[2]);
    view.moved();
  }
  await Promise.all([runQuery(), evaluate(), offerChoices(), wasRestoring && linkedView ? null : fit()]);
}

async function fetchCollections() {
  ({collections} = await call('v1/collections'));
  const names = collections.map(({name}) => name);
  if (isRestoring) {
    const missing = ['collection', 'stores', 'among', 'candidates'].map(id => $(id).value)
      .find(name => name && !names.includes(name));
    await attempt('link', () => {
      if (missing) throw new Error(`The link is to the collection ${missing}, which is not here.`);
    });
    isRestoring = !missing;
  }
  setOptions($('collection'), asChoices(names));
}

/** Fetches the list of collections and the cluster's status. */
const refresh = oneAtATime(() => attempt('refresh', async () => {
  await fetchCollections();
  await selectCollection();
  showHealth(await call('v1/status').catch(() => null));
}));

/** Forgets what was said of the stores, once others are chosen. */
function storesChanged() {
  $('own').value = '';
  $('store-filter').value = '';
  plan.closed.clear();
  return attempt('fields', offerOwners);
}

/** Loads files and shows them. If the latest two are alike, the larger is the customers and the other the stores. */
const loadAndShow = files => attempt('load', async () => {
  const {names, errors, latest} = await loadFiles(files, collections.map(({name}) => name));
  if (names.length) {
    await fetchCollections();
    forgetStores();
    const pair = latest.sort((a, b) => b.points - a.points).map(({name}) => collections.find(c => c.name === name));
    const isPair = pair[0] && pair[1] && areAlike(...pair);
    const isStudying = isSiting() && $('stores').value;
    // A further file, such as one of candidates, does not interrupt a study.
    if (isStudying && files.length === 1) await Promise.all([selectCollection(), offerChoices(), marketChanged()]);
    else if (isPair) await showPair(...pair);
    else await showAlone(names.at(-1));
    await fetchView();
  }
  if (errors.length) throw new Refusal(errors[0].status, errors.map(error => error.message).join('\n'));
});

async function showAlone(name) {
  $('collection').value = name;
  await selectCollection();
  await Promise.all([offerChoices(), runQuery()]);
}

async function showPair(customers, stores) {
  $('mode-sites').checked = true;
  showMode();
  $('collection').value = customers.name;
  $('stores').value = '';
  await selectCollection();
  $('stores').value = stores.name;
  await Promise.all([storesChanged(), offerChoices(), findSites()]);
}

function onQuestionChange({target}) {
  if (!$('question').contains(target) || !target.validity.valid) return;
  forget('link', 'load', 'download');
  showMode();
  saveLink();
  attempt('select', async () => {
    if (target.id === 'collection') return selectCollection();
    if (target.id === 'stores') storesChanged();
    if (target.id === 'store-filter') plan.closed.clear();
    await Promise.all([isSiting() ? marketChanged() : runQuery(), fetchView()]);
  });
}

/** Makes each button in an element save a file, in the format that is the button's value. */
function offerDownloads(element, save) {
  for (const button of element.querySelectorAll('button')) {
    on(button, 'click', async () => {
      button.disabled = true;
      await attempt('download', () => save(button.value));
      button.disabled = false;
    });
  }
}

Object.assign(gestures, {
  hover,
  settle: saveLink,
  grab: pixel => isSiting() ? grabSite(pixel) : null,
  pick(place, pixel) {
    if (isSiting()) return pickOnPlan(place, pixel);
    $('place').value = place.join(', ');
    saveLink();
    runQuery();
  },
});
plan.onEdit = saveLink;

on($('modes'), 'change', () => {
  forget('sites', 'place');
  showMode();
  saveLink();
  [runQuery, evaluate, fetchView].forEach(update => update());
});
on($('question'), 'submit', runQuery);
on($('question'), 'change', onQuestionChange);
on($('find'), 'click', () => $('count').reportValidity() && findSites());
on($('clear'), 'click', cancelOrClear);
offerDownloads($('study-downloads'), downloadStudy);
offerDownloads($('hit-downloads'), downloadHits);
on($('login'), 'submit', () => {
  setToken($('token').value);
  location.reload();
});
on($('tiles'), 'submit', () => attempt('tile URL', () => {
  chooseTileServer($('tile-url').value.trim(), $('tile-credit').value.trim());
  location.reload();
}));
on($('load'), 'submit', () => lastFiles.length ? loadAndShow(lastFiles) : $('file').click());
on($('choose'), 'click', () => $('file').click());
on($('file'), 'change', () => $('file').files.length && loadAndShow([...$('file').files]));
on(document, 'dragover', () => {}); // preventing the default is what allows a drop
on(document, 'drop', ({dataTransfer}) => dataTransfer.files.length && loadAndShow([...dataTransfer.files]));
on($('zoom-in'), 'click', () => view.zoom(2));
on($('zoom-out'), 'click', () => view.zoom(1 / 2));
on($('fit'), 'click', gestures.fit);
on(window, 'hashchange', () => location.reload()); // the user has pasted another link
['focus', 'blur'].forEach(type => $('map').addEventListener(type, redraw));
prefersDark.addEventListener('change', redraw);

setInterval(() => {
  const awaitingToken = !$('login').hidden && !scene.collection;
  if (!document.hidden && !awaitingToken) refresh();
}, 3000);

// Moving points are fetched four times a second, except while the user moves the view.
setInterval(() => {
  if (document.hidden || performance.now() - scene.lastMove < 200) return;
  const shown = collections.filter(({name}) => name === scene.collection?.name || name === among());
  if (shown.some(({moving}) => moving)) {
    fetchView();
    runQuery();
  }
}, 250);

if (renewTileCookie()) location.reload();
$('tile-url').value = tileServer?.url ?? '';
$('tile-credit').value = tileServer?.credit ?? '';
showMode();
evaluate();
refresh();

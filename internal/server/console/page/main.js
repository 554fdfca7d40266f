// Ties the controls to calls, and their results to the map.

import {Refusal, batch, call, oneAtATime, consoleRoute, route, setToken} from './api.js';
import {draw} from './draw.js';
import {$, attempt, count, setOptions, showAnswer, showHealth} from './panel.js';
import {Cells, bounds, lands} from './shapes.js';
import {View} from './view.js';

// Each ball, and each point that is coloured by influence, costs a query.
const MAX_BALLS = 200;
const MAX_COLOURED = 3000;

/** Everything that draw paints. */
const scene = {lands: []};
let collections = [];
let collection; // the one that is shown
let frame; // the pending animation frame
let fetchTimer; // fetches points once the view has stopped moving
let lastMove = 0;

const view = new View($('map'), {
  move() {
    redraw();
    lastMove = performance.now();
    clearTimeout(fetchTimer);
    fetchTimer = setTimeout(fetchView, 120);
  },
  pick(at) {
    $('place').value = at.join(', ');
    runQuery();
  },
  fit: () => attempt('fit', fit),
});

function redraw() {
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(() => draw(view, scene));
}

/** Pads or trims a place on the map to the collection's dimensions. */
const fullPlace = (place, rest = 0) => Array.from({length: collection.dimensions}, (_, axis) => place[axis] ?? rest);

/** Returns the collection of the stores in a bichromatic query, or else an empty string. */
const among = () => $('kind').value === 'reverse' ? $('among').value : '';

/** Returns the options of every query. With more than two dimensions, distance counts the two that are drawn. */
const options = () => ({k: Number($('k').value), axes: collection.dimensions > 2 ? [0, 1] : []});

/** Fetches a sample of the points in a box, with about one for each square of so many pixels. */
function fetchPoints(name, [min, max], pixels, filter) {
  const grain = pixels / view.scale * (view.geo ? Math.PI / 180 : 1);
  const box = {min: fullPlace(min, -1e100), max: fullPlace(max, 1e100)};
  return call(consoleRoute(name, `points?grain=${encodeURIComponent(grain)}`), {box, filter});
}

/** Fetches and draws what is in view. */
const fetchView = oneAtATime(() => attempt('view', async () => {
  if (!collection) return;
  const {name, metric, dimensions, moving} = collection;
  const filter = $('filter').value;
  const storesName = among();
  const [points, stores, cells] = await Promise.all([
    fetchPoints(name, view.box, 3, filter),
    storesName && fetchPoints(storesName, view.box, 3),
    $('cells').checked && call(consoleRoute(name, 'cells')),
  ]);

  // The caption leaves out the notes that are false.
  const notes = [`${count(points.ids.length, 'point')} drawn`, moving && 'live'];
  const coloured = stores || points;
  if ($('influence').checked && coloured.ids.length > MAX_COLOURED) {
    notes.push('zoom in to see influence');
  } else if ($('influence').checked) {
    const queries = coloured.ids.map(id => ({...options(), id, filter, among: storesName}));
    const answers = await batch(name, 'reverse', queries);
    coloured.influence = answers.map(hits => hits.length);
    notes.push(`influence from 0, blue, to ${Math.max(0, ...coloured.influence)}, red`);
  }

  if (collection?.name !== name) return; // another collection was chosen meanwhile
  scene.points = points;
  scene.stores = stores || null;
  scene.cells = cells && new Cells(cells, view.geo);
  if (cells) notes.push(count(cells.shards.length, 'shard'));
  if (dimensions > 2) notes.push('axes 0 and 1');
  if (metric === 'geo') notes.push('map: Natural Earth');
  $('caption').textContent = notes.filter(Boolean).join(' · ');
  redraw();
}));

/** Runs the query that the form describes, and shows its answer. */
const runQuery = oneAtATime(() => attempt('query', async () => {
  const words = $('place').value.split(/[\s,]+/).filter(Boolean);
  const queried = collection;
  let answer = null;
  try {
    if (queried && words.length) answer = await answerAt(words.map(Number));
  } finally {
    scene.answer = collection?.name === queried?.name ? answer : null;
    showAnswer(scene.metric, scene.answer);
    redraw();
  }
}));

async function answerAt(place) {
  if (!place.every(Number.isFinite) || place.length < Math.min(2, collection.dimensions)) {
    throw new Refusal(400, 'A place is numbers, such as 2.35, 48.86.');
  }
  const {name} = collection;
  const {k} = options();
  const kind = $('kind').value;
  const filter = $('filter').value;
  const storesName = among();
  const at = fullPlace(place);
  const query = {...options(), at, filter, among: storesName, explain: true};
  const {hits, explain, time} = await call(route(name, kind), query);

  // A ball reaches from a place to its k-th neighbour. A nearest query has one, around the
  // query's place. A reverse query has one around each hit, which takes a nearest query to find.
  let neighbourhoods = [{centre: at, neighbours: hits}];
  if (kind === 'reverse') {
    const shown = hits.slice(0, MAX_BALLS);
    const queries = shown.map(hit => {
      const from = storesName ? {at: hit.at} : {id: hit.id, filter};
      return {...options(), time, ...from};
    });
    const answers = await batch(storesName || name, 'nearest', queries);
    neighbourhoods = shown.map((hit, i) => ({centre: hit.at, neighbours: answers[i]}));
  }
  const balls = neighbourhoods
    .filter(({neighbours}) => neighbours.length === k)
    .map(({centre, neighbours}) => ({centre, radius: neighbours[k - 1].distance}));
  return {at, hits, balls, shards: explain.shard_ids};
}

/** Moves the view to show the whole collection. */
async function fit() {
  if (!collection) return;
  if (!view.geo) {
    const {extent} = await call(consoleRoute(collection.name, 'cells'));
    const [left, right, bottom = 0, top = 0] = extent ?? [-1, 1];
    return view.fit(scene.boundary ? bounds(scene.boundary) : [[left, bottom], [right, top]]);
  }
  const {ids, places} = await fetchPoints(collection.name, [[-180, -90], [180, 90]], view.scale / 2);
  const sample = ids.map((_, i) => places.slice(2 * i, 2 * i + 2));
  const [min, max] = bounds(sample.length ? sample : [[-170, -60], [170, 70]]);
  view.fit([min.map(x => x - 0.3), max.map(x => x + 0.3)]);
}

/** Shows the collection that is selected, and resets the scene if it is a different one. */
async function selectCollection() {
  const before = collection;
  collection = collections.find(({name}) => name === $('collection').value);
  const alike = collections.filter(other =>
    other !== collection && other.metric === collection.metric && other.dimensions === collection.dimensions);
  setOptions($('among'), [['', 'its own points'], ...alike.map(({name}) => [name, name])]);
  if (!collection) $('caption').textContent = 'There is no collection yet. Drop a file here.';
  if (collection?.id === before?.id) return;
  view.geo = (collection?.metric ?? 'geo') === 'geo';
  Object.assign(scene, {
    metric: collection?.metric,
    boundary: collection?.boundary?.coordinates[0],
    points: null,
    stores: null,
    cells: null,
  });
  $('place').value = '';
  $('filter').value = '';
  await Promise.all([runQuery(), fit()]);
}

/** Fetches the list of collections and the cluster's status. */
const refresh = oneAtATime(() => attempt('refresh', async () => {
  ({collections} = await call('v1/collections'));
  setOptions($('collection'), collections.map(({name}) => [name, name]));
  await selectCollection();
  showHealth(await call('v1/status').catch(() => null));
}));

function loadFile(file) {
  return attempt('load', async () => {
    // The default name is the file's, made into a valid name for a collection.
    const name = $('name').value
      || file.name.replace(/\..*/, '').replace(/[^\w-]+/g, '_').replace(/^-|^$/, '_').slice(0, 63);
    if (collections.some(other => other.name === name)) {
      const confirmed = confirm(`Add the points of ${file.name} to ${name}? They replace those with the same ids.`);
      if (!confirmed) return;
    }
    $('notes').textContent = `Loading ${file.name}…`;
    try {
      const parameters = new URLSearchParams({name: file.name, metric: $('metric').value});
      const {points, notes} = await call(consoleRoute(name, `load?${parameters}`), file);
      ({collections} = await call('v1/collections'));
      setOptions($('collection'), collections.map(other => [other.name, other.name]));
      $('collection').value = name;
      await selectCollection();
      await fetchView();
      $('notes').textContent = [`Loaded ${count(points, 'point')} into ${name}.`, ...notes].join('\n');
    } catch (error) {
      $('notes').textContent = '';
      throw error;
    } finally {
      $('file').value = '';
    }
  });
}

/** Handles an event in place of the browser's default action. */
function on(target, type, handle) {
  target.addEventListener(type, event => {
    event.preventDefault();
    handle(event);
  });
}

on($('query'), 'submit', runQuery);
on($('query'), 'change', () => attempt('select', async () => {
  $('rivals').hidden = $('kind').value !== 'reverse';
  await selectCollection();
  await Promise.all([runQuery(), fetchView()]);
}));
on($('login'), 'submit', () => {
  setToken($('token').value);
  location.reload();
});
on($('load'), 'submit', () => $('file').click());
on($('file'), 'change', () => $('file').files[0] && loadFile($('file').files[0]));
on(document, 'dragover', () => {}); // preventing the default is what allows a drop
on(document, 'drop', event => event.dataTransfer.files[0] && loadFile(event.dataTransfer.files[0]));
on($('zoom-in'), 'click', () => view.zoom(2));
on($('zoom-out'), 'click', () => view.zoom(1 / 2));
on($('fit'), 'click', view.on.fit);
['focus', 'blur'].forEach(type => $('map').addEventListener(type, redraw));

setInterval(() => {
  const awaitingToken = !$('login').hidden && !collection;
  if (!document.hidden && !awaitingToken) refresh();
}, 3000);

// Moving points are fetched four times a second, except while the user moves the view.
setInterval(() => {
  if (document.hidden || performance.now() - lastMove < 200) return;
  const shown = collections.filter(({name}) => name === collection?.name || name === among());
  if (shown.some(({moving}) => moving)) {
    fetchView();
    runQuery();
  }
}, 250);

refresh();
attempt('lands', async () => {
  scene.lands = lands(await call('console/countries'));
  redraw();
});

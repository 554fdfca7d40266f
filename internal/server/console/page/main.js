// Ties the controls to calls, and their results to the map.

import {Refusal, batch, call, oneAtATime, ownRoute, route, setToken} from './api.js';
import {draw} from './draw.js';
import {$, attempt, count, offer, showAnswer, showHealth} from './panel.js';
import {Cells, bounds, lands} from './shapes.js';
import {View} from './view.js';

const MOST_BALLS = 200, MOST_COLOURED = 3000;

const scene = {lands: []};
let collections = [], collection, frame, settling, lastMove = 0;

const view = new View($('map'), {
  move() {
    redraw();
    lastMove = performance.now();
    clearTimeout(settling);
    settling = setTimeout(survey, 120);
  },
  pick(at) {
    $('place').value = at.join(', ');
    ask();
  },
  fit: () => attempt('fit', fit),
});

function redraw() {
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(() => draw(view, scene));
}

/** Gives a place on the map the collection's dimensions. */
const lift = (place, rest = 0) => Array.from({length: collection.dimensions}, (_, axis) => place[axis] ?? rest);
const among = () => $('kind').value === 'reverse' ? $('among').value : '';

/** What every query has. With over two dimensions, distance counts the two that are drawn. */
const options = () => ({k: Number($('k').value), axes: collection.dimensions > 2 ? [0, 1] : []});

function sketch(name, [least, most], pixels, filter) {
  const grain = pixels / view.scale * (view.geo ? Math.PI / 180 : 1);
  return call(ownRoute(name, `points?grain=${encodeURIComponent(grain)}`), {box: {min: lift(least, -1e100), max: lift(most, 1e100)}, filter});
}

/** Fetches what is in sight. */
const survey = oneAtATime(() => attempt('survey', async () => {
  if (!collection) return;
  const {name, metric, dimensions, moving} = collection, filter = $('filter').value, rivals = among(), box = view.box;
  const [points, stores, cells] = await Promise.all([
    sketch(name, box, 3, filter), rivals && sketch(rivals, box, 3), $('cells').checked && call(ownRoute(name, 'cells')),
  ]);
  const coloured = stores || points, notes = [`${count(points.ids.length, 'point')} drawn`, moving && 'live'];
  if ($('influence').checked && coloured.ids.length > MOST_COLOURED) {
    notes.push('zoom in to see influence');
  } else if ($('influence').checked) {
    const hits = await batch(name, 'reverse', coloured.ids.map(id => ({...options(), id, filter, among: rivals})));
    coloured.influence = hits.map(some => some.length);
    notes.push(`influence from 0, blue, to ${Math.max(0, ...coloured.influence)}, red`);
  }
  if (collection?.name !== name) return;
  Object.assign(scene, {points, rivals: stores || null, cells: cells && new Cells(cells, view.geo)});
  notes.push(cells && count(cells.shards.length, 'shard'), dimensions > 2 && 'axes 0 and 1', metric === 'geo' && 'map: Natural Earth');
  $('caption').textContent = notes.filter(Boolean).join(' · ');
  redraw();
}));

const ask = oneAtATime(() => attempt('ask', async () => {
  const words = $('place').value.split(/[\s,]+/).filter(Boolean), asked = collection;
  let answer = null;
  try {
    if (asked && words.length) answer = await answerAt(words.map(Number));
  } finally {
    scene.answer = collection?.name === asked?.name ? answer : null;
    showAnswer(scene.metric, scene.answer);
    redraw();
  }
}));

async function answerAt(place) {
  if (!place.every(Number.isFinite) || place.length < Math.min(2, collection.dimensions)) throw new Refusal(400, 'A place is numbers, such as 2.35, 48.86.');
  const {name} = collection, kind = $('kind').value, filter = $('filter').value, at = lift(place), rivals = among(), {k} = options();
  const {hits, explain, time} = await call(route(name, kind), {...options(), at, filter, among: rivals, explain: true});
  // A ball reaches from a place to its k-th neighbour: the query's own, or that of each hit which it has won.
  let balls = [{centre: at, neighbours: hits}];
  if (kind === 'reverse') {
    const some = hits.slice(0, MOST_BALLS);
    const around = await batch(rivals || name, 'nearest', some.map(hit => ({...options(), time, ...rivals ? {at: hit.at} : {id: hit.id, filter}})));
    balls = some.map((hit, i) => ({centre: hit.at, neighbours: around[i]}));
  }
  balls = balls.filter(({neighbours}) => neighbours.length === k).map(({centre, neighbours}) => ({centre, radius: neighbours[k - 1].distance}));
  return {at, hits, balls, shards: explain.shard_ids};
}

async function fit() {
  if (!collection) return;
  if (!view.geo) {
    const {extent} = await call(ownRoute(collection.name, 'cells'));
    const [left, right, bottom = 0, top = 0] = extent ?? [-1, 1];
    return view.fit(scene.boundary ? bounds(scene.boundary) : [[left, bottom], [right, top]]);
  }
  const {ids, places} = await sketch(collection.name, [[-180, -90], [180, 90]], view.scale / 2);
  const [least, most] = bounds(ids.length ? ids.map((_, i) => places.slice(2 * i, 2 * i + 2)) : [[-170, -60], [170, 70]]);
  view.fit([least.map(x => x - 0.3), most.map(x => x + 0.3)]);
}

/** Takes up the collection that is chosen. */
async function choose() {
  const before = collection;
  collection = collections.find(({name}) => name === $('collection').value);
  const alike = collections.filter(other => other !== collection && other.metric === collection.metric && other.dimensions === collection.dimensions);
  offer($('among'), [['', 'its own points'], ...alike.map(({name}) => [name, name])]);
  if (!collection) $('caption').textContent = 'There is no collection yet. Drop a file here.';
  if (collection?.id === before?.id) return;
  view.geo = (collection?.metric ?? 'geo') === 'geo';
  Object.assign(scene, {metric: collection?.metric, boundary: collection?.boundary?.coordinates[0], points: null, rivals: null, cells: null});
  $('place').value = $('filter').value = '';
  await Promise.all([ask(), fit()]);
}

const refresh = oneAtATime(() => attempt('refresh', async () => {
  ({collections} = await call('v1/collections'));
  offer($('collection'), collections.map(({name}) => [name, name]));
  await choose();
  showHealth(await call('v1/status').catch(() => null));
}));

function loadFile(file) {
  return attempt('load', async () => {
    const name = $('name').value || file.name.replace(/\..*/, '').replace(/[^\w-]+/g, '_').replace(/^-|^$/, '_').slice(0, 63);
    if (collections.some(other => other.name === name) && !confirm(`Add the points of ${file.name} to ${name}? They replace those with the same ids.`)) return;
    $('notes').textContent = `Loading ${file.name}…`;
    try {
      const {points, notes} = await call(ownRoute(name, `load?${new URLSearchParams({name: file.name, metric: $('metric').value})}`), file);
      ({collections} = await call('v1/collections'));
      offer($('collection'), collections.map(other => [other.name, other.name]));
      $('collection').value = name;
      await choose();
      await survey();
      $('notes').textContent = [`Loaded ${count(points, 'point')} into ${name}.`, ...notes].join('\n');
    } catch (error) {
      $('notes').textContent = '';
      throw error;
    } finally {
      $('file').value = '';
    }
  });
}

function on(target, type, handle) {
  target.addEventListener(type, event => {
    event.preventDefault();
    handle(event);
  });
}

on($('query'), 'submit', ask);
on($('query'), 'change', () => attempt('choose', async () => {
  $('rivals').hidden = $('kind').value !== 'reverse';
  await choose();
  await Promise.all([ask(), survey()]);
}));
on($('login'), 'submit', () => {
  setToken($('token').value);
  location.reload();
});
on($('load'), 'submit', () => $('file').click());
on($('file'), 'change', () => $('file').files[0] && loadFile($('file').files[0]));
on(document, 'dragover', () => {});
on(document, 'drop', event => event.dataTransfer.files[0] && loadFile(event.dataTransfer.files[0]));
on($('zoom-in'), 'click', () => view.zoom(2));
on($('zoom-out'), 'click', () => view.zoom(1 / 2));
on($('fit'), 'click', view.on.fit);
['focus', 'blur'].forEach(type => $('map').addEventListener(type, redraw));

setInterval(() => document.hidden || !$('login').hidden && !collection || refresh(), 3000);
setInterval(() => {
  if (document.hidden || performance.now() - lastMove < 200) return;
  if (collections.some(({name, moving}) => moving && (name === collection?.name || name === among()))) Promise.all([survey(), ask()]);
}, 250);
refresh();
attempt('lands', async () => {
  scene.lands = lands(await call('console/countries'));
  redraw();
});

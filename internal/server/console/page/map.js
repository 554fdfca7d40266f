// The map: its view, the scene that it shows, and the fetching of the points in view.

import {batch, call, consoleRoute, oneAtATime, route} from './api.js';
import {fetchBaseMap} from './basemap.js';
import {draw} from './draw.js';
import {amount, count, roundDown} from './format.js';
import {$, attempt, isSiting} from './panel.js';
import {Cells, RADIANS, bounds} from './shapes.js';
import {fetchTiles, tileServer} from './tiles.js';
import {View} from './view.js';

/** Each point that is coloured by influence costs a query. */
const MAX_COLOURED = 3000;

/** Everything that draw paints, and the collection that it is from. */
export const scene = {collection: null};

/** The handlers of the user's gestures, as View describes them, and settle for when the view has stopped moving. */
export const gestures = {
  move() {
    redraw();
    gestures.hover(null);
    scene.lastMove = performance.now();
    clearTimeout(settleTimer);
    settleTimer = setTimeout(settle, 120);
  },
  fit: () => attempt('fit', fit),
};
export const view = new View($('map'), gestures);

let frame; // the pending animation frame
let settleTimer;

function settle() {
  fetchView();
  attempt('base map', () => fetchBaseMap(view, redraw));
  attempt('tiles', () => fetchTiles(view, redraw));
  gestures.settle();
}

export function redraw() {
  frame ??= requestAnimationFrame(() => {
    frame = null;
    showScale();
    draw(view, scene, ['zoom', 'legend', 'scale', 'caption'].map($));
  });
}

function showScale() {
  const MOST_PIXELS = 140;
  const length = roundDown(MOST_PIXELS * view.pixelLength);
  const metres = length < 1000 ? `${amount(length)} m` : `${amount(length / 1000)} km`;
  $('scale').textContent = view.geo ? metres : String(length);
  $('scale').style.width = `${length / view.pixelLength}px`;
}

/** Pads or trims a place on the map to the collection's dimensions. */
export const fullPlace = (place, rest = 0) =>
  Array.from({length: scene.collection.dimensions}, (_, axis) => place[axis] ?? rest);

/** Returns a box on the map as the API takes it. It spans all of any further axes. */
export const fullBox = ([min, max]) => ({min: fullPlace(min, -1e100), max: fullPlace(max, 1e100)});

/** Returns the collection of the competitors in a bichromatic query, or else an empty string. */
export const among = () => !isSiting() && $('kind').value === 'reverse' ? $('among').value : '';

/** Returns the filter of the points that are drawn. */
export const filter = () => $(isSiting() ? 'customer-filter' : 'filter').value;

/** Returns the options of every query. With more than two dimensions, distance counts the two that are drawn. */
export const queryOptions = () => ({k: Number($('k').value), axes: scene.collection.dimensions > 2 ? [0, 1] : []});

/** Fetches a sample of the points in a box, with about one for each square of a side in the map's coordinates. */
async function fetchPoints(name, box, side, filter) {
  const grain = view.geo ? side * RADIANS : side;
  const path = consoleRoute(name, `points?grain=${encodeURIComponent(grain)}`);
  return {name, ...await call(path, {box: fullBox(box), filter})};
}

/** Fetches and draws what is in view. */
export const fetchView = oneAtATime(() => attempt('view', async () => {
  if (!scene.collection) return;
  const {name, metric, dimensions, moving} = scene.collection;
  const storesName = among();
  const side = 3 / view.scale;
  const [points, stores, cells] = await Promise.all([
    fetchPoints(name, view.box, side, filter()),
    storesName && fetchPoints(storesName, view.box, side),
    !isSiting() && $('cells').checked && call(consoleRoute(name, 'cells')),
  ]);

  // The caption leaves out the notes that are false.
  const notes = [`${count(points.ids.length, 'point')} drawn`, moving && 'live'];
  const coloured = stores || points;
  const showsInfluence = !isSiting() && $('influence').checked;
  if (showsInfluence && coloured.ids.length > MAX_COLOURED) {
    notes.push('zoom in to see influence');
  } else if (showsInfluence) {
    const queries = coloured.ids.map(id => ({...queryOptions(), id, filter: filter(), among: storesName}));
    const answers = await batch(name, 'reverse', queries);
    coloured.influence = answers.map(hits => hits.length);
    notes.push(`influence from 0, blue, to ${Math.max(0, ...coloured.influence)}, red`);
  }

  if (scene.collection?.name !== name) return; // another collection was chosen meanwhile
  scene.points = points;
  scene.stores = stores || null;
  scene.cells = cells && new Cells(cells, view.geo);
  if (cells) notes.push(count(cells.shards.length, 'shard'));
  if (dimensions > 2) notes.push('axes 0 and 1');
  if (metric === 'geo') notes.push('Natural Earth, GeoNames', tileServer && (tileServer.credit || tileServer.origin));
  $('caption').textContent = notes.filter(Boolean).join(' · ');
  redraw();
}));

/** Returns a sample of a collection that is like the one shown: some ids, and a box around their places. */
async function survey(name, filter) {
  const limit = view.geo ? [180, 90] : [1e100, 1e100];
  let side = 0.5;
  if (!view.geo) {
    const {extent} = await call(consoleRoute(name, 'cells'));
    const [left, right, bottom = 0, top = 0] = extent ?? [-1, 1];
    side = (Math.max(right - left, top - bottom) || 1) / 100;
  }
  // A coarse sample of a city is one point, so the sample is made finer until it has a shape.
  const SHAPE = 15; // in sides
  const marginOfAPoint = side / 50;
  for (let round = 1; ; round++) {
    const {ids, places} = await fetchPoints(name, [limit.map(x => -x), limit], side, filter);
    if (!ids.length) return {ids};
    const [min, max] = bounds(ids.map((_, i) => places.slice(2 * i, 2 * i + 2)));
    const hasShape = Math.max(max[0] - min[0], max[1] - min[1]) >= SHAPE * side;
    const margin = hasShape ? side / 2 : marginOfAPoint;
    if (hasShape || round === 4) return {ids, box: [min.map(x => x - margin), max.map(x => x + margin)]};
    side /= 8;
  }
}

/** Returns the fields of some points from all over a collection. */
export async function sampleFields(name) {
  const MOST = 300;
  const {ids} = await survey(name);
  if (!ids.length) return [];
  const stride = Math.ceil(ids.length / MOST);
  const {points} = await call(route(name, 'get'), {ids: ids.filter((_, i) => i % stride === 0)});
  return points.map(point => point.fields ?? {});
}

/** Moves the view to show all the points that pass the filter. */
export async function fit() {
  const {collection, boundary} = scene;
  if (!collection) return;
  if (boundary) return view.fit(bounds(boundary));
  const {box} = await survey(collection.name, filter());
  if (scene.collection?.id !== collection.id) return;
  view.fit(box ?? (view.geo ? [[-170, -60], [170, 70]] : [[-1, -1], [1, 1]]));
}

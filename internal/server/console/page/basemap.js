// What is drawn beneath and between the points: countries, a grid, a street map, and the names of places.

import {call, send} from './api.js';
import {roundDown} from './format.js';
import {translucent} from './painter.js';
import {lands} from './shapes.js';
import {drawTiles, tileServer} from './tiles.js';

// The countries' outlines can be some kilometres off, which on the map of a city would put customers in the sea.
// So they fade out between these metres per pixel, and a grid fades in.
const COASTS_WHOLE = 250;
const COASTS_GONE = 120;
/** The smaller places are fetched once the view is finer than so many metres per pixel. */
const VILLAGES_FROM = 400;
/** There is at most one name for so many square pixels. */
const AREA_PER_NAME = 16_000;
/** A place of so many people has a bolder name. */
const LARGE_POPULATION = 500_000;

const loaded = {countries: [], cities: [], villages: []};
const requested = new Set();

/** Fetches a CSV file whose columns end in population, lon and lat. It returns its places, the most populous first. */
async function fetchPlaces(path) {
  const [header, ...lines] = (await (await send(path)).text()).trim().split('\n');
  const nameColumn = header.split(',').indexOf('name');
  const places = lines.map(line => {
    const cells = line.includes('"') ? line.match(/"(?:[^"]|"")*"|[^,]+/g) : line.split(',');
    const [population, lon, lat] = cells.slice(-3).map(Number);
    return {name: cells[nameColumn].replace(/^"|"$/g, '').replaceAll('""', '"'), population, lon, lat};
  });
  return places.sort((a, b) => b.population - a.population);
}

/** Fetches the parts of the base map that a view needs, and calls redraw after each. */
export async function fetchBaseMap(view, redraw) {
  if (!view.geo) return;
  const parts = {
    countries: async () => lands(await call('console/countries')),
    cities: () => fetchPlaces('console/cities'),
  };
  if (view.pixelLength < VILLAGES_FROM && !tileServer) parts.villages = () => fetchPlaces('console/villages');
  await Promise.all(Object.entries(parts).map(async ([part, fetchPart]) => {
    if (requested.has(part)) return;
    requested.add(part);
    try {
      loaded[part] = await fetchPart();
    } catch (error) {
      requested.delete(part); // so that the next move tries again
      throw error;
    }
    redraw();
  }));
}

export function drawBaseMap(painter, scene) {
  const {context, view, colours, size} = painter;
  const fillAll = colour => painter.paint(colour, null, 0, () => context.rect(0, 0, ...size));
  fillAll(colours.land);
  if (!view.geo) {
    if (scene.boundary) {
      fillAll(colours.sea);
      painter.paint(colours.land, colours.border, 1, () => painter.line(scene.boundary));
    }
    drawGrid(painter, 1);
    return;
  }

  const coasts = Math.max(0, Math.min(1, (view.pixelLength - COASTS_GONE) / (COASTS_WHOLE - COASTS_GONE)));
  fillAll(translucent(colours.sea, coasts));
  // All later drawing is clipped to one copy of the world.
  context.beginPath();
  context.rect(...painter.toPixel(-180, 90), 360 * view.across, 180 * view.scale);
  context.clip();
  if (coasts > 0) drawCountries(painter, translucent(colours.border, coasts));
  if (coasts < 1) drawGrid(painter, 1 - coasts);
  scene.hasStreets = drawTiles(painter);
}

function drawCountries(painter, border) {
  const [[west, south], [east, north]] = painter.view.box;
  for (const {rings, box: [min, max]} of loaded.countries) {
    for (const shift of painter.shifts) {
      const inView = min[0] + shift < east && max[0] + shift > west && min[1] < north && max[1] > south;
      if (!inView) continue;
      painter.paint(painter.colours.land, border, 0.7, () => rings.forEach(ring => painter.line(ring, shift)));
    }
  }
}

/** Draws lines at round coordinates, with their values along the top and the left. */
function drawGrid(painter, opacity) {
  const MOST_PIXELS_APART = 260;
  const {view, context, colours, size} = painter;
  const [min, max] = view.box;
  const style = {colour: translucent(colours.name, 0.7 * opacity), size: 10};
  [view.across, view.scale].forEach((pixelsPerUnit, axis) => {
    const step = roundDown(MOST_PIXELS_APART / pixelsPerUnit);
    const first = Math.ceil(min[axis] / step);
    // Lines are counted, since adding a step to a huge coordinate may not change it.
    for (let i = 0; i <= size[axis] / (step * pixelsPerUnit); i++) {
      const value = Number(((first + i) * step).toPrecision(12));
      const at = Math.round(painter.toPixel(value, value)[axis]);
      const line = axis === 0 ? [at, 0, 1, size[1]] : [0, at, size[0], 1];
      painter.paint(translucent(colours.border, 0.35 * opacity), null, 0, () => context.rect(...line));
      const text = view.geo ? `${Math.abs(value)}°${['EW', 'NS'][axis][value < 0 ? 1 : 0]}` : String(value);
      painter.label(text, axis === 0 ? [at, 0] : [0, at], {...style, gap: 3});
    }
  });
}

/** Names the most populous places that there is room for, except those whose name a store already shows. */
export function drawPlaceNames(painter, scene, storeNames) {
  const {view, colours, size} = painter;
  scene.placeNames = [];
  if (!view.geo || scene.hasStreets) return;
  const [[west, south], [east, north]] = view.box;
  const most = size[0] * size[1] / AREA_PER_NAME;
  // Measuring text is slow, and in a crowded view most names find no room.
  let tries = 8 * most;
  for (const places of [loaded.cities, loaded.villages]) {
    for (const {name, population, lon, lat} of places) {
      if (lon < west || lon > east || lat < south || lat > north || storeNames.has(name)) continue;
      if (scene.placeNames.length >= most || tries-- < 0) return;
      const pixel = painter.toPixel(lon, lat);
      const isLarge = population >= LARGE_POPULATION;
      if (!isLarge && !painter.isFree([...pixel, ...pixel])) continue; // its mark would be under another
      const style = {colour: colours.name, size: isLarge ? 12 : 11, weight: isLarge ? 600 : 400, gap: 5, margin: 12};
      if (!painter.label(name, pixel, style)) continue;
      painter.paint(colours.land, colours.name, 1, () => painter.dot([lon, lat], 2));
      scene.placeNames.push(name);
    }
  }
}

// Paints a plan: the catchments, the customers in the colour of their store, the stores, and the new sites.

import {translucent} from './painter.js';
import {unitVector, unwrap} from './shapes.js';

export const PIN_RADIUS = 11;
export const STORE_RADIUS = 6;
const MAX_LABELS = 300;
/** Customers are coloured only if that takes at most so many distances. */
const MAX_DISTANCES = 2e7;

/** Numbers that order places as their distances do. They only choose colours: every figure comes from the server. */
const RANKS = {
  geo: (a, b) => (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2,
  l2: (a, b) => (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2,
  l1: (a, b) => Math.abs(a[0] - b[0]) + Math.abs(a[1] - b[1]),
  linf: (a, b) => Math.max(Math.abs(a[0] - b[0]), Math.abs(a[1] - b[1])),
};

/** Returns the name of the colour of a store in the reply of whatif. */
export function colourOf(store) {
  if (store.opened) return 'site';
  return store.own ? 'own' : 'other';
}

/** Draws the scene's plan. It returns the names of the stores that it labelled. */
export function drawPlan(painter, scene, dotSize) {
  const {plan} = scene;
  const stores = plan.change?.stores ?? [];
  for (const store of stores) {
    const colour = painter.colours[colourOf(store)];
    const fill = translucent(colour, (store.opened ? 0.13 : 0.07) * (store.id === plan.highlighted ? 2.5 : 1));
    drawPolygon(painter, store.after.catchment, fill, translucent(colour, 0.6));
  }
  if (scene.points) drawCustomers(painter, scene, dotSize);
  for (const {region} of plan.sites) {
    drawPolygon(painter, region, translucent(painter.colours.site, 0.45), painter.colours.site);
  }

  const [width, height] = painter.size;
  const inView = plan.stores.map(store => ({store, pixel: painter.toPixel(...store.at)}))
    .filter(({pixel: [x, y]}) => x >= 0 && y >= 0 && x <= width && y <= height);
  const areFew = inView.length <= MAX_LABELS;
  for (const {store, pixel} of inView) {
    drawStore(painter, store, areFew ? STORE_RADIUS : STORE_RADIUS / 2);
    if (areFew) painter.reserve(pixel, STORE_RADIUS);
  }
  plan.sites.forEach((site, i) => drawPin(painter, site, i + 1, site === plan.dragged));

  const labelled = new Set();
  for (const {store, pixel} of areFew ? inView : []) {
    const name = plan.nameOf(store.id);
    const style = {colour: painter.colours.store, size: 12, weight: 600, gap: STORE_RADIUS + 3, margin: 2};
    if (painter.label(name.length > 28 ? `${name.slice(0, 27)}…` : name, pixel, style)) labelled.add(name);
  }
  return labelled;
}

function drawPolygon(painter, polygon, fill, stroke) {
  if (!polygon) return;
  const rings = painter.view.geo ? polygon.coordinates.map(unwrap) : polygon.coordinates;
  for (const shift of painter.shifts) {
    painter.paint(fill, stroke, 1, () => rings.forEach(ring => {
      painter.line(ring, shift);
      painter.context.closePath();
    }));
  }
}

/** Returns each drawn customer's vector, its rank to the nearest store that stays open, and its colour if it stays. */
function assign({ids, places}, stores, toVector, rank) {
  const vectors = stores.map(store => toVector(...store.at));
  return ids.map((_, i) => {
    const customer = {vector: toVector(places[2 * i], places[2 * i + 1]), rank: Infinity, colour: 'other'};
    let rankToClosed = Infinity;
    for (let j = 0; j < stores.length; j++) {
      const toStore = rank(customer.vector, vectors[j]);
      if (stores[j].closed) {
        rankToClosed = Math.min(rankToClosed, toStore);
      } else if (toStore < customer.rank) {
        customer.rank = toStore;
        customer.colour = colourOf(stores[j]);
      }
    }
    if (rankToClosed < customer.rank) customer.colour = 'moved';
    return customer;
  });
}

/** Returns a function from the position of a drawn customer to the name of its colour. */
function customerColours({points, plan, metric, dimensions}) {
  const rank = RANKS[metric];
  const isKnown = rank && dimensions === 2 && plan.change;
  if (!isKnown || points.ids.length * plan.change.stores.length > MAX_DISTANCES) return () => 'point';
  const toVector = metric === 'geo' ? unitVector : (x, y) => [x, y];
  // The stores stay the same while a site is dragged, so each frame measures only to the sites.
  if (points.assignedTo !== plan.stores) {
    points.assigned = assign(points, plan.stores, toVector, rank);
    points.assignedTo = plan.stores;
  }
  const sites = plan.sites.map(site => toVector(...site.at));
  return i => {
    const customer = points.assigned[i];
    return sites.some(site => rank(customer.vector, site) < customer.rank) ? 'site' : customer.colour;
  };
}

function drawCustomers(painter, scene, size) {
  const {context} = painter;
  const {ids, places} = scene.points;
  const colourAt = customerColours(scene);
  const byColour = Map.groupBy(ids.keys(), colourAt);
  for (const [colour, positions] of byColour) {
    context.fillStyle = translucent(painter.colours[colour], 0.7);
    for (const i of positions) {
      const [x, y] = painter.toPixel(places[2 * i], places[2 * i + 1]);
      if (size < 3) {
        context.fillRect(x - size / 2, y - size / 2, size, size); // as good as a circle at this size, and quicker
        continue;
      }
      context.beginPath();
      context.arc(x, y, 0.6 * size, 0, 2 * Math.PI);
      context.fill();
    }
  }
}

function drawStore(painter, store, radius) {
  const {colours, context} = painter;
  const colour = colours[colourOf(store)];
  if (!store.closed) {
    painter.paint(colour, colours.rim, radius / 3, () => painter.dot(store.at, radius));
    return;
  }
  const [x, y] = painter.toPixel(...store.at);
  painter.paint(colours.rim, colours.moved, 1.5, () => painter.dot(store.at, radius + 1));
  painter.paint(null, colours.moved, 2, () => [1, -1].forEach(slope => {
    context.moveTo(x - radius / 2, y - slope * radius / 2);
    context.lineTo(x + radius / 2, y + slope * radius / 2);
  }));
}

/**
 * Draws a site's numbered pin, and keeps its pixel in site.pin. The best sites are often next door to a store and to
 * each other, so a pin that would cover something stands aside, with a line to its place.
 */
function drawPin(painter, site, number, isDragged) {
  const {colours, context} = painter;
  const [x, y] = painter.toPixel(...site.at);
  const ASIDE = 2.4 * PIN_RADIUS;
  const aside = [-2, 2, -3, -1, 3, 1, 4, 0].map(eighths =>
    [x + ASIDE * Math.cos(eighths * Math.PI / 4), y + ASIDE * Math.sin(eighths * Math.PI / 4)]);
  const isFree = ([left, top]) =>
    painter.isFree([left - PIN_RADIUS, top - PIN_RADIUS, left + PIN_RADIUS, top + PIN_RADIUS]);
  const isInView = x >= 0 && y >= 0 && x <= painter.size[0] && y <= painter.size[1];
  site.pin = (isInView && !isDragged && [[x, y], ...aside].find(isFree)) || [x, y];
  painter.reserve(site.pin, PIN_RADIUS);

  painter.paint(null, colours.site, 2, () => {
    context.moveTo(x, y);
    context.lineTo(...site.pin);
  });
  painter.paint(colours.site, colours.rim, 1, () => painter.dot(site.at, 2.5));
  painter.paint(colours.site, colours.rim, 2, () => context.arc(...site.pin, PIN_RADIUS, 0, 2 * Math.PI));
  Object.assign(context, {font: '700 12px system-ui, sans-serif', textAlign: 'center', textBaseline: 'middle'});
  context.fillStyle = '#fff';
  context.fillText(number, site.pin[0], site.pin[1] + 1);
}

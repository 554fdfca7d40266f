// Paints a scene on the view's canvas.

import {drawBaseMap, drawPlaceNames} from './basemap.js';
import {drawPlan} from './drawplan.js';
import {ACCENT, Painter, translucent} from './painter.js';
import {ball} from './shapes.js';

const MAX_HITS_DRAWN = 5000;

/** Returns a colour from blue, for 0, through yellow to red, for 1. */
const heat = share => `hsl(${220 * (1 - share)} 80% 45%)`;

/** Draws a frame. Labels keep clear of the elements in overlays. */
export function draw(view, scene, overlays) {
  const {canvas} = view;
  const [width, height] = view.size;
  // Setting the size also clears the canvas.
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const painter = new Painter(view);
  const {context, colours} = painter;
  context.scale(devicePixelRatio, devicePixelRatio);

  const origin = canvas.getBoundingClientRect();
  for (const {left, top, right, bottom} of overlays.map(element => element.getBoundingClientRect())) {
    painter.taken.push([left - origin.left, top - origin.top, right - origin.left, bottom - origin.top]);
  }

  drawBaseMap(painter, scene);
  let storeNames = new Set();
  if (scene.plan) {
    storeNames = drawPlan(painter, scene, pointSize(scene.points?.ids.length ?? 0));
  } else {
    if (scene.cells) drawCells(context, view, scene.cells, scene.answer?.shards ?? []);
    if (scene.points) drawPoints(painter, scene.points, colours.point, 0);
    if (scene.stores) drawPoints(painter, scene.stores, colours.store, 4);
    if (scene.answer) drawAnswer(painter, scene.metric, scene.answer);
  }
  drawPlaceNames(painter, scene, storeNames);
  if (scene.hovered) painter.paint(null, colours.store, 1.5, () => painter.dot(scene.hovered, 6));

  // A crosshair shows the place that the Enter key picks.
  if (canvas.matches(':focus-visible')) {
    painter.paint(colours.store, null, 0, () => {
      context.rect(width / 2 - 9, height / 2 - 1, 18, 2);
      context.rect(width / 2 - 1, height / 2 - 9, 2, 18);
    });
  }
}

/** Returns the side of a point's square in pixels, which is smaller where there are many. */
function pointSize(count) {
  if (count > 12000) return 1.6;
  if (count > 5000) return 2.2;
  if (count > 800) return 3;
  return 4.5;
}

/** Draws points as squares or, if their influence is known, as dots whose colour and size show it. */
function drawPoints(painter, {ids = [], places, influence}, colour, extraSize) {
  const size = extraSize + pointSize(ids.length);
  const maxInfluence = Math.max(1, ...influence ?? []);
  painter.context.fillStyle = colour;
  for (let i = 0; i < ids.length; i++) {
    const at = [places[2 * i], places[2 * i + 1]];
    if (influence) {
      const share = influence[i] / maxInfluence;
      painter.paint(heat(share), painter.colours.rim, 0.7, () => painter.dot(at, size / 2 + 1 + 2.5 * share));
    } else {
      const [left, top] = painter.toPixel(...at);
      painter.context.fillRect(left - size / 2, top - size / 2, size, size);
    }
  }
}

function drawAnswer(painter, metric, {at, hits, balls}) {
  const {colours} = painter;
  // Balls overlap, so the more there are, the fainter each is.
  const fill = translucent(ACCENT, Math.min(0.06, 0.3 / balls.length));
  const stroke = translucent(ACCENT, Math.min(0.6, 1.7 / Math.sqrt(balls.length)));
  for (const {centre, radius} of balls) {
    const edge = ball(metric, centre, radius);
    for (const shift of painter.shifts) {
      painter.paint(fill, stroke, 1, () => painter.line(edge, shift));
    }
  }

  const hitRadius = hits.length > 100 ? 3 : 4.5;
  for (const hit of hits.slice(0, MAX_HITS_DRAWN)) {
    painter.paint(ACCENT, colours.rim, 1, () => painter.dot(hit.at, hitRadius));
  }
  painter.paint(colours.rim, colours.store, 3, () => painter.dot(at, 7));
  painter.reserve(painter.toPixel(...at), 9);
}

/** Tints each shard's cells: stronger if the last query read the shard, and darker where a halo lies. */
function drawCells(context, view, cells, shardsRead) {
  const tints = cells.shards.map((id, i) => {
    // The hue advances by the golden angle, 2.4 radians, so that consecutive shards differ.
    const rgb = [0, 2, 4].map(phase => 150 + 100 * Math.cos(2.4 * i + phase * Math.PI / 3));
    const alpha = shardsRead.includes(String(id)) ? 105 : 38;
    return [...rgb, alpha];
  });

  // The owner is looked up once for each square of GRAIN pixels, and the image is then enlarged.
  const GRAIN = 3;
  const [columns, rows] = view.size.map(side => Math.ceil(side / GRAIN));
  const toPlace = view.inverse();
  const image = new ImageData(columns, rows);
  for (let row = 0; row < rows; row++) {
    for (let column = 0; column < columns; column++) {
      const [owner, inHalo] = cells.holders(toPlace((column + 0.5) * GRAIN, (row + 0.5) * GRAIN));
      const tint = tints[owner];
      const colour = inHalo ? [tint[0] / 2, tint[1] / 2, tint[2] / 2, tint[3] + 25] : tint;
      image.data.set(colour, 4 * (row * columns + column));
    }
  }
  const offscreen = new OffscreenCanvas(columns, rows);
  offscreen.getContext('2d').putImageData(image, 0, 0);
  context.drawImage(offscreen, 0, 0, columns * GRAIN, rows * GRAIN);
}

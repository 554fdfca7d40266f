// Paints a scene on the view's canvas.

import {ball} from './shapes.js';

const ACCENT = '#d9480f';
const DARK = {sea: '#10151c', land: '#232830', border: '#3c444f', point: '#7fb2e5', store: '#f1f3f5', rim: '#000'};
const LIGHT = {sea: '#dfe9f1', land: '#fbfaf7', border: '#c5c9cc', point: '#31669c', store: '#1d2530', rim: '#fff'};
const MAX_HITS_DRAWN = 5000;
const prefersDark = matchMedia('(prefers-color-scheme: dark)');

/** Returns a colour from blue, for 0, through yellow to red, for 1. */
const heat = share => `hsl(${220 * (1 - share)} 80% 45%)`;

/** Returns the accent colour with an opacity from 0 to 1. */
const translucentAccent = opacity => ACCENT + Math.floor(255 * opacity).toString(16).padStart(2, '0');

/** Draws shapes that are given in the collection's coordinates, for one frame. */
class Painter {
  constructor(view) {
    this.view = view;
    this.context = view.canvas.getContext('2d');
    this.colours = prefersDark.matches ? DARK : LIGHT;
    this.toPixel = view.projection();
    // A shape that crosses the antimeridian is drawn again a whole turn to each side.
    this.shifts = view.geo ? [0, -360, 360] : [0];
  }

  /** Fills and strokes the path that trace makes. Either colour may be null. */
  paint(fill, stroke, lineWidth, trace) {
    const {context} = this;
    context.beginPath();
    trace();
    Object.assign(context, {fillStyle: fill, strokeStyle: stroke, lineWidth});
    if (fill) context.fill('evenodd');
    if (stroke) context.stroke();
  }

  /** Adds a line through some places to the path. It skips those within a pixel of the last one. */
  line(places, shift = 0) {
    let last = [Infinity, Infinity];
    places.forEach(([x, y], i) => {
      const next = this.toPixel(x + shift, y);
      const moved = Math.abs(next[0] - last[0]) + Math.abs(next[1] - last[1]) > 1;
      if (!moved) return;
      if (i === 0) this.context.moveTo(...next);
      else this.context.lineTo(...next);
      last = next;
    });
  }

  /** Adds a circle to the path. Its radius is in pixels. */
  dot(at, radius) {
    this.context.arc(...this.toPixel(...at), radius, 0, 2 * Math.PI);
  }
}

export function draw(view, scene) {
  const {canvas} = view;
  const [width, height] = view.size;
  // Setting the size also clears the canvas.
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const painter = new Painter(view);
  const {context, colours} = painter;
  context.scale(devicePixelRatio, devicePixelRatio);

  const background = view.geo || scene.boundary ? colours.sea : colours.land;
  painter.paint(background, null, 0, () => context.rect(0, 0, width, height));
  if (view.geo) {
    drawCountries(painter, scene.lands);
  } else if (scene.boundary) {
    painter.paint(colours.land, colours.border, 1, () => painter.line(scene.boundary));
  }
  if (scene.cells) drawCells(context, view, scene.cells, scene.answer?.shards ?? []);
  if (scene.points) drawPoints(painter, scene.points, colours.point, 0);
  if (scene.stores) drawPoints(painter, scene.stores, colours.store, 4);
  if (scene.answer) drawAnswer(painter, scene.metric, scene.answer);

  // A crosshair shows the place that the Enter key picks.
  if (canvas.matches(':focus-visible')) {
    painter.paint(colours.store, null, 0, () => {
      context.rect(width / 2 - 9, height / 2 - 1, 18, 2);
      context.rect(width / 2 - 1, height / 2 - 9, 2, 18);
    });
  }
}

/** Draws the countries that are in view. It also clips all later drawing to one copy of the world. */
function drawCountries(painter, lands) {
  const {context, view, colours} = painter;
  context.beginPath();
  context.rect(...painter.toPixel(-180, 90), 360 * view.across, 180 * view.scale);
  context.clip();

  const [[west, south], [east, north]] = view.box;
  for (const {rings, box: [min, max]} of lands) {
    for (const shift of painter.shifts) {
      const inView = min[0] + shift < east && max[0] + shift > west && min[1] < north && max[1] > south;
      if (!inView) continue;
      painter.paint(colours.land, colours.border, 0.7, () => rings.forEach(ring => painter.line(ring, shift)));
    }
  }
}

/** Returns the side of a point's square in pixels, which is smaller where there are many. */
function pointSize(count) {
  if (count > 5000) return 1.6;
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
  const fill = translucentAccent(Math.min(0.06, 0.3 / balls.length));
  const stroke = translucentAccent(Math.min(0.6, 1.7 / Math.sqrt(balls.length)));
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

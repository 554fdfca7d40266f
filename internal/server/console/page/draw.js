// Paints a scene on the view's canvas.

import {ball} from './shapes.js';

const dark = matchMedia('(prefers-color-scheme: dark)');
const ACCENT = '#d9480f';
const palette = () => dark.matches
  ? {sea: '#10151c', land: '#232830', border: '#3c444f', point: '#7fb2e5', rival: '#f1f3f5', rim: '#000'}
  : {sea: '#dfe9f1', land: '#fbfaf7', border: '#c5c9cc', point: '#31669c', rival: '#1d2530', rim: '#fff'};

/** Returns a colour from blue, for 0, through yellow to red, for 1. */
const heat = share => `hsl(${220 * (1 - share)} 80% 45%)`;

export function draw(view, scene) {
  const {canvas} = view, [width, height] = view.size, pen = canvas.getContext('2d'), colours = palette(), pixel = view.projection();
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  pen.scale(devicePixelRatio, devicePixelRatio);
  const paint = (fill, stroke, lineWidth, trace) => {
    pen.beginPath();
    trace();
    Object.assign(pen, {fillStyle: fill, strokeStyle: stroke, lineWidth});
    if (fill) pen.fill('evenodd');
    if (stroke) pen.stroke();
  };
  const line = (places, turn = 0) => {
    let last = [Infinity, Infinity];
    places.forEach(([x, y], i) => {
      const next = pixel(x + turn, y);
      if (Math.abs(next[0] - last[0]) + Math.abs(next[1] - last[1]) > 1) pen[i ? 'lineTo' : 'moveTo'](...(last = next));
    });
  };
  const dot = (at, radius) => pen.arc(...pixel(...at), radius, 0, 2 * Math.PI);
  const turns = view.geo ? [0, -360, 360] : [0];

  paint(view.geo || scene.boundary ? colours.sea : colours.land, null, 0, () => pen.rect(0, 0, width, height));
  if (view.geo) {
    const [[west, south], [east, north]] = view.box;
    pen.beginPath();
    pen.rect(...pixel(-180, 90), 360 * view.across, 180 * view.scale);
    pen.clip();
    for (const {rings, box: [least, most]} of scene.lands) {
      for (const turn of turns.filter(turn => least[0] + turn < east && most[0] + turn > west && least[1] < north && most[1] > south)) {
        paint(colours.land, colours.border, 0.7, () => rings.forEach(ring => line(ring, turn)));
      }
    }
  } else if (scene.boundary) {
    paint(colours.land, colours.border, 1, () => line(scene.boundary));
  }
  if (scene.cells) drawCells(pen, view, scene.cells, scene.answer?.shards ?? []);

  for (const [layer, colour, side] of [[scene.points, colours.point, 0], [scene.rivals, colours.rival, 4]]) {
    const {ids = [], places, influence} = layer ?? {}, size = side + (ids.length > 5000 ? 1.6 : ids.length > 800 ? 3 : 4.5);
    const most = Math.max(1, ...influence ?? []);
    pen.fillStyle = colour;
    for (let i = 0; i < ids.length; i++) {
      const at = [places[2 * i], places[2 * i + 1]], [left, top] = pixel(...at);
      if (influence) paint(heat(influence[i] / most), colours.rim, 0.7, () => dot(at, size / 2 + 1 + 2.5 * influence[i] / most));
      else pen.fillRect(left - size / 2, top - size / 2, size, size);
    }
  }

  if (scene.answer) {
    const {at, hits, balls} = scene.answer;
    // Many balls overlap, so each is fainter.
    const ink = share => ACCENT + Math.floor(255 * share).toString(16).padStart(2, '0');
    const fill = ink(Math.min(0.06, 0.3 / balls.length)), stroke = ink(Math.min(0.6, 1.7 / Math.sqrt(balls.length)));
    for (const {centre, radius} of balls) {
      const edge = ball(scene.metric, centre, radius);
      turns.forEach(turn => paint(fill, stroke, 1, () => line(edge, turn)));
    }
    hits.slice(0, 5000).forEach(hit => paint(ACCENT, colours.rim, 1, () => dot(hit.at, hits.length > 100 ? 3 : 4.5)));
    paint(colours.rim, colours.rival, 3, () => dot(at, 7));
  }
  if (canvas.matches(':focus-visible')) {
    paint(colours.rival, null, 0, () => [[9, 1], [1, 9]].forEach(([x, y]) => pen.rect(width / 2 - x, height / 2 - y, 2 * x, 2 * y)));
  }
}

/** Tints each shard's cells: stronger if the last query read it, and darker where a halo lies. */
function drawCells(pen, view, cells, read) {
  const GRAIN = 3, [columns, rows] = view.size.map(side => Math.ceil(side / GRAIN)), place = view.inverse();
  const image = new ImageData(columns, rows);
  const tints = cells.shards.map((id, i) => [...[0, 2, 4].map(phase => 150 + 100 * Math.cos(2.4 * i + phase * Math.PI / 3)), read.includes(String(id)) ? 105 : 38]);
  for (let row = 0; row < rows; row++) {
    for (let column = 0; column < columns; column++) {
      const [owner, inHalo] = cells.holders(place((column + 0.5) * GRAIN, (row + 0.5) * GRAIN)), tint = tints[owner];
      image.data.set(inHalo ? [tint[0] / 2, tint[1] / 2, tint[2] / 2, tint[3] + 25] : tint, 4 * (row * columns + column));
    }
  }
  const sheet = new OffscreenCanvas(columns, rows);
  sheet.getContext('2d').putImageData(image, 0, 0);
  pen.drawImage(sheet, 0, 0, columns * GRAIN, rows * GRAIN);
}

// The optional street map, from a server of 256-pixel Web Mercator tiles that the user names.
//
// The choice is kept in this browser, and is no part of a link: the URL may hold a key, and its server sees which
// places are looked at.

import {prefersDark, translucent} from './painter.js';
import {RADIANS} from './shapes.js';

const TILE_PIXELS = 256;
const MAX_ZOOM = 19;
const MAX_LATITUDE = 85.05; // where Web Mercator's square ends
const MAX_CACHED = 400;

/** The chosen server's url, origin and credit, or null. */
export const tileServer = JSON.parse(localStorage.getItem('tiles'));

/** The images that have been requested, by zoom, column and row, the oldest first. */
const images = new Map();

/** The server reads this cookie, and lets the page load images from that origin alone. */
const cookieFor = origin => `catchment_tiles=${origin}`;
const hasCookie = origin => document.cookie.split('; ').includes(cookieFor(origin));

function setCookie(origin) {
  const YEAR = 365 * 24 * 3600;
  document.cookie = `${cookieFor(origin)}; path=/; samesite=lax; max-age=${origin ? YEAR : 0}`;
}

/** Chooses a server, or none for an empty URL. The page must then be loaded again, to get its new policy. */
export function chooseTileServer(url, credit) {
  if (!url) {
    localStorage.removeItem('tiles');
    setCookie('');
    return;
  }
  const origin = URL.canParse(url) ? new URL(url).origin : '';
  const isPlain = /^https?:\/\/[a-z0-9-]+(\.[a-z0-9-]+)*(:\d+)?$/.test(origin);
  if (!isPlain || !['{z}', '{x}', '{y}'].every(part => url.includes(part))) {
    throw new Error('A tile URL names one host, and has {z}, {x} and {y}: https://tiles.example.com/{z}/{x}/{y}.png');
  }
  localStorage.setItem('tiles', JSON.stringify({url, origin, credit}));
  setCookie(origin);
}

/** Sets the cookie again if it has expired, or a console on another port has replaced it. It reports whether it did. */
export function renewTileCookie() {
  if (!tileServer || hasCookie(tileServer.origin)) return false;
  setCookie(tileServer.origin);
  return hasCookie(tileServer.origin);
}

/** These convert between a latitude and the share of the Mercator square that is north of it. */
const northOf = lat => 0.5 - Math.asinh(Math.tan(lat * RADIANS)) / (2 * Math.PI);
const latitudeAt = share => Math.atan(Math.sinh((0.5 - share) * 2 * Math.PI)) / RADIANS;

/** Yields the zoom, column and row of each tile in view. */
function* tilesIn(view) {
  if (!tileServer || !view.geo) return;
  const zoom = Math.max(0, Math.min(MAX_ZOOM, Math.round(Math.log2(360 * view.across / TILE_PIXELS))));
  const index = share => Math.max(0, Math.min(2 ** zoom - 1, Math.floor(share * 2 ** zoom)));
  const [[west, south], [east, north]] = view.box;
  if (south > MAX_LATITUDE || north < -MAX_LATITUDE) return;
  for (let row = index(northOf(north)); row <= index(northOf(south)); row++) {
    for (let column = index(west / 360 + 0.5); column <= index(east / 360 + 0.5); column++) {
      yield [zoom, column, row];
    }
  }
}

/** Requests the tiles in view, and calls redraw as each arrives. It throws if none can be had. */
export async function fetchTiles(view, redraw) {
  const results = await Promise.allSettled([...tilesIn(view)].map(async ([z, x, y]) => {
    const key = String([z, x, y]);
    const image = images.get(key) ?? Object.assign(new Image(), {
      src: tileServer.url.replaceAll('{z}', z).replaceAll('{x}', x).replaceAll('{y}', y),
    });
    images.delete(key); // so that it counts as the newest
    images.set(key, image);
    if (images.size > MAX_CACHED) images.delete(images.keys().next().value);
    try {
      await image.decode();
    } catch (error) {
      images.delete(key);
      throw error;
    }
    redraw();
  }));
  if (results.length && results.every(({status}) => status === 'rejected')) {
    throw new Error(`${tileServer.origin} gave no street map for this view.`);
  }
}

/** Draws the tiles that have arrived, and reports whether there were any. */
export function drawTiles(painter) {
  const COARSER_LEVELS = 4;
  let drewAny = false;
  for (const [zoom, column, row] of tilesIn(painter.view)) {
    // Until a tile arrives, a part of a coarser one stands in for it.
    for (let up = 0; up <= Math.min(zoom, COARSER_LEVELS); up++) {
      const image = images.get(String([zoom - up, column >> up, row >> up]));
      if (!image?.complete || !image.naturalWidth) continue;
      drawTile(painter, image, zoom, column, row, 2 ** up);
      drewAny = true;
      break;
    }
  }
  // A veil keeps the streets from competing with the points.
  const veil = translucent(painter.colours.land, prefersDark.matches ? 0.6 : 0.3);
  if (drewAny) painter.paint(veil, null, 0, () => painter.context.rect(0, 0, ...painter.size));
  return drewAny;
}

/**
 * Draws a tile from an image that is so many tiles wide. The view is linear in latitude and Mercator is not, so the
 * tile is drawn in strips, of which a tile that spans more latitude needs more.
 */
function drawTile(painter, image, zoom, column, row, tilesWide) {
  const strips = Math.max(1, 64 >> zoom);
  const side = image.naturalWidth / tilesWide;
  // Corners are rounded to whole pixels, or seams would show.
  const corner = (x, y) => painter.toPixel(360 * x / 2 ** zoom - 180, latitudeAt(y / 2 ** zoom)).map(Math.round);
  for (let strip = 0; strip < strips; strip++) {
    const [left, top] = corner(column, row + strip / strips);
    const [right, bottom] = corner(column + 1, row + (strip + 1) / strips);
    const source = [side * (column % tilesWide), side * (row % tilesWide + strip / strips), side, side / strips];
    painter.context.drawImage(image, ...source, left, top, right - left, bottom - top);
  }
}

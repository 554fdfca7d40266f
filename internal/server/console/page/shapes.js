// The geometry of what is drawn: balls, countries and shards' cells.

export const RADIANS = Math.PI / 180;
export const EARTH_RADIUS = 6371008.8;

/** Lets a ring's longitudes run on past the antimeridian. A ring around the globe is closed at its pole. */
export function unwrap(ring) {
  let turn = 0;
  const flat = ring.map(([lon, lat], i) => {
    turn -= 360 * Math.round((lon - ring[Math.max(i - 1, 0)][0]) / 360);
    return [lon + turn, lat];
  });
  const pole = 90 * Math.sign(ring.reduce((sum, [, lat]) => sum + lat, 0));
  return turn ? [...flat, [flat.at(-1)[0], pole], [flat[0][0], pole]] : flat;
}

/** Returns the edge of a ball. Under the geodesic metric, the circle only bounds the ball. */
export function ball(metric, [x, y = 0], radius) {
  const ring = Array.from({length: 97}, (_, i) => {
    const sin = Math.sin(i * Math.PI / 48);
    const cos = Math.cos(i * Math.PI / 48);
    if (metric !== 'geo') {
      const norm = {l1: Math.abs(sin) + Math.abs(cos), linf: Math.max(Math.abs(sin), Math.abs(cos))}[metric] ?? 1;
      return [x + radius * cos / norm, y + radius * sin / norm];
    }
    // This is the spherical formula for the place at a distance and a bearing. height is the sine of its latitude.
    const arc = radius / EARTH_RADIUS;
    const from = y * RADIANS;
    const height = Math.sin(from) * Math.cos(arc) + Math.cos(from) * Math.sin(arc) * cos;
    const east = Math.atan2(sin * Math.sin(arc) * Math.cos(from), Math.cos(arc) - Math.sin(from) * height);
    return [x + east / RADIANS, Math.asin(height) / RADIANS];
  });
  return metric === 'geo' ? unwrap(ring) : ring;
}

/** Returns the direction of a place from the centre of the earth. */
export function unitVector(lon, lat) {
  const level = Math.cos(lat * RADIANS);
  return [level * Math.cos(lon * RADIANS), level * Math.sin(lon * RADIANS), Math.sin(lat * RADIANS)];
}

/** Returns the least and the greatest corner of some places. */
export function bounds(places) {
  const corner = pick => [0, 1].map(axis => places.map(place => place[axis]).reduce((a, b) => pick(a, b)));
  return [corner(Math.min), corner(Math.max)];
}

/** Returns each polygon of a FeatureCollection, with its bounds. */
export function lands({features}) {
  const polygons = features.flatMap(({geometry}) =>
    geometry.type === 'Polygon' ? [geometry.coordinates] : geometry.coordinates);
  return polygons.map(polygon => {
    // Antarctica's first ring only runs along the pole. Its coast is the second, which unwrap closes there.
    const rings = polygon.filter(ring => ring.some(([, lat]) => Math.abs(lat) < 90)).map(unwrap);
    return {rings, box: bounds(rings[0])};
  });
}

/**
 * A collection's partition tree, which tells the shards that hold a place.
 * With more than two dimensions, it is seen in the slice where the other coordinates are 0.
 */
export class Cells {
  constructor({nodes, halos, shards}, geo) {
    Object.assign(this, {halos, shards, geo, widest: Math.max(...halos)});
    // The nodes come in preorder. An inner node has a negative shard.
    let next = 0;
    const read = () => {
      const {shard, cut = {axis: 0, at: 0}} = nodes[next++];
      return shard < 0 ? {cut, low: read(), high: read()} : {shard};
    };
    this.root = read();
  }

  /** Returns the position of the shard that owns a place, and whether another has it in its halo. */
  holders([x, y]) {
    const vec = this.geo ? unitVector(x, y) : [x, y]; // on geo, the cuts divide the space of unit vectors
    let owner;
    let inHalo = false;
    // The near side of each cut is visited first, so the first leaf is the owner.
    // gap is a lower bound on the distance from the place to the subtree.
    const visit = ({shard, cut, low, high}, gap) => {
      if (!cut) {
        owner ??= shard;
        inHalo ||= shard !== owner && gap <= this.halos[shard];
        return;
      }
      const over = (vec[cut.axis] ?? 0) - cut.at;
      visit(over < 0 ? low : high, gap);
      if (Math.abs(over) <= this.widest) visit(over < 0 ? high : low, Math.max(gap, Math.abs(over)));
    };
    visit(this.root, 0);
    return [owner, inHalo];
  }
}

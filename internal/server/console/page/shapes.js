// The geometry of what is drawn: balls, countries and shards' cells.

const RADIANS = Math.PI / 180, EARTH = 6371008.8;

/** Lets a ring's longitudes run on past the antimeridian. One that goes round the globe is closed at its pole. */
function unwrap(ring) {
  let turn = 0;
  const flat = ring.map(([lon, lat], i) => {
    turn -= 360 * Math.round((lon - ring[Math.max(i - 1, 0)][0]) / 360);
    return [lon + turn, lat];
  });
  const pole = 90 * Math.sign(ring.reduce((sum, [, lat]) => sum + lat, 0));
  return turn ? [...flat, [flat.at(-1)[0], pole], [flat[0][0], pole]] : flat;
}

/** Returns the edge of a ball. Under geodesic that is only a bound. */
export function ball(metric, [x, y = 0], radius) {
  const ring = Array.from({length: 97}, (_, i) => {
    const sin = Math.sin(i * Math.PI / 48), cos = Math.cos(i * Math.PI / 48);
    if (metric !== 'geo') {
      const norm = {l1: Math.abs(sin) + Math.abs(cos), linf: Math.max(Math.abs(sin), Math.abs(cos))}[metric] ?? 1;
      return [x + radius * cos / norm, y + radius * sin / norm];
    }
    const arc = radius / EARTH, from = y * RADIANS;
    const height = Math.sin(from) * Math.cos(arc) + Math.cos(from) * Math.sin(arc) * cos;
    return [x + Math.atan2(sin * Math.sin(arc) * Math.cos(from), Math.cos(arc) - Math.sin(from) * height) / RADIANS, Math.asin(height) / RADIANS];
  });
  return metric === 'geo' ? unwrap(ring) : ring;
}

/** Returns the least and the greatest corner of some places. */
export function bounds(places) {
  return [Math.min, Math.max].map(end => [0, 1].map(axis => places.reduce((so, place) => end(so, place[axis]), places[0][axis])));
}

/** Returns each polygon of a FeatureCollection, with its bounds. */
export function lands({features}) {
  return features.flatMap(({geometry}) => geometry.type === 'Polygon' ? [geometry.coordinates] : geometry.coordinates).map(polygon => {
    const rings = polygon.map(unwrap);
    return {rings, box: bounds(rings[0])};
  });
}

/** A collection's cuts, which tell who holds a place. With over two dimensions they are seen where the others are 0. */
export class Cells {
  constructor({nodes, halos, shards}, geo) {
    Object.assign(this, {halos, shards, geo, widest: Math.max(...halos)});
    let next = 0;
    const read = () => {
      const {shard, cut = {axis: 0, at: 0}} = nodes[next++];
      return shard < 0 ? {cut, low: read(), high: read()} : {shard};
    };
    this.root = read();
  }

  /** Returns the position of the shard that owns a place, and whether another has it in its halo. */
  holders([x, y]) {
    const level = Math.cos(y * RADIANS);
    const vec = this.geo ? [level * Math.cos(x * RADIANS), level * Math.sin(x * RADIANS), Math.sin(y * RADIANS)] : [x, y];
    let owner, inHalo = false;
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

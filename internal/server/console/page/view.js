// The part of a collection that the canvas shows, and the gestures that move it.

import {EARTH_RADIUS, RADIANS} from './shapes.js';

/** A pointer that travels no more than so many pixels has clicked, and not dragged. */
const CLICK_TRAVEL = 4;
const clamp = (x, least, most) => Math.max(least, Math.min(most, x));

export class View {
  geo = true;
  centre = [0, 20];
  /** Pixels for a unit of y. */
  scale = 3;

  /**
   * Calls on.move when the view has changed, on.pick with a place that is chosen and its pixel, and on.hover with the
   * pixel under an idle pointer, or null. on.grab is given the pixel where a drag starts. It may return an object with
   * the methods move(place) and drop(), which then gets the drag in place of the map.
   */
  constructor(canvas, on) {
    Object.assign(this, {canvas, on});
    new ResizeObserver(() => this.moved()).observe(canvas);
    canvas.addEventListener('wheel', event => {
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), [event.offsetX, event.offsetY]);
    }, {passive: false});
    canvas.addEventListener('keydown', event => this.handleKey(event));
    this.followPointers();
  }

  get size() { return [this.canvas.clientWidth, this.canvas.clientHeight]; }

  /** Pixels for a unit of x. Degrees of longitude shrink with the latitude, once that varies little in the view. */
  get across() {
    const near = clamp(Math.log2(this.scale / 3) / 2, 0, 1);
    return this.geo ? this.scale * Math.cos(clamp(this.centre[1], -85, 85) * RADIANS * near) : this.scale;
  }

  /** The distance that a pixel spans from west to east, at the centre. On geo it is in metres. */
  get pixelLength() {
    const unit = this.geo ? EARTH_RADIUS * RADIANS * Math.cos(clamp(this.centre[1], -85, 85) * RADIANS) : 1;
    return unit / this.across;
  }

  /** Returns a function from a place to a pixel, which is valid until the view moves. */
  projection() {
    const [width, height] = this.size;
    const [x0, y0] = this.centre;
    const {across, scale} = this;
    return (x, y = 0) => [width / 2 + (x - x0) * across, height / 2 - (y - y0) * scale];
  }

  /** Returns a function from a pixel to a place. */
  inverse() {
    const [width, height] = this.size;
    const [x0, y0] = this.centre;
    const {across, scale} = this;
    return (left, top) => [x0 + (left - width / 2) / across, y0 - (top - height / 2) / scale];
  }

  /** Returns the nearest place that has valid coordinates. */
  clampPlace([x, y]) {
    return this.geo ? [clamp(x, -180, 180), clamp(y, -90, 90)] : [clamp(x, -1e100, 1e100), clamp(y, -1e100, 1e100)];
  }

  /** The least and the greatest corner in view. */
  get box() {
    const [width, height] = this.size;
    const place = this.inverse();
    return [this.clampPlace(place(0, height)), this.clampPlace(place(width, 0))];
  }

  fit([[left, bottom], [right, top]]) {
    const [width, height] = this.size;
    this.centre = [(left + right) / 2, (bottom + top) / 2];
    const shrink = this.geo ? Math.cos(clamp(this.centre[1], -85, 85) * RADIANS) : 1;
    const scale = 0.9 * Math.min(width / (shrink * (right - left || 1)), height / (top - bottom || 1));
    this.setScale(scale);
    // In a wide view, degrees of longitude shrink less than was assumed.
    this.setScale(this.scale * Math.min(1, 0.9 * width / (this.across * (right - left))));
    this.moved();
  }

  setScale(scale) {
    this.scale = this.geo ? clamp(scale, 0.8, 1e7) : scale;
  }

  /** Zooms so that the place at a pixel stays there. */
  zoom(factor, pixel = this.size.map(side => side / 2)) {
    const before = this.inverse()(...pixel);
    this.setScale(this.scale * factor);
    const after = this.inverse()(...pixel);
    this.centre = this.centre.map((x, axis) => x + before[axis] - after[axis]);
    this.moved();
  }

  pan(right, down) {
    this.centre = [this.centre[0] + right / this.across, this.centre[1] - down / this.scale];
    this.moved();
  }

  moved() {
    this.centre = this.clampPlace(this.centre);
    this.on.move();
  }

  /** Returns the place at a pixel, rounded to the precision of one. */
  placeAt(pixel) {
    const digits = clamp(Math.ceil(Math.log10(this.scale)), 0, 100);
    return this.clampPlace(this.inverse()(...pixel)).map(x => Number(x.toFixed(digits)));
  }

  pick(pixel) {
    this.on.pick(this.placeAt(pixel), pixel);
  }

  handleKey(event) {
    const step = event.shiftKey ? 8 : 60;
    const action = {
      ArrowLeft: () => this.pan(-step, 0),
      ArrowRight: () => this.pan(step, 0),
      ArrowUp: () => this.pan(0, -step),
      ArrowDown: () => this.pan(0, step),
      '+': () => this.zoom(1.5),
      '=': () => this.zoom(1.5),
      '-': () => this.zoom(1 / 1.5),
      0: this.on.fit,
      Enter: () => this.pick(this.size.map(side => side / 2)),
    }[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  }

  /** One pointer drags, two pinch, and one that hardly moves picks. */
  followPointers() {
    const {canvas} = this;
    const down = new Map(); // the last pixel of each pointer that is down
    let travel = 0; // in pixels; a pinch counts as Infinity, so that it never picks
    let held = null; // what on.grab returned
    const release = event => {
      held?.drop();
      held = null;
      return down.delete(event.pointerId);
    };
    canvas.addEventListener('pointerdown', event => {
      if (event.button !== 0) return;
      const pixel = [event.offsetX, event.offsetY];
      canvas.setPointerCapture(event.pointerId);
      travel = down.size ? Infinity : 0;
      if (!down.size) held = this.on.grab(pixel);
      down.set(event.pointerId, pixel);
      this.on.hover(null);
    });
    canvas.addEventListener('pointermove', event => {
      const from = down.get(event.pointerId);
      const to = [event.offsetX, event.offsetY];
      if (!from) return this.on.hover(to);
      const other = [...down.values()].find(pixel => pixel !== from);
      const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
      down.set(event.pointerId, to);
      travel += distance(from, to);
      if (travel <= CLICK_TRAVEL) return;
      if (other) this.zoom(distance(to, other) / distance(from, other) || 1, other);
      else if (held) held.move(this.placeAt(to));
      else this.pan(from[0] - to[0], from[1] - to[1]);
    });
    canvas.addEventListener('pointerup', event => {
      const wasDown = release(event);
      if (wasDown && travel <= CLICK_TRAVEL) this.pick([event.offsetX, event.offsetY]);
    });
    canvas.addEventListener('pointercancel', release);
    canvas.addEventListener('pointerleave', () => this.on.hover(null));
  }
}

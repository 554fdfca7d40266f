// The part of a collection that the canvas shows, and the gestures that move it.

const RADIANS = Math.PI / 180;
const clamp = (x, least, most) => Math.max(least, Math.min(most, x));

export class View {
  geo = true;
  centre = [0, 20];
  /** Pixels for a unit of y. */
  scale = 3;

  /** Calls on.move when the view has changed, and on.pick with a place that is chosen. */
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
    this.scale = 0.9 * Math.min(width / (right - left || 1), height / (top - bottom || 1));
    this.moved();
  }

  /** Zooms so that the place at a pixel stays there. */
  zoom(factor, pixel = this.size.map(side => side / 2)) {
    const before = this.inverse()(...pixel);
    this.scale = this.geo ? clamp(this.scale * factor, 0.8, 1e7) : this.scale * factor;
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

  /** Chooses a place, rounded to the precision of a pixel. */
  pick(place) {
    const digits = clamp(Math.ceil(Math.log10(this.scale)), 0, 100);
    this.on.pick(this.clampPlace(place).map(x => Number(x.toFixed(digits))));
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
      Enter: () => this.pick(this.centre),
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
    canvas.addEventListener('pointerdown', event => {
      canvas.setPointerCapture(event.pointerId);
      travel = down.size ? Infinity : 0;
      down.set(event.pointerId, [event.offsetX, event.offsetY]);
    });
    canvas.addEventListener('pointermove', event => {
      const from = down.get(event.pointerId);
      const to = [event.offsetX, event.offsetY];
      if (!from) return;
      const other = [...down.values()].find(pixel => pixel !== from);
      const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
      down.set(event.pointerId, to);
      travel += distance(from, to);
      if (other) this.zoom(distance(to, other) / distance(from, other) || 1, other);
      else if (travel > 4) this.pan(from[0] - to[0], from[1] - to[1]);
    });
    canvas.addEventListener('pointerup', event => {
      const wasDown = down.delete(event.pointerId);
      if (wasDown && travel <= 4) this.pick(this.inverse()(event.offsetX, event.offsetY));
    });
    canvas.addEventListener('pointercancel', event => down.delete(event.pointerId));
  }
}

// Drawing on the view's canvas, and its colours. Those of stores and sites match the style sheet's.

export const ACCENT = '#d9480f';
const LIGHT = {
  sea: '#dfe9f1', land: '#fbfaf7', border: '#c5c9cc', point: '#31669c', store: '#1d2530', rim: '#ffffff',
  name: '#5c6773', site: ACCENT, own: '#1f66b3', other: '#626d7a', moved: '#9c36b5',
};
const DARK = {
  sea: '#10151c', land: '#232830', border: '#3c444f', point: '#7fb2e5', store: '#f1f3f5', rim: '#000000',
  name: '#aab3be', site: '#f76b2e', own: '#6cb0f5', other: '#a3adb8', moved: '#da77f2',
};
export const prefersDark = matchMedia('(prefers-color-scheme: dark)');

/** Returns a colour of six hexadecimal digits with an opacity from 0 to 1. */
export const translucent = (colour, opacity) => colour + Math.floor(255 * opacity).toString(16).padStart(2, '0');

/** Draws shapes that are given in the collection's coordinates, for one frame. */
export class Painter {
  constructor(view) {
    this.view = view;
    this.size = view.size;
    this.context = view.canvas.getContext('2d');
    this.colours = prefersDark.matches ? DARK : LIGHT;
    this.toPixel = view.projection();
    // A shape that crosses the antimeridian is drawn again a whole turn to each side.
    this.shifts = view.geo ? [0, -360, 360] : [0];
    /** The boxes of the marks and labels so far, which later labels avoid. Each is [left, top, right, bottom]. */
    this.taken = [];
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

  /** Keeps later labels away from a square around a pixel. */
  reserve([x, y], radius) {
    this.taken.push([x - radius, y - radius, x + radius, y + radius]);
  }

  /** Reports whether a box is on the canvas, and clear of all that is taken. */
  isFree([left, top, right, bottom]) {
    if (left < 0 || top < 0 || right > this.size[0] || bottom > this.size[1]) return false;
    return !this.taken.some(box => left < box[2] && right > box[0] && top < box[3] && bottom > box[1]);
  }

  /**
   * Writes text beside a pixel, gap pixels away on the first side that has room, or over it if gap is 0.
   * It reports whether there was room. margin is the space that the text keeps around itself.
   */
  label(text, [x, y], {colour, size, weight = 400, gap = 0, margin = 0}) {
    const {context} = this;
    context.font = `${weight} ${size}px system-ui, sans-serif`;
    const halfWidth = context.measureText(text).width / 2;
    const halfHeight = size / 2;
    const sides = gap ? [[1, 0], [-1, 0], [0, 1], [0, -1]] : [[0, 0]];
    for (const [right, down] of sides) {
      const centre = [x + right * (gap + halfWidth), y + down * (gap + halfHeight)];
      const box = [centre[0] - halfWidth, centre[1] - halfHeight, centre[0] + halfWidth, centre[1] + halfHeight];
      if (!this.isFree(box)) continue;
      this.taken.push([box[0] - margin, box[1] - margin, box[2] + margin, box[3] + margin]);
      Object.assign(context, {textAlign: 'center', textBaseline: 'middle', lineJoin: 'round', lineWidth: 3});
      Object.assign(context, {strokeStyle: translucent(this.colours.land, 0.9), fillStyle: colour});
      context.strokeText(text, ...centre);
      context.fillText(text, ...centre);
      return true;
    }
    return false;
  }
}

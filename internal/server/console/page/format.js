// Numbers as people read them, and places as they type them.

export const count = (n, noun) => `${n.toLocaleString('en')} ${noun}${n === 1 ? '' : 's'}`;

/** Formats a weight or a sum. Fractions are left out of a large one. */
export function amount(x) {
  const digits = Math.abs(x) >= 1000 ? {maximumFractionDigits: 0} : {maximumSignificantDigits: 4};
  return x.toLocaleString('en', digits).replace('-', '−');
}

export const signed = x => (x > 0 ? '+' : '') + amount(x);
export const percent = (part, whole) => `${(100 * part / whole).toFixed(1)}%`;

export function distance(metric, length) {
  if (metric !== 'geo') return String(Number(length.toPrecision(5)));
  return length < 1000 ? `${length.toFixed(0)} m` : `${(length / 1000).toFixed(1)} km`;
}

/** Formats the value of a field. A small number may be a year or a postcode, so it gets no separators. */
export function fieldValue(value) {
  if (typeof value !== 'number' || Math.abs(value) < 1e5) return String(value);
  return value.toLocaleString('en', {maximumFractionDigits: 20});
}

/** Returns the greatest of 1, 2 and 5 times a power of ten that is at most x. */
export function roundDown(x) {
  const exponent = Math.floor(Math.log10(x));
  return [5, 2, 1].map(digit => Number(`${digit}e${exponent}`)).find(round => round <= x) ?? x;
}

/** Returns the coordinates in some text, of which there must be at least so many. */
export function parsePlace(text, least) {
  const place = text.split(/[\s,]+/).filter(Boolean).map(Number);
  if (place.length < least || !place.every(Number.isFinite)) {
    throw new Error('A place is numbers, such as 2.35, 48.86.');
  }
  return place;
}

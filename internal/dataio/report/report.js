'use strict';
const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const maps = all('.map');

// Both maps show the same part of the whole, which is given by its middle and a level of zoom.
const whole = maps.length ? {width: maps[0].viewBox.baseVal.width, height: maps[0].viewBox.baseVal.height} : null;
const levels = maps.length ? all('.scale', maps[0].parentNode).length : 0;
const view = {level: 0, x: 0, y: 0};

function show(level, x, y) {
  level = Math.max(0, Math.min(level, levels - 1));
  const width = whole.width / 2 ** level, height = whole.height / 2 ** level;
  view.x = Math.max(width / 2, Math.min(x, whole.width - width / 2));
  view.y = Math.max(height / 2, Math.min(y, whole.height - height / 2));
  for (const map of maps) {
    map.setAttribute('viewBox', [view.x - width / 2, view.y - height / 2, width, height].join(' '));
  }
  if (level === view.level) return;
  view.level = level;
  document.body.classList.toggle('zoomed', level > 0);
  for (const map of maps) {
    map.style.setProperty('--shrink', 2 ** -level);
    all('[data-level]', map).forEach(name => name.classList.toggle('unseen', name.dataset.level > level));
    all('.scale', map.parentNode).forEach((bar, i) => bar.classList.toggle('unseen', i !== level));
  }
}

for (const map of maps) {
  map.addEventListener('dblclick', event => {
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(map.getScreenCTM().inverse());
    show(view.level + 1, at.x, at.y);
  });
  let last = null;
  map.addEventListener('pointerdown', event => { last = event; });
  map.addEventListener('pointermove', event => {
    if (!last || !event.buttons) return;
    const scale = map.getScreenCTM().a;
    show(view.level, view.x - (event.clientX - last.clientX) / scale, view.y - (event.clientY - last.clientY) / scale);
    last = event;
  });
  map.addEventListener('pointerleave', () => { last = null; });
}
for (const button of all('.zoom button')) {
  button.addEventListener('click', () => show(view.level + Number(button.dataset.step), view.x, view.y));
}
if (maps.length) {
  show(0, 0, 0);
  all('.zoom, .hint').forEach(control => control.classList.remove('unseen'));
}

// Pointing at a store lights it up in both maps and in every table.
document.addEventListener('pointerover', event => {
  all('.lit').forEach(part => part.classList.remove('lit'));
  const store = event.target.closest('[data-store]')?.dataset.store;
  if (store >= 0) all(`[data-store="${store}"]`).forEach(part => part.classList.add('lit'));
});

// Clicking a row zooms to its store, unless the reader is selecting text to copy.
for (const row of all('tbody tr')) {
  row.addEventListener('click', () => {
    const mark = all(`.mark[data-store="${row.dataset.store}"]`).pop();
    if (!mark || !getSelection().isCollapsed) return;
    const place = mark.parentNode.transform.baseVal[0].matrix;
    show(Math.max(view.level, 2), place.e, place.f);
    mark.closest('figure').scrollIntoView({block: 'nearest', behavior: 'smooth'});
  });
}

// Clicking a heading sorts by its column, and clicking it again reverses the order.
for (const heading of all('th')) {
  heading.addEventListener('click', () => {
    const table = heading.closest('table'), isNumber = heading.classList.contains('number');
    const descending = heading.ariaSort ? heading.ariaSort === 'ascending' : isNumber;
    all('th', table).forEach(other => other.removeAttribute('aria-sort'));
    heading.ariaSort = descending ? 'descending' : 'ascending';
    const compare = (a, b) =>
      isNumber ? a.dataset.value - b.dataset.value : a.textContent.localeCompare(b.textContent, 'en', {numeric: true});
    const rows = all('tbody tr', table);
    rows.sort((a, b) => compare(a.cells[heading.cellIndex], b.cells[heading.cellIndex]) * (descending ? -1 : 1));
    table.tBodies[0].append(...rows);
  });
}

// The figures and the tables of a plan.

import {colourOf} from './drawplan.js';
import {amount, count, distance, percent, signed} from './format.js';
import {scene} from './map.js';
import {$, element, fillTable} from './panel.js';

const MAX_STORES_LISTED = 200;

const sum = (items, valueOf) => items.reduce((total, item) => total + valueOf(item), 0);
const total = flows => ({count: sum(flows, flow => flow.count), weight: sum(flows, flow => flow.weight)});
const gain = store => store.after.weight - store.before.weight;

/** Returns what some sites win from other stores, and what they take from our own. */
export function takings({stores, flows}, siteIDs) {
  const own = new Set(stores.filter(store => store.own).map(store => store.id));
  const taken = flows.filter(flow => siteIDs.includes(flow.to));
  return {
    won: total(taken.filter(flow => !own.has(flow.from))),
    fromOwn: total(taken.filter(flow => own.has(flow.from))),
  };
}

/** Returns the mean distance to a store, "before" or "after". */
function meanDistance(stores, when) {
  const customers = sum(stores, store => store[when].count);
  if (!customers) return '–';
  return distance(scene.metric, sum(stores, store => store[when].mean_distance * store[when].count) / customers);
}

/** Returns the figures at the top, each as a value and its meaning. */
function figures({change, request, best, isBest}) {
  const {stores, flows, customers} = change;
  const unit = request.weight || 'customers';
  const ofAll = (part, whole) => whole > 0 ? `, ${percent(part, whole)} of all` : '';
  const both = (part, verb) => [
    request.weight && [amount(part.weight), `${unit} ${verb}${ofAll(part.weight, customers.weight)}`],
    [amount(part.count), `customers ${verb}${ofAll(part.count, customers.count)}`],
  ];
  const isChanged = request.open.length + request.close.length > 0;
  const beforeAndAfter = show => isChanged ? `${show('before')} → ${show('after')}` : show('before');

  const list = [];
  if (request.open.length) {
    const {won} = takings(change, request.open.map(site => site.id));
    list.push(...both(won, 'won'));
    if (!isBest && best?.count === request.open.length && !request.close.length) {
      list.push([signed(won.weight - best.weight), `${unit}, against the best sites`]);
    }
  } else if (isChanged) {
    list.push(...both(total(flows), 'would move'));
  } else {
    list.push(request.weight && [amount(customers.weight), `${unit} in all`], [amount(customers.count), 'customers']);
  }
  if (request.own) {
    const existing = stores.filter(store => store.own && !store.opened);
    const ours = stores.filter(store => store.own || store.opened);
    const share = when => percent(sum(ours, store => store[when].weight), customers.weight);
    list.push(isChanged && [signed(sum(existing, gain)), `${unit} at our existing stores`]);
    list.push(customers.weight > 0 && [beforeAndAfter(share), `our share of ${unit}`]);
  }
  list.push([beforeAndAfter(when => meanDistance(stores, when)), 'mean distance to a store']);
  return list.filter(Boolean);
}

function setHeadings(table, titles) {
  table.tHead.replaceChildren(element('tr', {}, ...titles.map(title => element('th', {title}, title))));
}

const button = (text, label, onclick) => element('button', {title: label, ariaLabel: label, onclick}, text);

/** Returns the properties of a store's row, which highlights its catchment under the pointer. */
const rowOf = (id, className, actions) => ({
  className,
  onpointerenter: () => actions.highlight(id),
  onpointerleave: () => actions.highlight(null),
});

function showSites({change, request, near}, actions) {
  const {open, weight, own} = request;
  $('site-list').hidden = !open.length;
  setHeadings($('site-list'), ['Site', 'Customers', weight, own && 'From ours'].filter(Boolean).concat(''));
  fillTable($('site-list'), open.map(({id, at}, i) => {
    const {won, fromOwn} = takings(change, [id]);
    const name = near[i] || `Site ${i + 1}`;
    const place = element('input', {
      value: at.join(', '),
      ariaLabel: `The place of site ${i + 1}`,
      onchange: () => actions.typePlace(i, place.value),
    });
    const cells = [
      element('div', {}, button(name, name, () => actions.centreOn(at)), place),
      amount(won.count),
      weight && amount(won.weight),
      own && amount(fromOwn.weight),
      button('×', `Remove site ${i + 1}`, () => actions.removeSite(i)),
    ];
    return {...rowOf(id, 'site', actions), cells: cells.filter(Boolean)};
  }));
}

/** Lists the stores: the closed ones, then by how much they change, then by size. It returns how many there are. */
function showStores(plan, actions) {
  const stores = plan.change.stores.filter(store => !store.opened).sort((a, b) =>
    b.closed - a.closed || Math.abs(gain(b)) - Math.abs(gain(a)) || b.before.weight - a.before.weight);
  const isChanged = plan.request.open.length + plan.request.close.length > 0;
  const unit = plan.request.weight || 'Customers';
  setHeadings($('store-list'), ['Store', ...isChanged ? [`${unit} today`, 'Change'] : [unit, 'Mean distance'], '']);
  fillTable($('store-list'), stores.slice(0, MAX_STORES_LISTED).map(store => {
    const name = plan.nameOf(store.id);
    const gained = gain(store);
    const change = element('span', {className: gained > 0 ? 'gain' : 'loss'}, gained ? signed(gained) : '');
    const [sign, verb] = store.closed ? ['↺', 'Reopen'] : ['×', 'Close'];
    const cells = [
      button(name, name === store.id ? name : `${name} (${store.id})`, () => actions.centreOn(store.at)),
      amount(store.before.weight),
      isChanged ? change : meanDistance([store], 'before'),
      button(sign, `${verb} ${name}`, () => actions.toggleStore(store.id)),
    ];
    return {...rowOf(store.id, colourOf(store) + (store.closed ? ' closed' : ''), actions), cells};
  }));
  return stores.length;
}

/** Shows the effect of a plan, if it has been worked out. The rows call the methods of actions. */
export function showStudy(plan, actions) {
  const {change, request} = plan;
  $('study').hidden = !change;
  $('legend').hidden = !change;
  if (!change) return;
  $('legend-own').hidden = !request.own;
  $('legend-moved').hidden = !request.close.length;
  $('totals').replaceChildren(...figures(plan).map(([value, meaning]) =>
    element('div', {}, element('strong', {}, value), element('span', {}, meaning))));
  $('siting-warnings').textContent = [...new Set([...plan.searchWarnings, ...change.warnings])].join('\n');
  showSites(plan, actions);
  const stores = showStores(plan, actions);
  $('method').textContent = [
    stores > MAX_STORES_LISTED && `These are ${MAX_STORES_LISTED} of ${count(stores, 'store')}. Downloads have all.`,
    'Each customer goes to the nearest store.',
    scene.metric === 'geo' && 'Distances are straight lines, not drive times.',
  ].filter(Boolean).join(' ');
}

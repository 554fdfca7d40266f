// Nearest and reverse queries from a place on the map.

import {batch, call, consoleRoute, download, oneAtATime, route} from './api.js';
import {amount, count, distance, parsePlace} from './format.js';
import {among, filter, fullPlace, queryOptions, redraw, scene} from './map.js';
import {$, attempt, fillTable, isSiting} from './panel.js';

/** Each ball of a reverse query costs another query. */
const MAX_BALLS = 200;
const MAX_LISTED = 500;

/** Runs the query that the form describes, and shows its answer. */
export const runQuery = oneAtATime(() => attempt('query', async () => {
  const queried = scene.collection;
  const text = $('place').value.trim();
  let answer = null;
  try {
    if (queried && text && !isSiting()) answer = await answerAt(parsePlace(text, Math.min(2, queried.dimensions)));
  } finally {
    scene.answer = scene.collection?.name === queried?.name ? answer : null;
    showAnswer(scene.answer);
    redraw();
  }
}));

async function answerAt(place) {
  const {name} = scene.collection;
  const options = queryOptions();
  const kind = $('kind').value;
  const at = fullPlace(place);
  const query = {...options, at, filter: filter(), among: among()};
  const {hits, explain, time, warnings = []} = await call(route(name, kind), {...query, explain: true});

  // A ball reaches from a place to its k-th neighbour. A nearest query has one, around the
  // query's place. A reverse query has one around each hit, which takes a nearest query to find.
  let neighbourhoods = [{centre: at, neighbours: hits}];
  if (kind === 'reverse') {
    const shown = hits.slice(0, MAX_BALLS);
    const queries = shown.map(hit => {
      const from = query.among ? {at: hit.at} : {id: hit.id, filter: query.filter};
      return {...options, time, ...from};
    });
    const answers = await batch(query.among || name, 'nearest', queries);
    neighbourhoods = shown.map((hit, i) => ({centre: hit.at, neighbours: answers[i]}));
  }
  const balls = neighbourhoods
    .filter(({neighbours}) => neighbours.length === options.k)
    .map(({centre, neighbours}) => ({centre, radius: neighbours.at(-1).distance}));
  return {at, hits, balls, warnings, shards: explain.shard_ids, request: {...query, kind}};
}

function showAnswer(answer) {
  const {hits = [], shards = [], warnings = []} = answer ?? {};
  let summary = `${count(hits.length, 'hit')} from ${count(shards.length, 'shard')}`;
  const summed = $('sum').value;
  if (summed) {
    const values = hits.map(hit => hit.fields?.[summed]).filter(value => typeof value === 'number');
    summary += `, with a total ${summed} of ${amount(values.reduce((sum, value) => sum + value, 0))}`;
  }
  if (hits.length > MAX_LISTED) summary += `; the first ${MAX_LISTED}`;
  $('summary').textContent = answer ? summary : 'Click the map to ask.';
  $('query-warnings').textContent = warnings.join('\n');
  $('hit-downloads').hidden = !hits.length;
  fillTable($('hits'), hits.slice(0, MAX_LISTED).map(({id, distance: length, fields = {}}) => ({
    cells: [id, String(fields.name ?? Object.values(fields).join(', ')), distance(scene.metric, length)],
    title: [id, ...Object.entries(fields).map(([name, value]) => `${name}: ${value}`)].join('\n'),
  })));
}

/** Saves all the hits of the query that is shown. */
export function downloadHits(format) {
  const {name} = scene.collection;
  const {request} = scene.answer;
  return download(consoleRoute(name, `hits?format=${format}`), request, `${name}-${request.kind}.${format}`);
}

// The text beside the map. All of it is set as text, never as markup.

export const $ = id => document.getElementById(id);
export const count = (n, noun) => `${n.toLocaleString('en')} ${noun}${n === 1 ? '' : 's'}`;

function fill(table, rows) {
  table.tBodies[0].replaceChildren(...rows.map(({cells, title = '', className = ''}) => {
    const row = Object.assign(document.createElement('tr'), {title, className});
    cells.forEach(text => row.insertCell().textContent = text);
    return row;
  }));
}

/** Sets the choices of a list, as pairs of value and text. It keeps the chosen one if it can. */
export function offer(select, choices) {
  const chosen = select.value;
  if (String([...select.options].map(option => option.value)) === String(choices.map(([value]) => value))) return;
  select.replaceChildren(...choices.map(([value, text]) => new Option(text, value, false, value === chosen)));
}

function length(metric, distance) {
  if (metric !== 'geo') return String(Number(distance.toPrecision(5)));
  return distance < 1000 ? `${distance.toFixed(0)} m` : `${(distance / 1000).toFixed(1)} km`;
}

export function showAnswer(metric, answer) {
  const LISTED = 500, {hits = [], shards = []} = answer ?? {};
  $('summary').textContent = !answer ? 'Click the map to ask.'
    : `${count(hits.length, 'hit')} from ${count(shards.length, 'shard')}${hits.length > LISTED ? `; the first ${LISTED}` : ''}`;
  fill($('hits'), hits.slice(0, LISTED).map(({id, distance, fields = {}}) => ({
    cells: [id, fields.name ?? Object.values(fields).join(', '), length(metric, distance)],
    title: [id, ...Object.entries(fields).map(([name, value]) => `${name}: ${value}`)].join('\n'),
  })));
}

/** Shows how the nodes stand, or nothing for a token that may not know. */
export function showHealth(status) {
  if ($('health').hidden = !status) return;
  fill($('nodes'), status.nodes.map(node => ({
    cells: [node.name, node.disk_full ? 'disk full' : node.draining ? 'draining' : node.state, `leads ${node.leaders} of ${node.replicas}`],
    title: node.address, className: node.state === 'ready' && !node.disk_full ? '' : 'unwell',
  })));
  const short = status.groups.filter(group => group.missing_replicas > 0).length;
  $('work').textContent = [status.warning, short && `${count(short, 'group')} short of replicas`, ...status.work].filter(Boolean).join('\n');
}

const problems = new Map();

/** Runs some work, and shows its error until the same kind of work succeeds. */
export async function attempt(kind, work) {
  try {
    await work();
    problems.delete(kind);
  } catch (error) {
    problems.set(kind, error.status ? error.message : `The coordinator cannot be reached: ${error.message}`);
    if (error.status === 401 || error.status === 403) $('login').hidden = false;
  }
  $('problem').textContent = [...problems.values()][0] ?? '';
  $('problem').hidden = !problems.size;
}

// The text beside the map. All of it is set as text, never as markup.

export const $ = id => document.getElementById(id);
export const count = (n, noun) => `${n.toLocaleString('en')} ${noun}${n === 1 ? '' : 's'}`;

function fillTable(table, rows) {
  table.tBodies[0].replaceChildren(...rows.map(({cells, title = '', className = ''}) => {
    const row = Object.assign(document.createElement('tr'), {title, className});
    for (const text of cells) {
      row.insertCell().textContent = text;
    }
    return row;
  }));
}

/** Sets the choices of a list, as pairs of value and text. It keeps the chosen one if it can. */
export function setOptions(select, choices) {
  const chosen = select.value;
  // Replacing the options would close the list if it is open, so that is done only for a change.
  const current = [...select.options].map(option => option.value);
  if (String(current) === String(choices.map(([value]) => value))) return;
  select.replaceChildren(...choices.map(([value, text]) => new Option(text, value, false, value === chosen)));
}

function formatDistance(metric, distance) {
  if (metric !== 'geo') return String(Number(distance.toPrecision(5)));
  return distance < 1000 ? `${distance.toFixed(0)} m` : `${(distance / 1000).toFixed(1)} km`;
}

export function showAnswer(metric, answer) {
  const LISTED = 500;
  const {hits = [], shards = []} = answer ?? {};
  let summary = `${count(hits.length, 'hit')} from ${count(shards.length, 'shard')}`;
  if (hits.length > LISTED) summary += `; the first ${LISTED}`;
  $('summary').textContent = answer ? summary : 'Click the map to ask.';
  fillTable($('hits'), hits.slice(0, LISTED).map(({id, distance, fields = {}}) => ({
    cells: [id, fields.name ?? Object.values(fields).join(', '), formatDistance(metric, distance)],
    title: [id, ...Object.entries(fields).map(([name, value]) => `${name}: ${value}`)].join('\n'),
  })));
}

function nodeState(node) {
  if (node.disk_full) return 'disk full';
  if (node.draining) return 'draining';
  return node.state;
}

/** Shows the state of the nodes. The status is null if the token may not read it. */
export function showHealth(status) {
  $('health').hidden = !status;
  if (!status) return;
  fillTable($('nodes'), status.nodes.map(node => ({
    cells: [node.name, nodeState(node), `leads ${node.leaders} of ${node.replicas}`],
    title: node.address,
    className: node.state === 'ready' && !node.disk_full ? '' : 'unwell',
  })));
  const short = status.groups.filter(group => group.missing_replicas > 0).length;
  const lines = [status.warning, short && `${count(short, 'group')} short of replicas`, ...status.work];
  $('work').textContent = lines.filter(Boolean).join('\n');
}

/** The latest error of each kind of work. */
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

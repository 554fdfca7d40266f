// Calls to the coordinator.

/** A call's error, with its HTTP status, or 0 if it has none. */
export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** Keeps a token for as long as the tab is open. */
export const setToken = token => sessionStorage.setItem('token', token.trim());

/** Gets a path or, with a body, posts to it. It throws a Refusal unless the response is a success. */
export async function send(path, body, signal) {
  const token = sessionStorage.getItem('token');
  const response = await fetch(path, {
    method: body ? 'POST' : 'GET',
    headers: token ? {Authorization: `Bearer ${token}`} : {},
    body: body instanceof Blob ? body : JSON.stringify(body),
    signal,
  }).catch(error => {
    throw signal?.aborted ? error : new Refusal(0, `The coordinator cannot be reached: ${error.message}`);
  });
  if (response.ok) return response;
  const {message} = await response.json().catch(() => ({message: `The server replied ${response.status}.`}));
  throw new Refusal(response.status, message);
}

/** Sends a request, and returns its JSON reply. */
export const call = async (path, body) => (await send(path, body)).json();

/** Posts to a route that streams progress and then an answer, and returns the answer. */
export async function callWithProgress(path, body, signal, showProgress) {
  const response = await send(path, body, signal);
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = '';
  for (;;) {
    const {value = '\n', done} = await reader.read();
    const lines = (unfinished + value).split('\n');
    unfinished = lines.pop();
    for (const line of lines.filter(Boolean)) {
      const {result, message} = JSON.parse(line);
      if (!result) throw new Refusal(0, message);
      if (result.answer) return result.answer;
      showProgress(result.progress);
    }
    if (done) throw new Refusal(0, 'The connection ended before the answer came.');
  }
}

/** Posts to a route that replies with a file, and saves that under a name. */
export async function download(path, body, name) {
  const response = await send(path, body);
  const href = URL.createObjectURL(await response.blob());
  Object.assign(document.createElement('a'), {href, download: name}).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000); // long after the browser has begun to save it
}

/** Returns the path of one of the public API's routes for a collection. */
export const route = (collection, rest) => `v1/collections/${encodeURIComponent(collection)}/${rest}`;

/** Returns the path of a route that only the console uses. */
export const consoleRoute = (collection, rest) => `console/${encodeURIComponent(collection)}/${rest}`;

/** Returns the hits of each query. A query that is refused, as for a point that was just deleted, has none. */
export async function batch(collection, kind, queries) {
  const {results} = await call(route(collection, `${kind}/batch`), {queries});
  return results.map(result => result.answer?.hits ?? []);
}

/**
 * Returns a function that runs work. Calls that come while the work is running
 * do not overlap it. Instead they make it run once more afterwards.
 */
export function oneAtATime(work) {
  let running = false;
  let again = false;
  return async () => {
    if (running) {
      again = true;
      return;
    }
    running = true;
    try {
      do {
        again = false;
        await work();
      } while (again);
    } finally {
      running = false;
    }
  };
}

// Calls to the coordinator.

/** A call's error, with its HTTP status. */
export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** Keeps a token for as long as the tab is open. */
export const setToken = token => sessionStorage.setItem('token', token.trim());

/** Gets a path or, with a body, posts to it. */
export async function call(path, body) {
  const token = sessionStorage.getItem('token');
  const response = await fetch(path, {
    method: body ? 'POST' : 'GET',
    headers: token ? {Authorization: `Bearer ${token}`} : {},
    body: body instanceof Blob ? body : JSON.stringify(body),
  });
  const reply = await response.json();
  if (!response.ok) throw new Refusal(response.status, reply.message);
  return reply;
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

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

export const route = (collection, rest) => `v1/collections/${encodeURIComponent(collection)}/${rest}`;
export const ownRoute = (collection, rest) => `console/${encodeURIComponent(collection)}/${rest}`;

/** Returns the hits of each query. One that is refused, as for a point that has just gone, has none. */
export async function batch(collection, kind, queries) {
  const {results} = await call(route(collection, `${kind}/batch`), {queries});
  return results.map(result => result.answer?.hits ?? []);
}

/** Returns a function that runs work, or runs it once more if it is under way. */
export function oneAtATime(work) {
  let running = false, again = false;
  return async () => {
    if (again = running) return;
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

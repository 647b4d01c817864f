// Requests to the server. Addresses are relative, so each carries the page's token.

const STOPPED = "acrf review has stopped. Your edits are saved: start it again, and use the address that it prints.";

async function answer(address, options) {
  let response;
  try {
    response = await fetch(address, options);
  } catch {
    throw new Error(STOPPED);
  }
  if (response.ok) return response;
  const { error } = await response.json().catch(() => ({}));
  throw Object.assign(new Error(error ?? response.statusText), { status: response.status });
}

export const addressOf = (path, values = {}) => `api/${path}?${new URLSearchParams(values)}`;

export const get = async (path, values) => (await answer(addressOf(path, values))).json();

export const getBytes = async (path, values) => (await answer(addressOf(path, values))).arrayBuffer();

export async function post(path, values) {
  const options = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(values) };
  return (await answer(`api/${path}`, options)).json();
}

/** Wraps a task so that only one run is under way. Calls made meanwhile become one more, when it ends. */
export function oneAtATime(task) {
  let running = null;
  let isWanted = false;
  async function run() {
    try {
      while (isWanted) {
        isWanted = false;
        await task();
      }
    } finally {
      running = null;
    }
  }
  return () => {
    isWanted = true;
    return (running ??= run());
  };
}

// Talking to the server, which holds this tab's model.

let tab = null;
let queue = Promise.resolve();

async function post(path, body) {
  let response;
  try {
    const headers = { "Content-Type": "application/json" };
    response = await fetch(`api/${path}`, { method: "POST", headers, body: JSON.stringify(body), keepalive: path.endsWith("close") });
  } catch {
    throw new Error("The server does not answer. Start `groundswell app` again, and reload this page.");
  }
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

export async function open() {
  const reply = await post("tabs", {});
  tab = reply.tab;
  addEventListener("pagehide", (event) => event.persisted || ask("close").catch(() => {}));
  return reply;
}

// For what leaves the model as it is.
export function ask(action, body = {}) {
  return post(`tabs/${tab}/${action}`, body);
}

// Commands go one at a time, so that their replies come in the order in which the model changed.
export function command(action, body = {}) {
  const reply = queue.then(() => ask(action, body));
  queue = reply.catch(() => {});
  return reply;
}

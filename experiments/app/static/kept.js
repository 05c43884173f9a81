// The settings, kept by the browser over a reload: the scenario, and the changes since it was chosen.

const KEY = "groundswell";
let kept = { opening: null, scenario: null, changes: [] };

function store() {
  try {
    sessionStorage.setItem(KEY, JSON.stringify(kept));
  } catch {
    // The browser may forbid storage, and then a reload starts afresh.
  }
}

// Those from before the reload, if the server has the same opening scenario. They are kept again as they are sent.
export function recall(opening) {
  let found = null;
  try {
    found = JSON.parse(sessionStorage.getItem(KEY));
  } catch {
    // As above.
  }
  kept.opening = opening;
  return found?.opening === opening ? found : { scenario: null, changes: [] };
}

export function keepScenario(scenario) {
  kept = { ...kept, scenario, changes: [] };
  store();
}

// Order matters where one setting gives way to another, so only a repeat of the last is dropped.
export function keepChange(key, value) {
  if (kept.changes.at(-1)?.[0] === key) kept.changes.pop();
  kept.changes.push([key, value]);
  store();
}

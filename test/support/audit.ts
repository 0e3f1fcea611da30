/** Every record that matches, oldest first. */
export async function recordsIn(store, filter = {}) {
  const records = [];
  for await (const page of store.audit.search(filter)) records.push(...page);
  return records;
}

/** A record in a few words, such as "login refused demo password wrong-secret". */
export const gist = ({ event, outcome, user, method, reason }) =>
  [event, outcome, user ?? '-', method, reason].filter(Boolean).join(' ');

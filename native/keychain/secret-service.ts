// keytar cannot tell that a Secret Service is locked: it finds no entry, deletes nothing without
// complaint, and crashes when it lists. So libsecret is asked directly about locks, and only that.
// Nothing is freed, since the process ends with its one job.
import { promisify } from 'node:util';
import { noKeychain, notInstalled } from './problems.ts';

export interface Locks {
  /** Prompts if one of our entries is locked, or, for writing, the place where a new one would go. */
  offerUnlock(purpose: 'read' | 'write'): Promise<void>;
  /** Whether a lock may be hiding one of our entries. */
  areInTheWay(): Promise<boolean>;
}

const OPEN_SESSION = 1 << 1;
const SEARCH_ALL = 1 << 1;
const P = 'void *';

async function bind() {
  const { default: koffi } = await import('koffi');
  const library = koffi.load('libsecret-1.so.0');
  // Calls run on another thread, so that this one can notice the host's end during a prompt.
  const call = (name: string, result: string, ...parameters: string[]) => {
    const { async: start } = library.func(name, result, parameters);
    return (...values: unknown[]): Promise<unknown> => promisify(start)(...values);
  };
  return {
    getService: call('secret_service_get_sync', P, 'int', P, P),
    search: call('secret_service_search_sync', P, P, P, P, 'int', P, P),
    forAlias: call('secret_collection_for_alias_sync', P, P, 'str', 'int', P, P),
    unlock: call('secret_service_unlock_sync', 'int', P, P, P, P, P),
    itemIsLocked: call('secret_item_get_locked', 'int', P),
    collectionIsLocked: call('secret_collection_get_locked', 'int', P),
    newTable: call('g_hash_table_new', P, P, P),
    insert: call('g_hash_table_insert', 'int', P, P, P),
    copy: call('g_strdup', P, 'str'),
    append: call('g_list_append', P, P, P),
    nth: call('g_list_nth_data', P, P, 'uint'),
  };
}

/** Resolves once the service has answered. */
export async function secretServiceLocks(serviceName: string): Promise<Locks> {
  const secret = await bind().catch(() => Promise.reject(notInstalled()));
  const service = await secret.getService(OPEN_SESSION, null, null);
  if (!service) throw noKeychain();

  const attributes = await secret.newTable(null, null);
  await secret.insert(attributes, await secret.copy('service'), await secret.copy(serviceName));

  async function survey() {
    const found = await secret.search(service, null, attributes, SEARCH_ALL, null, null);
    const lockedItems: unknown[] = [];
    for (let index = 0; ; index++) {
      const item = await secret.nth(found, index);
      if (!item) break;
      if (await secret.itemIsLocked(item)) lockedItems.push(item);
    }
    const usual = await secret.forAlias(service, 'default', 0, null, null);
    const lockedDefault = usual && (await secret.collectionIsLocked(usual)) ? [usual] : [];
    return { lockedItems, lockedDefault };
  }

  return {
    async offerUnlock(purpose) {
      const { lockedItems, lockedDefault } = await survey();
      let list: unknown = null;
      for (const each of purpose === 'write' ? [...lockedItems, ...lockedDefault] : lockedItems) {
        list = await secret.append(list, each);
      }
      if (list) await secret.unlock(service, list, null, null, null);
    },
    // Some services, unlike GNOME's, do not even admit to the entries of a locked collection.
    async areInTheWay() {
      const { lockedItems, lockedDefault } = await survey();
      return lockedItems.length + lockedDefault.length > 0;
    },
  };
}

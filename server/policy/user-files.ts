import { readFile, stat } from 'node:fs/promises';
import { parseAcl } from '../../protocol/acl.ts';
import type { Audience } from '../../protocol/requirement.ts';
import type { Config, SettingPath } from '../config/config.ts';

const MAX_BYTES = 16 * 1024 * 1024;

interface Watched {
  listed: NonNullable<Audience['listed']>;
  setting: SettingPath;
  version?: string | undefined;
}

/** Fills each rule's `usersFile`, and returns a function that reads changed ones again. */
export async function loadUserFiles(config: Config): Promise<() => Promise<void>> {
  const files: Watched[] = [...config.sites.values()].flatMap((site, siteIndex) =>
    site.rules.flatMap(({ access }, ruleIndex) => {
      const setting = ['sites', siteIndex, 'rules', ruleIndex, 'usersFile'];
      const audiences = access.kind === 'login' ? access.requirement.audiences : [];
      return audiences.flatMap(({ listed }) => (listed ? { listed, setting } : []));
    }),
  );

  /** A file that cannot be read admits nobody: whoever broke it may have been removing someone. */
  async function read(file: Watched): Promise<void> {
    const { listed, setting } = file;
    try {
      await config.using(setting, async () => {
        const path = config.resolve(listed.file);
        const { size, mtimeMs, ino } = await stat(path);
        const version = [size, mtimeMs, ino].join();
        if (size > MAX_BYTES)
          throw new Error('The file is larger than 16 MB. Use a group instead.');
        if (version !== file.version) listed.users = new Set(parseAcl(await readFile(path)));
        file.version = version;
      });
    } catch (error) {
      [listed.users, file.version] = [new Set(), undefined];
      throw error;
    }
  }

  async function refresh(): Promise<void> {
    for (const result of await Promise.allSettled(files.map(read))) {
      if (result.status === 'rejected') throw result.reason;
    }
  }
  await refresh();
  return refresh;
}

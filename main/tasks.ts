import type { AgentChallenge, AgentReceipt, AgentTask } from '../protocol/agent-messages.ts';
import type { Asker } from '../protocol/screens.ts';
import { printable } from '../protocol/text.ts';
import { proveWithCard } from './card/card-login.ts';
import type { Presence } from './card/presence.ts';
import type { Dialogue } from './dialogue.ts';
import type { Job } from './job.ts';
import { addKey, readKey } from './key/key-tasks.ts';
import type { RememberedLogins } from './remembered.ts';
import type { SettingsFile } from './settings.ts';

const PURPOSES: Partial<Record<AgentTask['kind'], string>> = {
  'register-card': 'Registering this card to the account',
  'add-key': 'Adding this key to the account',
};

export interface TaskParts {
  settings: SettingsFile;
  presence: Presence;
  remembered: RememberedLogins;
}

/** It needs nothing of the user, so it shows no screen and interrupts none. */
export function isSilent({ kind }: AgentTask): boolean {
  return kind === 'device' || kind === 'remember';
}

export function askerOf(
  origin: string,
  { serverName, site, account, task }: AgentChallenge,
): Asker {
  return {
    server: { name: printable(serverName), origin },
    site: site && { name: printable(site.name), origin: printable(site.origin) },
    account: account && printable(account),
    purpose: PURPOSES[task.kind],
  };
}

export async function perform(
  { task, nonce, account }: AgentChallenge,
  job: Job,
  dialogue: Dialogue,
  { settings, presence, remembered }: TaskParts,
): Promise<AgentReceipt> {
  switch (task.kind) {
    case 'card':
    case 'register-card': {
      const { origin, devices } = job;
      // A file cannot be taken out of a reader, and is no card to register.
      const keyFiles = task.kind === 'card' && !task.presence ? settings.read().keyFiles : [];
      const { evidence, token } = await proveWithCard(
        { dialogue, devices, nonce, wanted: task },
        keyFiles,
      );
      const receipt = await job.submit(evidence);
      if (receipt.lease && token) presence.hold({ origin, lease: receipt.lease, token });
      return receipt;
    }
    case 'otp':
      return readKey(job, dialogue, task);
    case 'add-key':
      return addKey(job, dialogue, task);
    case 'remember':
    case 'device':
      if (!account) throw new Error('The login server did not say whose device this is.');
      return task.kind === 'device'
        ? remembered.present(job, account)
        : remembered.remember(job, account);
  }
}

import type { SettingsList } from '../settings.ts';
import type { Policy } from './read-policy.ts';

const RULES = {
  servers: { permission: 'allowOtherServers', allows: 'only the servers that it lists' },
  modules: { permission: 'allowOtherModules', allows: 'only the modules that it lists' },
  keyFiles: { permission: 'allowKeyFiles', allows: 'no key files' },
} as const;

export function manages(policy: Policy, list: SettingsList, item: string): boolean {
  return list !== 'keyFiles' && policy[list].includes(item);
}

export function forbids(policy: Policy, list: SettingsList, item: string): boolean {
  return !policy[RULES[list].permission] && !manages(policy, list, item);
}

export function refusal({ path }: Policy, list: SettingsList, item: string): string {
  return `Your administrator does not allow ${item}. The policy ${path} allows ${RULES[list].allows}.`;
}

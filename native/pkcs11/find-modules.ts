import { existsSync } from 'node:fs';
import { posix, win32 } from 'node:path';

const MULTIARCH: Partial<Record<NodeJS.Architecture, string>> = {
  x64: 'x86_64-linux-gnu',
  arm64: 'aarch64-linux-gnu',
  arm: 'arm-linux-gnueabihf',
};

type System = Pick<NodeJS.Process, 'platform' | 'arch' | 'env'>;

/** For each product, where its installers put it. Paths are absolute, so no search path counts. */
export function usualModules({ platform, arch, env }: System): string[][] {
  if (platform === 'win32') {
    const programs = env.ProgramFiles ?? 'C:\\Program Files';
    const system = win32.join(env.SystemRoot ?? 'C:\\Windows', 'System32');
    return [
      [win32.join(programs, 'OpenSC Project/OpenSC/pkcs11/opensc-pkcs11.dll')],
      [win32.join(programs, 'Yubico/Yubico PIV Tool/bin/libykcs11.dll')],
      [win32.join(system, 'eTPKCS11.dll')],
      [win32.join(programs, 'HID Global/ActivClient/acpkcs211.dll')],
    ];
  }
  const within = (folders: string[], file: string) => folders.map((each) => posix.join(each, file));
  if (platform === 'darwin') {
    const folders = ['/Library/OpenSC/lib', '/opt/homebrew/lib', '/usr/local/lib'];
    const files = ['opensc-pkcs11.so', 'libykcs11.dylib', 'libeTPkcs11.dylib'];
    return files.map((file) => within(folders, file));
  }
  const roots = [`/usr/lib/${MULTIARCH[arch] ?? ''}`, '/usr/lib64', '/usr/lib', '/usr/local/lib'];
  const folders = roots.flatMap((root) => [root, posix.join(root, 'pkcs11')]);
  return [
    within(folders, 'opensc-pkcs11.so'),
    [...within(folders, 'libykcs11.so'), ...within(folders, 'libykcs11.so.2')],
    within(folders, 'libeTPkcs11.so'),
    within(folders, 'libIDPrimePKCS11.so'),
  ];
}

/** The configured modules, or else one copy of each usual product that is installed. */
export function findModules(configured: string[]): string[] {
  if (configured.length > 0) return [...new Set(configured)];
  return usualModules(process).flatMap((paths) => paths.find((path) => existsSync(path)) ?? []);
}

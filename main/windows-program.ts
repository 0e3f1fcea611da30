import { win32 } from 'node:path';

/** By its whole path, since Windows looks for a bare name in the current folder first. */
export function windowsProgram(name: string): string {
  return win32.join(process.env.SystemRoot ?? 'C:\\Windows', 'System32', `${name}.exe`);
}

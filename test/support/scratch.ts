import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';

let root: string | undefined;

/** A new, empty folder that is removed when the test file ends. */
export function scratchFolder() {
  root ??= mkdtempSync(join(tmpdir(), 'tapgate-'));
  return mkdtempSync(join(root, 's'));
}

afterAll(() => {
  if (root) rmSync(root, { recursive: true, force: true, maxRetries: 5 });
});

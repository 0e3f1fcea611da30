// Bundles the sources into dist/. With arguments, builds only the named targets.
import { execFileSync } from 'node:child_process';
import { readFileSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

/** @type {import('esbuild').BuildOptions} */
const forNode = { platform: 'node', target: 'node20', format: 'esm', packages: 'external' };

/** @type {import('esbuild').BuildOptions} */
const forBrowsers = { target: ['chrome114', 'firefox115', 'safari16'], format: 'iife' };

/** Each is hundreds of small modules, and finding them one by one would slow every start. */
const BUNDLED = ['kysely', 'zod'];
const manifest = JSON.parse(readFileSync(new URL('../package.json', import.meta.url), 'utf8'));
const external = ['dependencies', 'optionalDependencies', 'devDependencies']
  .flatMap((kind) => Object.keys(manifest[kind]))
  .filter((name) => !BUNDLED.includes(name));

/** @type {Record<string, import('esbuild').BuildOptions>} */
const targets = {
  // Split, so that each command loads only the libraries that it uses.
  cli: {
    ...forNode,
    entryPoints: ['cli/main.ts'],
    outdir: 'dist/cli',
    splitting: true,
    packages: 'bundle',
    external,
  },
  filter: { ...forNode, entryPoints: ['filter/index.ts'], outdir: 'dist/filter' },
  host: { ...forNode, entryPoints: ['native/host.ts'], outdir: 'dist/native', splitting: true },
  launcher: { ...forNode, entryPoints: ['server/launcher/main.ts'], outdir: 'dist/launcher' },
  electron: {
    platform: 'node',
    target: 'node18',
    format: 'cjs',
    external: ['electron'],
    entryPoints: ['main/electron/main.ts', 'main/electron/preload.ts'],
    outdir: 'dist/electron',
    outExtension: { '.js': '.cjs' },
  },
  window: {
    ...forBrowsers,
    entryPoints: [
      'renderer/app.tsx',
      'renderer/window.css',
      'renderer/index.html',
      'theme/logo.png',
    ],
    entryNames: '[name]',
    loader: { '.html': 'copy', '.png': 'copy' },
    outdir: 'dist/renderer',
  },
  pages: {
    ...forBrowsers,
    entryPoints: [
      'server/pages/browser/agent.ts',
      'server/pages/browser/pages.css',
      'theme/logo.svg',
    ],
    entryNames: '[name]',
    loader: { '.svg': 'copy' },
    outdir: 'dist/pages',
  },
};

const absWorkingDir = fileURLToPath(new URL('..', import.meta.url));
const chosen = process.argv.slice(2);
if (chosen.length === 0) rmSync(`${absWorkingDir}dist`, { recursive: true, force: true });
await Promise.all(
  Object.entries(targets)
    .filter(([name]) => chosen.length === 0 || chosen.includes(name))
    .map(([, options]) => build({ absWorkingDir, bundle: true, logLevel: 'warning', ...options })),
);

// esbuild writes no declarations, and the filter is the one part that others import.
if (chosen.length === 0 || chosen.includes('filter')) {
  const tsc = ['node_modules/typescript/bin/tsc', '--project', 'tsconfig.filter.json'];
  execFileSync(process.execPath, tsc, { cwd: absWorkingDir, stdio: 'inherit' });
}

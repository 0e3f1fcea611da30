import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { z } from 'zod';
import { parseConfig } from '../../server/config/config.ts';
import { configSchema } from '../../server/config/schema.ts';

const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');

const REFERENCE = read('docs/configuration.md');
const SCHEMA = z.toJSONSchema(configSchema, { io: 'input', unrepresentable: 'any' });

/** The path of every setting, such as `['sites', 'rules', 'loa']`. */
function settingsIn({ properties = {}, items, additionalProperties }, path = []) {
  return [
    ...Object.entries(properties).flatMap(([key, inner]) => [
      [...path, key],
      ...settingsIn(inner, [...path, key]),
    ]),
    ...[items, additionalProperties].flatMap((inner) => (inner ? settingsIn(inner, path) : [])),
  ];
}

const wordsOfCodeIn = (page) =>
  page.match(/```.*?```|`[^`]+`/gs).flatMap((code) => code.split(/\W+/));

/** The row of the reference that names a key, and the pages that the row links to. */
function wordsAbout(key) {
  const rows = REFERENCE.split('\n').filter((row) => row.split('|')[1]?.includes(`\`${key}`));
  const links = [...rows.join().matchAll(/\]\(([\w-]+\.md)/g)].map(([, name]) => `docs/${name}`);
  return rows.length > 0 ? [REFERENCE, ...links.map(read)].flatMap(wordsOfCodeIn) : [];
}

test('every setting is in the reference, or on the page that its row links to', () => {
  const settings = settingsIn(SCHEMA);
  expect(settings).toContainEqual(['authenticators', 'otp', 'types', 'loa']);
  const missing = settings.filter((path) => {
    const section = path[0] === 'authenticators' ? (path[1] ?? path[0]) : path[0];
    return !wordsAbout(section).includes(path.at(-1));
  });
  expect(missing.map((path) => path.join('.'))).toEqual([]);
});

test('the compose example trusts its own nginx, and names secrets that it is given', () => {
  const config = parseConfig(read('examples/compose/tapgate.yaml'), 'tapgate.yaml');
  const { nginx, tapgate } = parse(read('examples/compose/compose.yaml')).services;
  expect(config.trustedProxies).toEqual([
    { address: nginx.networks.front.ipv4_address, prefix: 32 },
  ]);
  expect(tapgate.secrets.map((name) => `/run/secrets/${name}`)).toEqual([
    config.keyFile,
    tapgate.environment.PGPASSFILE,
  ]);
});

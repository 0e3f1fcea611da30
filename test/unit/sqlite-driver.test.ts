import { expect, test } from 'vitest';
import { driversFor } from '../../server/store/sqlite/connect.ts';

test.each([
  ['20.19.0', '9', ['better-sqlite3']],
  ['22.13.1', '9', ['better-sqlite3']],
  ['22.14.0', '10', ['better-sqlite3-13', 'better-sqlite3']],
  ['24.18.0', '10', ['better-sqlite3-13', 'better-sqlite3']],
  ['24.19.0', '10', ['better-sqlite3-13']],
  ['26.0.0', '10', ['better-sqlite3-13']],
])('Node %s, with Node-API %s, tries no driver that would crash it', (node, napi, drivers) => {
  expect(driversFor({ node, napi })).toEqual(drivers);
});

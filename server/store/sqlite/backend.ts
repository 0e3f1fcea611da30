import type { Clock } from '../../clock.ts';
import type { Backend } from '../backend.ts';
import { openSqlite } from '../sqlite.ts';
import { ChangeTable } from './change-table.ts';

export function sqliteBackend(path: string, clock: Clock): Backend {
  const db = openSqlite(path);
  return {
    kind: 'sqlite',
    db,
    channel: new ChangeTable(db, clock),
    rowId: 'rowid',
    exclusively: (work) => db.transaction().execute(work),
    close: () => db.destroy(),
  };
}

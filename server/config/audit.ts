import { DAY_MS } from '../clock.ts';
import * as value from './values.ts';

export const audit = value
  .section({
    // Whoever writes 6m for six months must not lose the log for it.
    retention: value.duration
      .refine((time) => time >= DAY_MS, 'Write at least 1d. Six months is 183d.')
      .prefault('400d'),
    log: value.flag.default(false),
  })
  .prefault({});

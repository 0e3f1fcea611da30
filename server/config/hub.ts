import type { z } from 'zod';
import * as value from './values.ts';

export const hub = value.section({
  domain: value.domain,
  cookie: value
    .parsed(
      (text) => (/^[\w-]{1,64}$/.test(text) ? text : undefined),
      'Write a cookie name, such as umnAuthV2.',
    )
    .default('umnAuthV2'),
  listen: value.listen(87),
  tls: value.section({ certificate: value.file, key: value.file }),
  plainText: value.switchedOn(value.listen(77)),
  /** The least level of assurance for each of the hub's levels. */
  levels: value
    .section({
      20: value.loa.default(0),
      30: value.loa.default(10),
      40: value.loa.default(30),
      50: value.loa.default(50),
    })
    .prefault({}),
});
export type HubSettings = z.output<typeof hub>;

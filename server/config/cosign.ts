import type { z } from 'zod';
import { factorSet } from '../../protocol/factors.ts';
import * as value from './values.ts';

/** `/…/` is a regular expression, which must match the whole name. Anything else is the name itself. */
const pattern = value.parsed((text) => {
  const source = /^\/(.+)\/$/.exec(text)?.[1] ?? text.replace(/[^\w-]/g, '\\$&');
  try {
    return text ? new RegExp(`^(?:${source})$`) : undefined;
  } catch {
    return undefined;
  }
}, 'Write a name, or a regular expression between slashes.');

const service = value.section({
  /** Its cookie's name. Groups in it fill `$1` and so on in `validationUrl`. */
  name: pattern,
  label: value.displayName.optional(),
  validationUrl: value.text(
    'Write the filter’s address, such as https://app.example.edu/cosign/valid.',
  ),
  /** Host names to return to, besides that of `validationUrl`. */
  aliases: value.list(pattern, '[www.example.edu]').default([]),
  /** The CN of its filter's certificate. */
  client: pattern,
  /** With `$1` and so on from `client`: the one cookie name that such a client may check. */
  clientCookie: value.text('Write a cookie name, such as cosign-$1.').optional(),
  /** It may choose its own cookie, as filters before version 3 do, which allows session fixation. */
  ownCookies: value.flag.default(false),
  tickets: value.flag.default(false),
  proxyFor: value
    .list(
      value.section({ host: value.domain, service: value.text('Write a cookie name.') }),
      '[{ host: a.example.edu, service: cosign-a }]',
    )
    .default([]),
  reauthenticate: value
    .list(value.factor, '[p]')
    .min(1, 'List at least one factor.')
    .transform(factorSet)
    .optional(),
  guests: value.flag.default(false),
});
export type CosignService = z.output<typeof service>;

export const cosign = value.section({
  listen: value.listen(6663),
  tls: value.section({ certificate: value.file, key: value.file, clientCa: value.file }),
  /** The CNs of login front ends, which may log anyone in. */
  cgi: value.list(pattern, '[weblogin.example.edu]').default([]),
  services: value.list(service, '"- name: cosign-wiki"'),
  maxConnections: value.wholeNumber(1, 100_000).default(2000),
});
export type CosignSettings = z.output<typeof cosign>;

import { messageOf } from '../../../protocol/text.ts';
import * as value from '../../config/values.ts';
import { SERVICE_NAME } from '../../gateways/cosign/services.ts';
import { RowFault } from '../report.ts';
import type { Line } from './lines.ts';
import { accepted, type Notes, requireShape } from './notes.ts';

export interface ProxyTarget {
  host: string;
  service: string;
}

/** Such a file only grants, so the import can go on without it. */
export function readProxyFile(read: () => Line[], notes: Notes): ProxyTarget[] {
  let lines: Line[];
  try {
    lines = read();
  } catch (error) {
    throw new RowFault(messageOf(error));
  }
  return lines.flatMap((line) => notes.attempt(line, () => targetOf(line)) ?? []);
}

function targetOf({ keyword: host, values: [service = '', ...extra] }: Line): ProxyTarget {
  requireShape(SERVICE_NAME.test(service) && !extra.length, 'HOST cosign-NAME');
  return { host: accepted(value.domain, host, host), service };
}

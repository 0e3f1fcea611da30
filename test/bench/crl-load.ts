// Run in a process of its own by crl.bench.ts, so that the peak of memory is the load's alone.
import { readFileSync } from 'node:fs';
import { readCertificates } from '../../server/pki/certificate-files.ts';
import { CrlFiles } from '../../server/pki/crl-files.ts';
import { timed } from './stalls.ts';

const [authority, list] = process.argv.slice(2);
const authorities = readCertificates(readFileSync(authority));
const { result, ...figures } = await timed(() => CrlFiles.load([list], authorities));
const [{ revoked }] = result.crls;
// Unlike maxRSS, this does not carry over the memory of the process that started us.
const peak = 1024 * Number(/VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1]);
console.log(JSON.stringify({ ...figures, peak, entries: revoked.size, kept: revoked.byteLength }));

import { stringify } from 'yaml';
import { configSchema } from '../../config/schema.ts';
import { named, RowFault } from '../report.ts';
import { Clients } from './clients.ts';
import { daemonSettings } from './daemon.ts';
import { ConfFiles, type Line } from './lines.ts';
import { Logins } from './logins.ts';
import { accepted, type Note, Notes, requireShape } from './notes.ts';
import { Options } from './options.ts';

const HEADING = '# Made from a cosign.conf. After an edit, run "tapgate config check".\n';

const CERTIFICATES =
  'Tapgate trusts an issuer by its certificate, not its name. ' +
  'Add a rule to "authenticators.card.trust", or use "authenticators.front".';

/** Our configuration for a `cosign.conf`. Where the two cannot agree, ours grants less. */
export function convertCosign(
  file: string,
  server: { name: string; url: string },
): { yaml: string; notes: Note[] } {
  const files = new ConfFiles();
  const lines = files.withIncludes(file);
  const notes = new Notes();
  const clients = new Clients(notes, files);
  const logins = new Logins(notes);
  const options = new Options(notes);
  let factorSuffix: string | undefined;

  const keywords = new Map<string, (line: Line) => void>([
    ['cgi', (line) => clients.cgi(line)],
    ['service', (line) => clients.service(line)],
    ['notauth', (line) => clients.notauth(line)],
    ['proxy', (line) => clients.proxy(line)],
    ['reauth', (line) => clients.reauth(line)],
    ['cookie', (line) => clients.cookie(line)],
    ['factor', (line) => logins.factor(line)],
    ['passwd', (line) => logins.passwd(line)],
    ['negotiate', (line) => logins.negotiate(line)],
    ['cert', (line) => notes.lost(line, CERTIFICATES)],
    ['set', (line) => options.set(line)],
    ['include', () => requireShape(false, 'include FILE')],
    ['suffix', suffix],
  ]);

  function suffix({ values: [text, ...extra] }: Line): void {
    requireShape(text && !extra.length, 'suffix TEXT');
    if (factorSuffix) throw new RowFault('An earlier line sets the suffix. Remove one.');
    factorSuffix = accepted(configSchema.shape.factorSuffix, text, text);
  }

  function unknown({ keyword }: Line): never {
    throw new RowFault(
      `${named(keyword)} is no keyword. They are ${[...keywords.keys()].join(', ')}.`,
    );
  }

  if (!lines.some(({ keyword }) => keywords.has(keyword))) {
    throw new Error(`${file} has none of CoSign’s keywords. Name the server’s cosign.conf.`);
  }
  for (const line of lines)
    notes.attempt(line, () => (keywords.get(line.keyword) ?? unknown)(line));

  const settings = {
    version: 1,
    ...server,
    trustedProxies: ['127.0.0.1', '::1'],
    factorSuffix,
    authenticators: logins.settings(options),
    cosign: { ...daemonSettings(options, notes), ...clients.settings() },
  };
  options.reportTheRest();
  const yaml = HEADING + stringify(settings, { lineWidth: 0, aliasDuplicateObjects: false });

  const order = new Map<Line | undefined, number>(lines.map((line, index) => [line, index]));
  const place = ({ line }: Note): number => order.get(line) ?? lines.length;
  return { yaml, notes: notes.all.toSorted((a, b) => place(a) - place(b)) };
}

import { requireRowCount } from '../../limits.ts';
import { named, type Report, RowFault } from '../../report.ts';
import { type Draft, toDraft } from '../draft.ts';
import { Decryptor, type Protection } from './decryptor.ts';
import { fieldsOfPackage } from './key-package.ts';
import type { PolicyOptions } from './policy.ts';
import type { AskSecret } from './transport-key.ts';
import { type Element, find, sectionsOf } from './xml.ts';

export interface PskcOptions extends PolicyOptions {
  /** Called at most once, and only for an encrypted file. */
  askSecret: AskSecret;
}

/** Reads a Portable Symmetric Key Container (RFC 6030). */
export async function readPskc(
  xml: string,
  options: PskcOptions,
  report: Report,
): Promise<Draft[]> {
  const sections = sectionsOf(xml, report.progress);
  requireContainer(sections.next().value);

  const drafts: Draft[] = [];
  const protection: Protection = {};
  let decryptor: Decryptor | undefined;
  let plainAt: number | undefined;
  let count = 0;
  let previousLine = 0;
  for (const section of sections) {
    const { name, line } = section;
    if (name === 'EncryptionKey' || name === 'MACMethod') protection[name] = section;
    if (name === 'Signature') report.notes.add('The file’s XML signature was not checked.');
    if (name !== 'KeyPackage') continue;

    requireRowCount(++count);
    const encrypted = !decryptor && firstEncrypted(section);
    if (encrypted) decryptor = await Decryptor.for(encrypted, protection, options.askSecret);
    if (decryptor && plainAt !== undefined) {
      throw new Error(
        `Line ${plainAt}: This seed is plain, in an encrypted file. Get a new copy of the file.`,
      );
    }
    // Some vendors write the whole file as one line.
    const which = line === previousLine ? `Key ${count}: ` : '';
    previousLine = line;
    const read = (): void => {
      if (isPin(section)) report.notes.add('Ignored PINs, which the tokens check themselves.');
      else {
        if (decryptor || protection.EncryptionKey?.children.length) requireEncrypted(section);
        else plainAt ??= line;
        drafts.push(toDraft(line, fieldsOfPackage(section, decryptor, options)));
      }
    };
    report.row(line, read, which);
  }
  return drafts;
}

function requireContainer(root: Element | undefined): void {
  if (root?.name !== 'KeyContainer') {
    throw new Error(
      `This XML starts with ${named(root?.name ?? '')}, not "KeyContainer". Ask the vendor for PSKC (RFC 6030) or CSV.`,
    );
  }
  const version = root.attributes.Version ?? '';
  if (!/^1\.\d+$/.test(version)) {
    throw new Error(`The PSKC version ${named(version)} is not 1.0. Ask the vendor for RFC 6030.`);
  }
}

function firstEncrypted(element: Element): Element | undefined {
  if (element.name === 'EncryptedValue') return element;
  return element.children.map(firstEncrypted).find(Boolean);
}

function isPin(keyPackage: Element): boolean {
  return /[:#]pin$/.test(find(keyPackage, 'Key')?.attributes.Algorithm ?? '');
}

/** Otherwise anyone could add a seed of their own to a file, without knowing its key. */
function requireEncrypted(keyPackage: Element): void {
  if (find(keyPackage, 'Key', 'Data', 'Secret', 'PlainValue')) {
    throw new RowFault('This seed is plain, in an encrypted file. Get a new copy of the file.');
  }
}

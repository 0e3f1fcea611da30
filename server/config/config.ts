import { readFileSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { type Document, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument } from 'yaml';
import { codeOf, decodeText, messageOf } from '../../protocol/text.ts';
import { configSchema, type Settings } from './schema.ts';

const MAX_BYTES = 4 * 1024 * 1024;

/** Its message has a line for each fault: `file:line: setting: what to do`. */
export class ConfigError extends Error {}

export type SettingPath = readonly PropertyKey[];

export interface Config extends Settings {
  /** Resolves a file name as written in the configuration. */
  resolve(file: string): string;
  /** Runs `load`, and reports any failure as a fault in the given setting, with its line. */
  using<T>(setting: SettingPath, load: () => T | Promise<T>): Promise<T>;
}

export function loadConfig(file: string): Config {
  let text: string;
  try {
    if (statSync(file).size > MAX_BYTES) throw new Error('The file is larger than 4 MB.');
    text = decodeText(readFileSync(file));
  } catch (error) {
    throw new ConfigError(
      isMissingFile(error)
        ? `${file} does not exist. Make it with "tapgate init", or name another with --config.`
        : `${file}: ${messageOf(error)}`,
    );
  }
  return parseConfig(text, file);
}

export function parseConfig(text: string, file: string): Config {
  const lineCounter = new LineCounter();
  const document = parseDocument(text, { lineCounter, prettyErrors: false });
  const at = (offset: number): string => `${file}:${lineCounter.linePos(offset).line}`;
  const fault = (setting: SettingPath, message: string): string =>
    `${at(offsetOf(document, setting))}: ${nameOf(setting)}: ${message}`;

  const [syntax] = [...document.errors, ...document.warnings];
  if (syntax) {
    const fix = 'Check the indentation (spaces, not tabs), the quotes and the brackets.';
    throw new ConfigError(`${at(syntax.pos[0])}: ${syntax.message}. ${fix}`);
  }

  const result = configSchema.safeParse(valueIn(document, file));
  if (!result.success) {
    const faults = result.error.issues.flatMap((issue) => {
      if (issue.code === 'unrecognized_keys') {
        return issue.keys.map((key) => fault([...issue.path, key], issue.message));
      }
      const absent = issue.code !== 'custom' && issue.path.length && !document.hasIn(issue.path);
      return fault(issue.path, absent ? `This is missing. ${issue.message}` : issue.message);
    });
    throw new ConfigError(faults.join('\n'));
  }

  return {
    ...result.data,
    resolve: (name) => resolve(dirname(file), name),
    async using(setting, load) {
      try {
        return await load();
      } catch (error) {
        const message = isMissingFile(error)
          ? `${error.path} does not exist. Correct the path, or put the file there.`
          : messageOf(error);
        throw new ConfigError(fault(setting, message));
      }
    },
  };
}

/** The library refuses here an alias that is undefined, or that expands without bound. */
function valueIn(document: Document, file: string): unknown {
  try {
    return document.toJS({ maxAliasCount: 10_000 });
  } catch (error) {
    throw new ConfigError(`${file}: ${messageOf(error)}`);
  }
}

/** Where a setting stands or, if it is absent, its nearest parent. */
function offsetOf(document: Document, setting: SettingPath): number {
  let node: unknown = document.contents;
  let offset = 0;
  for (const step of setting) {
    const pair = isMap(node)
      ? node.items.find(({ key }) => isScalar(key) && String(key.value) === step)
      : undefined;
    const marker = isSeq(node) ? node.items[Number(step)] : pair?.key;
    if (!isNode(marker)) break;
    offset = marker.range?.[0] ?? offset;
    node = pair ? pair.value : marker;
  }
  return offset;
}

function nameOf(setting: SettingPath): string {
  const steps = setting.map((step) =>
    typeof step === 'number' ? `[${step}]` : `.${String(step)}`,
  );
  return steps.join('').slice(1) || 'the file';
}

function isMissingFile(error: unknown): error is NodeJS.ErrnoException {
  return codeOf(error) === 'ENOENT';
}

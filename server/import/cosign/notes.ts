import type { z } from 'zod';
import { named, RowFault } from '../report.ts';
import type { Line } from './lines.ts';

export interface Note {
  kind: 'not carried over' | 'check';
  /** Undefined if the note is about what the file leaves unsaid. */
  line: Line | undefined;
  message: string;
}

export class Notes {
  readonly all: Note[] = [];

  check(line: Line | undefined, message: string): void {
    this.all.push({ kind: 'check', line, message });
  }

  lost(line: Line, message: string): void {
    this.all.push({ kind: 'not carried over', line, message });
  }

  /** Undefined if the line is bad. The import goes on, so that one run names all such lines. */
  attempt<T>(line: Line, carry: () => T, consequence = ''): T | undefined {
    try {
      return carry();
    } catch (error) {
      if (!(error instanceof RowFault)) throw error;
      this.lost(line, `${error.message} ${consequence}`.trim());
      return undefined;
    }
  }
}

export function requireShape(fits: unknown, usage: string): asserts fits {
  if (!fits) throw new RowFault(`Write "${usage}" on one line, with no comment after it.`);
}

/** The server's own schema is the judge, so the import cannot write what the server would refuse. */
export function accepted<T>(schema: z.ZodType, given: T, text: string): T {
  const [issue] = schema.safeParse(given).error?.issues ?? [];
  if (issue) throw new RowFault(`Tapgate does not take ${named(text)}. ${issue.message}`);
  return given;
}

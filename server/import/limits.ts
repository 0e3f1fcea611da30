const MB = 1024 * 1024;

/** As many rows as can be written while a running server waits for the database. */
export const MAX_ROWS = 100_000;

/** An encrypted PSKC file takes up to 2 kB a token. */
export const MAX_FILE_BYTES = 256 * MB;

/** For CSV files and lists of addresses. Excel may save every empty row of a sheet. */
export const LIST_LIMITS = { characters: 64 * MB, lines: 1_100_000, lineLength: 16_384 } as const;

/** How far down a title may push the header, or the first address. */
export const HEAD_LINES = 20;

export const XML_LIMITS = { depth: 32, sectionLength: MB } as const;

export const MAX_PBKDF2_ITERATIONS = 10_000_000;

/** Every try at a user's password pays the cost that their hash names. */
export const MAX_ARGON2_COST = { memoryCost: 262_144, timeCost: 16, parallelism: 16 } as const;

export const figure = (count: number): string => count.toLocaleString('en');

export function requireRowCount(count: number): void {
  if (count > MAX_ROWS) {
    throw new Error(`The file has more than ${figure(MAX_ROWS)} entries. Split it into several.`);
  }
}

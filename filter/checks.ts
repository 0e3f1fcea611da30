/** A test of an option's value, and what to write if it fails. */
export type Check = readonly [test: (value: unknown) => boolean, expected: string];
export type Checks<Options> = { readonly [Name in keyof Options]-?: Check };

/** Unknown names are errors, because a misspelt requirement would otherwise let everyone in. */
export function checkOptions(options: object, checks: Record<string, Check>, where = ''): void {
  for (const name of Object.keys(options)) {
    if (!Object.hasOwn(checks, name)) {
      throw new Error(
        `There is no filter option ${where}${name}. Choose from: ${Object.keys(checks).join(', ')}.`,
      );
    }
  }
  for (const [name, [test, expected]] of Object.entries(checks)) {
    if (!test(Reflect.get(options, name))) {
      throw new Error(`The filter option ${where}${name} must be ${expected}.`);
    }
  }
}

export function optional([test, expected]: Check): Check {
  return [(value) => value === undefined || test(value), expected];
}

export function text(test: (text: string) => unknown, expected: string): Check {
  return [(value) => typeof value === 'string' && Boolean(test(value)), expected];
}

export function oneOf(...choices: unknown[]): Check {
  return [
    (value) => choices.includes(value),
    choices.map((one) => JSON.stringify(one)).join(' or '),
  ];
}

export function between(least: number, most: number): Check {
  return [
    (value) => typeof value === 'number' && value >= least && value <= most,
    `a number from ${least} to ${most}`,
  ];
}

export function listOf([test]: Check, expected: string, least = 0): Check {
  return [(value) => Array.isArray(value) && value.length >= least && value.every(test), expected];
}

export const section: Check = [
  (value) => typeof value === 'object' && value !== null && !Array.isArray(value),
  'an object',
];

export const callback: Check = [(value) => typeof value === 'function', 'a function'];

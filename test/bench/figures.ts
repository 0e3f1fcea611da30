export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

export function report(title, rows) {
  const lines = Object.entries(rows).map(([name, value]) => `  ${name.padEnd(44)}${value}`);
  console.log(['', title, ...lines].join('\n'));
}

/** In order, because each browser also claims to be those that came before it. */
const BROWSERS = Object.entries({
  Tapgate: 'Tapgate’s command line',
  Edg: 'Edge',
  'Firefox/': 'Firefox',
  'Chrome/': 'Chrome',
  'Safari/': 'Safari',
});

const SYSTEMS = Object.entries({
  Windows: 'Windows',
  Android: 'Android',
  iPhone: 'iOS',
  iPad: 'iOS',
  'Mac OS': 'macOS',
  CrOS: 'ChromeOS',
  Linux: 'Linux',
});

/** Enough for a user to recognise a browser by, and none of the client's own text. */
export function browserName(userAgent = ''): string {
  const [browser, system] = [BROWSERS, SYSTEMS].map(
    (names) => names.find(([mark]) => userAgent.includes(mark))?.[1],
  );
  return `${browser ?? 'A browser'}${system ? ` on ${system}` : ''}`;
}

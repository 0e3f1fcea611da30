/** Plain integers, which cost next to nothing to raise. The metrics read them when scraped. */
export class Tally {
  readonly checks = { allow: 0, redirect: 0, refuse: 0 };
  readonly reloads = { applied: 0, refused: 0 };
  /** By the setting under `limits`. */
  readonly turnedAway = {
    requestsPerSecond: 0,
    connectionsPerSecond: 0,
    connectionsPerAddress: 0,
    connections: 0,
    proxyConnections: 0,
    requestsAtOnce: 0,
  };
  /** Page and agent requests that have been read and not yet answered. */
  requestsAtOnce = 0;
  lastReloadRefused = false;
  settingsAwaitingRestart = 0;
  /** Set if there are metrics. `route` is a pattern of ours, never the client's text. */
  onAnswer: ((route: string, status: number, seconds: number) => void) | undefined;
}

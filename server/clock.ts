/** Milliseconds since the epoch. It is handed in, so that tests can move it. */
export type Clock = () => number;

export const HOUR_MS = 3_600_000;
export const DAY_MS = 24 * HOUR_MS;

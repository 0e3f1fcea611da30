import { type DestinationStream, type Logger, pino } from 'pino';

const WINDOW_MS = 10_000;
const LINES_PER_MESSAGE = 100;
const MAX_MESSAGES = 50;
const ANY_OTHER = 'other messages';
const WARN = 40;

/**
 * The server's log. Strangers can cause warnings and errors at will, so each message has a ration,
 * and what goes beyond it is only counted.
 */
export function createLog(level: string, destination?: DestinationStream): Logger {
  const counts = new Map<string, number>();

  function settle(): void {
    const over = [...counts].filter(([, count]) => count > LINES_PER_MESSAGE);
    counts.clear();
    if (over.length === 0) return;
    const leftOut = over.map(([message, count]) => ({ message, lines: count - LINES_PER_MESSAGE }));
    log.error({ leftOut }, 'repeated lines were left out of the log');
  }

  function isWithinRation(message: string): boolean {
    if (counts.size === 0) setTimeout(settle, WINDOW_MS).unref();
    const key = counts.has(message) || counts.size < MAX_MESSAGES ? message : ANY_OTHER;
    const count = (counts.get(key) ?? 0) + 1;
    counts.set(key, count);
    return count <= LINES_PER_MESSAGE;
  }

  const log: Logger = pino(
    {
      level,
      hooks: {
        logMethod(line, write, severity) {
          const message = line.find((part) => typeof part === 'string') ?? '';
          if (severity < WARN || isWithinRation(message)) write.apply(this, line);
        },
      },
    },
    destination,
  );
  return log;
}

// Starting a process stalls its parent for as long as the parent's memory takes to copy. So this
// small process starts programs for the server, whose checks must not wait.
import { setMaxListeners } from 'node:events';
import { messageOf } from '../../protocol/text.ts';
import { execute } from './execute.ts';
import type { Order, Report } from './messages.ts';

const life = new AbortController();
setMaxListeners(0, life.signal);

const report = (message: Report): void => void (process.connected && process.send?.(message));

process.on('message', ({ id, command, options }: Order) => {
  execute(command, options, life.signal).then(
    (result) => report({ id, result }),
    (error) => report({ id, error: messageOf(error) }),
  );
});

// It ends with the server, which may still be finishing a login when a terminal's signal arrives.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {});
process.on('disconnect', () => life.abort());

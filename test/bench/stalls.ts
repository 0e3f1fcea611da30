import { monitorEventLoopDelay } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';

export function cpuMs() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** How long `work` takes, and the longest that it keeps the event loop waiting, in milliseconds. */
export async function timed(work) {
  const delays = monitorEventLoopDelay({ resolution: 1 });
  delays.enable();
  await sleep(5);
  const [began, cpuBefore] = [performance.now(), cpuMs()];
  const result = await work();
  const [wall, cpu] = [performance.now() - began, cpuMs() - cpuBefore];
  await sleep(5);
  delays.disable();
  return { result, wall, cpu, stall: delays.max / 1e6 };
}

export const describeTimes = ({ wall, cpu, stall }) =>
  `${(wall / 1000).toFixed(2)} s (${(cpu / 1000).toFixed(2)} s of CPU), longest stall ${stall.toFixed(0)} ms`;

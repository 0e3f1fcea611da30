// What a process and all its descendants cost, from Linux's /proc.
import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

const TICKS_PER_SECOND = 100;

const read = (pid, file) => readFileSync(`/proc/${pid}/${file}`, 'utf8');

export const total = (rows, field) => rows.reduce((sum, row) => sum + row[field], 0);

/** The ticks include those of children that have ended, so short-lived helpers count too. */
function statusOf(pid) {
  try {
    const fields = read(pid, 'stat').split(') ').at(-1).split(' ').map(Number);
    const ticks = fields.slice(11, 15).reduce((sum, each) => sum + each);
    return [{ pid, parent: fields[1], ticks }];
  } catch {
    return []; // It ended after it was listed.
  }
}

function family(root) {
  const all = readdirSync('/proc').map(Number).filter(Boolean).flatMap(statusOf);
  const below = (member) => [
    member,
    ...all.filter(({ parent }) => parent === member.pid).flatMap(below),
  ];
  return all.filter(({ pid }) => pid === root).flatMap(below);
}

function memoryOf({ pid }) {
  const rollup = read(pid, 'smaps_rollup');
  const megabytes = (name) => new RegExp(`^${name}:\\s+(\\d+)`, 'm').exec(rollup)[1] / 1024;
  return {
    command: read(pid, 'cmdline').replaceAll('\0', ' '),
    pss: megabytes('Pss') + megabytes('SwapPss'),
    rss: megabytes('Rss'),
  };
}

/** Seconds of processor time so far. */
export const cpuTime = (root) => total(family(root), 'ticks') / TICKS_PER_SECOND;

/** The share of one core used over that time, and each process's memory at its end. */
export async function footprint(root, seconds) {
  const before = family(root);
  await sleep(seconds * 1000);
  const after = family(root);
  const share = (counts) => {
    const ticks = total(after.filter(counts), 'ticks') - total(before.filter(counts), 'ticks');
    return ticks / TICKS_PER_SECOND / seconds;
  };
  return {
    cpu: share(() => true),
    processes: after.map((one) => ({ ...memoryOf(one), cpu: share(({ pid }) => pid === one.pid) })),
  };
}

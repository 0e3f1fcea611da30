import { counted } from '../../protocol/text.ts';

const UNITS = { day: 86_400_000, hour: 3_600_000, minute: 60_000, second: 1000 };

/** In its largest whole unit, such as "30 days". */
export function inWords(milliseconds: number): string {
  const [unit, size] = Object.entries(UNITS).find(([, one]) => one <= milliseconds) ?? [
    'second',
    1000,
  ];
  const count = Math.floor(milliseconds / size);
  return counted(count, unit);
}

/** Relative, because the server does not know its reader's time zone. */
export function ago(time: number, now: number): string {
  return now - time < UNITS.minute ? 'just now' : `${inWords(now - time)} ago`;
}

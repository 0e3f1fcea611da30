import * as z from 'zod/mini';
import { answer, type Screen } from './screens.ts';

export const CHANNELS = { view: 'tapgate:view', action: 'tapgate:action' } as const;

/** The serial names the question, so that a PIN never answers one that the user did not see. */
export interface View {
  serial: number;
  screen: Screen;
}

const address = z.string().check(z.maxLength(300));

export const windowAction = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('ready') }),
  z.object({ kind: z.literal('answer'), serial: z.int(), answer }),
  z.object({ kind: z.literal('add-server'), address }),
  z.object({ kind: z.literal('remove-server'), address }),
  z.object({
    kind: z.literal('show'),
    screen: z.enum(['status', 'guide', 'doctor', 'remembered', 'back']),
  }),
  z.object({ kind: z.literal('test-card'), address }),
  z.object({ kind: z.literal('copy-report') }),
  z.object({ kind: z.literal('quit') }),
  z.object({
    kind: z.literal('forget'),
    origin: address,
    account: z.string().check(z.maxLength(1000)),
  }),
  z.object({ kind: z.literal('close') }),
]);
export type WindowAction = z.infer<typeof windowAction>;

/** All that the window can reach outside itself. */
export interface Bridge {
  onView(listener: (view: View) => void): void;
  send(action: WindowAction): void;
}

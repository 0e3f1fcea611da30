import type { z } from 'zod';

/** Checks an argument by the rule that the configuration file has for such a value. */
export function argument<T>(name: string, schema: z.ZodType<T>, given: unknown): T {
  const result = schema.safeParse(given);
  if (result.success) return result.data;
  throw new Error(`${name}: ${result.error.issues[0]?.message}`);
}

import type { z } from 'zod';
import { type FactorSet, factorSet } from '../protocol/factors.ts';
import * as value from '../server/config/values.ts';

/** Checks an argument by the rule that the configuration file has for such a value. */
export function argument<T>(name: string, schema: z.ZodType<T>, given: unknown): T {
  const result = schema.safeParse(given);
  if (result.success) return result.data;
  throw new Error(`${name}: ${result.error.issues[0]?.message}`);
}

export function factorsIn(name: string, list = ''): FactorSet {
  const factors = list.split(',').flatMap((factor) => factor.trim() || []);
  return factorSet(factors.map((factor) => argument(name, value.factor, factor)));
}

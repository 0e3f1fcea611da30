export interface Schema<T> {
  safeParse(value: unknown): { data?: T };
}

/** Undefined unless `text` is JSON of the given shape. */
export function parseJson<T>(text: string, schema: Schema<T>): T | undefined {
  try {
    return schema.safeParse(JSON.parse(text)).data;
  } catch {
    return undefined;
  }
}

import type { z } from 'zod';
import * as value from './values.ts';

export const mailKeys = {
  from: value.text('Write the sender’s address, such as login@example.edu.'),
  host: value.text('Write the mail server’s name, such as smtp.example.edu.'),
  port: value.wholeNumber(1, 65_535).default(587),
  security: value.oneOf('starttls', 'tls', 'none').default('starttls'),
  user: value.text('Write the user name for the mail server.').optional(),
  passwordFile: value.file.optional(),
};
export type MailSettings = z.output<z.ZodObject<typeof mailKeys>>;

export function requireWholeLogin(
  { user, passwordFile }: MailSettings,
  context: z.RefinementCtx,
): void {
  if (!user === !passwordFile) return;
  const message = 'Give both "user" and "passwordFile", or neither.';
  context.addIssue({ code: 'custom', path: ['user'], message });
}

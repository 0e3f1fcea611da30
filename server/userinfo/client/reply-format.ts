import type { UserInfo, UserInfoService, Validation } from '../service.ts';
import { rejectionOf, sanitise } from './sanitise.ts';

export type SmsOutcome = Awaited<ReturnType<UserInfoService['sendSms']>>;

/** Each reads a reply about `user`, or throws a `ServiceFault`. */
export interface ReplyFormat {
  info(reply: string, user: string): UserInfo;
  validation(reply: string, user: string): Validation;
  sms(reply: string, user: string): SmsOutcome;
}

export function rejected(markup: string): UserInfo {
  const rejection = rejectionOf(markup);
  return { rejection, factors: [], devices: [], additional: [], required: [], logins: [] };
}

/** It grants nothing, whatever else the reply lists. */
export function failure(markup: string | undefined, loginState: string | undefined): Validation {
  return { success: false, factors: [], persistent: [], message: sanitise(markup), loginState };
}

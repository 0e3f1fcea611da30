import type { Channel } from '../../config/otp.ts';

const EMAIL = /^[\w.!#$%&'*+/=?^`{|}~-]{1,64}@[a-z0-9]([a-z0-9.-]{0,250}[a-z0-9])?$/i;

export const RECIPIENT_RULES: Record<Channel, string> = {
  email: 'Write one e-mail address, such as demo@example.edu.',
  sms: 'Write a telephone number with its country code, such as +1 202 555 0100.',
  voice: 'Write a telephone number with its country code, such as +1 202 555 0100.',
};

/** The address as it is stored, and a label that shows too little of it to help a stranger. */
export function parseRecipient(
  channel: Channel,
  text: string,
): { address: string; label: string } | undefined {
  if (channel === 'email') {
    const address = text.trim();
    return EMAIL.test(address)
      ? { address, label: address.replace(/(?<=^.).*@/, '…@') }
      : undefined;
  }
  const address = text.replace(/[\s().-]/g, '');
  return /^\+[1-9]\d{6,14}$/.test(address)
    ? { address, label: `…${address.slice(-3)}` }
    : undefined;
}

import type { Reply } from '../lines/session.ts';

/** Room for Active Directory's largest tickets. */
const MAX_TICKET_BYTES = 128 * 1024;

/** A length, that many bytes, and a line with a dot. After a fault, no next line can be found. */
export function receiveTicket(received: (ticket: Buffer) => Promise<Reply>): Reply {
  const afterBytes = (data: string): Reply => ({
    kind: 'read',
    next: (line) =>
      line === '.'
        ? received(Buffer.from(data, 'latin1'))
        : { kind: 'close', line: '505 The ticket is longer than announced' },
  });
  const afterLength = (line: string): Reply => {
    const bytes = /^\d+$/.test(line) ? Number(line) : 0;
    return bytes > 0 && bytes <= MAX_TICKET_BYTES
      ? { kind: 'read', bytes, next: afterBytes }
      : { kind: 'close', line: `504 Give a length from 1 to ${MAX_TICKET_BYTES}` };
  };
  return { kind: 'read', line: '300 Send the length, then the ticket', next: afterLength };
}

export function sendTicket(ticket: Buffer): string {
  return `240 Ticket follows\r\n${ticket.length}\r\n${ticket.toString('latin1')}.`;
}

import { GROUP_PATTERN, GROUP_RULE, LOGIN_RULE, normaliseLogin } from '../../account-names.ts';
import { cardName } from '../../authenticators/card/card-names.ts';
import { parseRecipient, RECIPIENT_RULES } from '../../authenticators/otp/recipients.ts';
import { CHANNELS, type Channel } from '../../config/otp.ts';
import type { CardName } from '../../store/card-links.ts';
import { type Layout, USER_HEADINGS } from '../header.ts';
import { type Report, RowFault } from '../report.ts';
import { type Row, readTable } from '../table.ts';
import { type Credential, credentialIn } from './passwords.ts';

const COLUMNS = {
  user: USER_HEADINGS,
  groups: ['groups', 'group', 'groupnames', 'memberof', 'roles'],
  password: ['password', 'passwd', 'pass', 'pwd', 'initialpassword'],
  hash: ['hash', 'passwordhash', 'argon2', 'argon2id'],
  email: ['email', 'emailaddress', 'mail'],
  sms: ['sms', 'smsnumber', 'mobile', 'mobilephone', 'mobilenumber', 'cell', 'cellphone'],
  voice: ['voice', 'voicenumber', 'phone', 'phonenumber', 'telephone', 'telephonenumber'],
  upn: ['upn', 'cardupn', 'userprincipalname'],
};
type Column = keyof typeof COLUMNS;

const LAYOUT: Layout<Column> = {
  columns: COLUMNS,
  required: ['user'],
  help: 'This is not CSV with a "user" column. Start the file with a header, such as: user,groups,password',
};

export interface NewUser extends Credential {
  line: number;
  login: string;
  groups: string[];
  recipients: { channel: Channel; address: string; label: string }[];
  card: CardName | undefined;
}

/** No message quotes a cell, since a password may have slipped into any column. */
export function readUsers(text: string, report: Report): NewUser[] {
  return report.rows('Decoding', readTable(text, LAYOUT, report), toUser);
}

function toUser({ line, cells, trimmed }: Row<Column>): NewUser {
  if (!cells.user) throw new RowFault('The row has no user name. Fill it in, or remove the row.');
  const login = normaliseLogin(cells.user);
  if (!login) throw new RowFault(LOGIN_RULE);
  const credential = credentialIn(cells.password, cells.hash);
  if (
    credential.password &&
    (trimmed.includes('password') || /\p{Cc}/u.test(credential.password))
  ) {
    throw new RowFault(
      'The password has a line break or tab in it, or a space around it. Remove that, or set it with "tapgate user password".',
    );
  }
  return {
    ...{ line, login, ...credential },
    groups: groupsIn(cells.groups ?? ''),
    recipients: CHANNELS.flatMap((channel) => recipientIn(channel, cells[channel])),
    card: cells.upn ? cardIn(cells.upn) : undefined,
  };
}

function groupsIn(text: string): string[] {
  const groups = text.split(/[,;|\n]/).flatMap((group) => group.trim().replace(/\s/g, ' ') || []);
  if (!groups.every((group) => GROUP_PATTERN.test(group))) throw new RowFault(GROUP_RULE);
  return [...new Set(groups)];
}

function recipientIn(channel: Channel, text: string | undefined): NewUser['recipients'] {
  if (!text) return [];
  const recipient = parseRecipient(channel, text);
  if (recipient) return [{ channel, ...recipient }];
  const hint = /^\d+$/.test(text) ? ' A spreadsheet drops the + unless the column is text.' : '';
  throw new RowFault(`${channel}: ${RECIPIENT_RULES[channel]}${hint}`);
}

function cardIn(upn: string): CardName {
  if (/^[^\s@\p{C}]{1,256}@[^\s@\p{C}]{1,256}$/u.test(upn)) return cardName('upn', upn);
  throw new RowFault('upn: Write the name in the card’s certificate, such as 1234@example.edu.');
}

export interface SampleSite {
  id: string;
  name: string;
  summary: string;
  /** The conditions of its one rule, as in the configuration file. */
  needs: object;
}

export const SAMPLE_SITES: readonly SampleSite[] = [
  {
    id: 'payroll',
    name: 'Payroll',
    summary: 'smart card, at level 50',
    needs: { factors: [['x20']], loa: 50 },
  },
  {
    id: 'mail',
    name: 'Mail',
    summary: 'password, and a code or a remembered device',
    needs: {
      factors: [
        ['p', 'o'],
        ['p', 'd'],
      ],
    },
  },
  {
    id: 'records',
    name: 'Records',
    summary: 'asks for the password again',
    needs: { reauthenticate: ['p'] },
  },
  {
    id: 'vault',
    name: 'Vault',
    summary: 'only while the card stays in the reader',
    needs: { factors: [['x20']], loa: 50, presence: true },
  },
  { id: 'wiki', name: 'Wiki', summary: 'any login', needs: {} },
];

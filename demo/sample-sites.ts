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
    summary: 'smart card, LoA 50',
    needs: { factors: [['x20']], loa: 50 },
  },
  {
    id: 'mail',
    name: 'Mail',
    summary: 'password and one-time code',
    needs: {
      factors: [
        ['p', 'o'],
        ['p', 'd'],
      ],
    },
  },
  { id: 'wiki', name: 'Wiki', summary: 'any login', needs: {} },
];

import { PASSWORD, startCampus } from './campus.ts';
import { authdata, factors, scriptedService, tag } from './userinfo.ts';

export const CODE = '314159';
export const CANCEL_URL = 'https://help.example.edu/no-token';
export const RULES = {
  wiki: {},
  mail: { factors: [['p', 'o']] },
  fob: { factors: [['o30']] },
  staff: { factors: [['m']] },
  random: { factors: [['rm']] },
  payroll: { loa: 30 },
};

export const seconds = (time) => Math.floor(time / 1000);
export const info = (...more) =>
  authdata(tag('factors', factors('p', 'm', 'o', 'o15', 'o30')), ...more);
export const requiring = (...names) => tag('required-factors', factors(...names));
export const yes = (...more) => authdata(tag('success', 'yes'), ...more);
export const no = (...more) => authdata(tag('success', 'no'), ...more);
export const O30 = tag('factors', factors('o', 'o30'));

/** `reach` gives the settings by which the server gets to the service's program. */
export async function start(answers = {}, reach = async (program) => ({ command: [program] })) {
  const service = await scriptedService({
    'webkdc-userinfo': info(),
    'webkdc-validate': (_user, _ip, code) => (code === CODE ? yes(O30, tag('loa', 30)) : no()),
    sms: '',
    ...answers,
  });
  const userinfo = { smsFactors: ['o15'], timeout: '3s', ...(await reach(service.program)) };
  const campus = await startCampus(({ site }) => ({
    userinfo,
    authenticators: { password: {}, device: { browserCookie: true } },
    sites: Object.entries(RULES).map(([name, needs]) => ({
      name,
      url: site(name),
      cancelUrl: CANCEL_URL,
      rules: [{ path: '/', ...needs }],
    })),
  }));
  return {
    ...campus,
    ...service,
    async logIn(name, visitor = campus.visitor()) {
      await visitor.go(campus.site(name));
      await visitor.submit({ login: 'demo', password: PASSWORD });
      return visitor;
    },
    async opens(visitor, name) {
      const site = campus.site(name);
      return (await campus.verify(site, visitor.cookies(site))).status === 200;
    },
  };
}

/** Types a code, for the token that the page offers under this factor. */
export function enter(visitor, passcode, factor = 'o30') {
  const [, token] = new RegExp(`name="token" value="([^"]*${factor}[^"]*)"`).exec(
    visitor.page.body,
  );
  return visitor.submit({ passcode, token });
}

export async function logOut(visitor, url) {
  await visitor.go(`${url}/logout`);
  await visitor.submit();
}

import { copyFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { electronArguments, sandboxArguments } from '../../cli/agent/electron.ts';
import { trimChromium } from '../../main/electron/trim.ts';
import { describeWith, findProgram } from '../support/components.ts';
import { ELECTRON, launchChromium, startDisplay } from '../support/desktop.ts';
import { press, WHOLE_PATH, whoami } from '../support/office.ts';
import { eventually, run, start, TAPGATE } from '../support/processes.ts';
import { startProxiedCampus } from '../support/proxies.ts';
import { scratchFolder } from '../support/scratch.ts';
import { PIN, startWorkstation } from '../support/workstation.ts';
import { report } from './figures.ts';
import { footprint, total } from './footprint.ts';

const XDOTOOL = findProgram('xdotool');
const LOGO = fileURLToPath(new URL('../../theme/logo.png', import.meta.url));
const SETTLE_SECONDS = 10;
/** V8 collects each heap once more in its first minute, and that is counted. */
const IDLE_SECONDS = 90;

async function untilTestEnds(starting) {
  const part = await starting;
  onTestFinished(() => part.stop());
  return part;
}

async function idle({ child }) {
  await sleep(SETTLE_SECONDS * 1000);
  return footprint(child.pid, IDLE_SECONDS);
}

/** A tray and no window: as Electron comes or, if `trimmed`, with the agent's own switches. */
async function emptyTrayApp(env, { trimmed }) {
  const folder = scratchFolder();
  const script = `
    const { app, Tray } = require('electron');
    app.setPath('userData', ${JSON.stringify(folder)});
    ${trimmed ? `(${trimChromium})(app);` : ''}
    app.whenReady().then(() => {
      globalThis.tray = new Tray(${JSON.stringify(LOGO)});
      console.log('ready');
    });`;
  writeFileSync(join(folder, 'empty.cjs'), script);
  const args = [
    ...(trimmed ? electronArguments().slice(0, -1) : sandboxArguments()),
    join(folder, 'empty.cjs'),
  ];
  const app = await untilTestEnds(start(ELECTRON, args, { env }));
  await eventually(() => expect(app.output.stdout).toContain('ready'));
  return idle(app).finally(app.stop);
}

/** On a copy of Node, or PSS would charge part of that program to this test and its server. */
async function residentAgent(env) {
  const node = join(scratchFolder(), 'node');
  copyFileSync(process.execPath, node);
  const agent = await untilTestEnds(start(node, [TAPGATE, 'agent'], { env }));
  await eventually(() => expect(agent.output.stderr).toMatch(/^The agent is listening/));
  return agent;
}

/** The PIN is typed through X, because a debugger in the agent would add to its memory. */
async function logIn(site, env) {
  const xdotool = (...args) => run(XDOTOOL, args, { env });
  const browser = await launchChromium();
  try {
    const page = await browser.newPage({ ignoreHTTPSErrors: true });
    await page.goto(site);
    await press(page, 'Use smart card');
    await xdotool('search', '--sync', '--onlyvisible', '--name', '^Tapgate$', 'windowfocus');
    await sleep(2000);
    await xdotool('type', `${PIN}\r`);
    expect((await whoami(page)).factors).toContain('x');
  } finally {
    await browser.close();
  }
}

function roleOf(command) {
  if (command.includes(TAPGATE)) return 'launcher';
  if (command.includes('host.js')) return 'device host';
  return `Electron ${/--type=(\S+)/.exec(command)?.[1] ?? 'main'}`;
}

const percent = (share) => `${(share * 100).toFixed(2)}%`;

function show(title, { cpu, processes }, baseline) {
  const memory = (rows) =>
    `PSS ${Math.round(total(rows, 'pss'))} MB, RSS ${Math.round(total(rows, 'rss'))} MB`;
  const ratio = (field) => (total(processes, field) / total(baseline.processes, field)).toFixed(2);
  const each = processes.map((one, index) => [
    `${index + 1}. ${roleOf(one.command)}`,
    `${memory([one])}, ${percent(one.cpu)}`,
  ]);
  report(`${title}, idle for ${IDLE_SECONDS} s`, {
    ...Object.fromEntries(each),
    'all processes': memory(processes),
    ...(baseline && { 'times the empty app': `PSS ${ratio('pss')}, RSS ${ratio('rss')}` }),
    'share of a core': percent(cpu),
  });
}

// PSS divides a page among all who map it, so the two apps never run together, nor with Chromium.
describeWith({ ...WHOLE_PATH, xdotool: XDOTOOL }, 'the idle agent', () => {
  test('takes under 0.5% of a core, and 1.5 times the memory of an empty tray app', async () => {
    const campus = await untilTestEnds(startProxiedCampus('nginx'));
    const desk = await untilTestEnds(startWorkstation(campus.url));
    const display = await untilTestEnds(startDisplay());
    await desk.insert({ '9a': await campus.issueCard('demo') });
    const env = { ...desk.env, ...display.env, NODE_EXTRA_CA_CERTS: campus.ca };

    const baseline = await emptyTrayApp(env, { trimmed: false });
    show('An empty Electron tray app', baseline);
    // Not the target's yardstick, but it tells what the switches save from what the agent adds.
    show(
      'The same with the agent’s switches',
      await emptyTrayApp(env, { trimmed: true }),
      baseline,
    );

    const agent = await residentAgent(env);
    const fresh = await idle(agent);
    show('The agent, newly started', fresh, baseline);
    await logIn(campus.site('payroll'), env);
    const used = await idle(agent);
    show('The agent, after a card login', used, baseline);

    for (const { cpu, processes } of [fresh, used]) {
      expect(processes.map(({ command }) => roleOf(command))).toContain('device host');
      expect.soft(cpu).toBeLessThan(0.005);
      expect.soft(total(processes, 'pss') / total(baseline.processes, 'pss')).toBeLessThan(1.5);
    }
  });
});

import { expect, onTestFinished } from 'vitest';
import { startAgent } from '../../main/start.ts';
import { HOST_SCRIPT } from './device-host.ts';

/** A user who does what the test says. */
export class ScriptedFace {
  /** Every question and ending, in order. */
  screens = [];
  #open;

  ask(question, signal) {
    this.screens.push(question);
    return new Promise((resolve) => {
      const open = {
        question,
        answer: (answer) => {
          if (this.#open === open) this.#open = undefined;
          resolve(answer);
        },
      };
      this.#open = open;
      signal.addEventListener('abort', () => open.answer({ kind: 'cancel' }));
    });
  }

  tell(ending) {
    this.screens.push(ending);
  }

  get last() {
    return this.screens.at(-1);
  }

  kinds() {
    return this.screens.map(({ kind }) => kind).filter((kind) => kind !== 'working');
  }

  /** Waits for an unanswered question that matches, and returns it. */
  async shows(expected) {
    await expect.poll(() => this.#open?.question ?? { last: this.last }).toMatchObject(expected);
    return this.#open.question;
  }

  async answer(expected, answer) {
    const question = await this.shows(expected);
    this.#open.answer(answer);
    return question;
  }

  type(value, expected = { kind: 'pin' }) {
    return this.answer(expected, { kind: 'secret', value });
  }
}

/** A real agent with a scripted face, and a visitor on payroll's login page, for one test. */
export async function scriptedAgent(campus, env) {
  const face = new ScriptedFace();
  const started = startAgent({ face, env, host: { node: process.execPath, script: HOST_SCRIPT } });
  onTestFinished(() => started.stop());
  const visitor = campus.visitor();
  await visitor.go(campus.site('payroll'));

  return {
    ...{ ...started, face, visitor },
    logIn: async (signal?) => started.agent.login(campus.url, await visitor.challenge(), signal),
    /** Presents the code as the page would, and gives what the site then knows. */
    async enter(pending, site = 'payroll') {
      const outcome = await pending;
      expect(outcome).toEqual({ status: 'proved', code: expect.any(String) });
      await visitor.go(`${campus.url}/login/complete?code=${outcome.code}`);
      return visitor.whoami(campus.site(site));
    },
  };
}

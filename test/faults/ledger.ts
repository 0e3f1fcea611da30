import { setTimeout } from 'node:timers/promises';
import { Unanswered } from './cluster.ts';

/** What the server has promised, and what it is called when that is broken. */
export const BREACHES = {
  login: 'an acknowledged login was lost',
  logout: 'a logged-out cookie returned',
  enrolment: 'an acknowledged enrolment was lost',
  code: 'a used code worked again',
  answer: 'a good request got a wrong answer',
};

/** What the server has acknowledged, each with a question over HTTP that says if it still holds. */
export class Ledger {
  claims = [];
  breaches = [];
  checks = 0;
  /** Those that no fault has followed yet, and those that are due for a check since one has. */
  #untried = [];
  #due = [];

  /** Set `withdrawn` on the result before asking the server for something that would end it. */
  add(kind, what, holds) {
    const claim = { kind, what, holds, withdrawn: false };
    this.claims.push(claim);
    this.#untried.push(claim);
    return claim;
  }

  breach(kind, what) {
    this.breaches.push({ breach: BREACHES[kind], what });
  }

  /** Short-lived codes must be tried again now: by the end of the run they would have expired. */
  faultEnded() {
    this.#due.push(...this.#untried.splice(0));
  }

  /** Checks one claim that is due. False if there was none, or it got no answer. */
  async checkNext() {
    const claim = this.#due.shift();
    if (!claim) return false;
    if (await this.check(claim)) return true;
    this.#due.push(claim);
    return false;
  }

  /** False if the server gave no answer. */
  async check(claim) {
    if (claim.withdrawn) return true;
    try {
      const holds = await claim.holds();
      this.checks++;
      if (holds || claim.withdrawn) return true;
      claim.withdrawn = true;
      this.breach(claim.kind, claim.what);
      return true;
    } catch (error) {
      if (error instanceof Unanswered) return false;
      throw error;
    }
  }

  /** Once the faults are over, so every claim must get an answer. */
  async checkAll(lanes = 8) {
    const left = [...this.claims];
    const lane = async () => {
      for (let claim = left.pop(); claim; claim = left.pop()) {
        for (let tries = 1; !(await this.check(claim)); tries++) {
          if (tries === 5) throw new Error(`No answer about ${claim.what}.`);
          await setTimeout(200);
        }
      }
    };
    await Promise.all(Array.from({ length: lanes }, lane));
  }

  count(kind) {
    return this.claims.filter((claim) => claim.kind === kind).length;
  }
}

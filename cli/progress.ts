const WIDTH = 30;
const CLEAR_LINE = '\r\x1b[K';

type Output = { isTTY?: boolean; write(text: string): unknown };

/** A bar on standard error. Where that is not a terminal, it writes nothing. */
export class ProgressBar {
  readonly #output: Output;
  #shown: { stage: string; percent: number } | undefined;

  constructor(output: Output = process.stderr) {
    this.#output = output;
  }

  /** Cheap enough to call for every row. */
  show(stage: string, done: number, total: number): void {
    const percent = Math.floor((100 * done) / total);
    if (!this.#output.isTTY) return;
    if (this.#shown?.stage === stage && this.#shown.percent === percent) return;
    this.#shown = { stage, percent };
    const bar = '#'.repeat(Math.floor((WIDTH * percent) / 100)).padEnd(WIDTH, '.');
    this.#output.write(`${CLEAR_LINE}${stage.padEnd(9)}[${bar}] ${percent}%`);
  }

  clear(): void {
    if (this.#shown) this.#output.write(CLEAR_LINE);
    this.#shown = undefined;
  }
}

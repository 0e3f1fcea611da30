export interface ProgramOptions {
  input?: string;
  cwd?: string;
  /** Added to this process's environment. */
  env?: NodeJS.ProcessEnv;
  timeout: number;
  /** In bytes, for standard output and for standard error. */
  maxOutput: number;
}

export interface ProgramResult {
  status: number;
  stdout: Buffer;
  stderr: Buffer;
}

export interface Order {
  id: number;
  command: readonly string[];
  /** With the whole environment. */
  options: ProgramOptions;
}

export type Report = { id: number } & ({ result: ProgramResult } | { error: string });

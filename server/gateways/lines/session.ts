/** A string is sent with a line ending, one byte for each character. */
export type Reply =
  | string
  | { kind: 'close'; line?: string }
  /** The next line, or the next `bytes` bytes, go to `next` instead of the session. */
  | { kind: 'read'; line?: string; bytes?: number; next: Answer }
  /** `next` is given the CN of the client's certificate, or '' unless it has exactly one. */
  | { kind: 'start-tls'; line: string; next: Answer }
  | { kind: 'silence' };

/** The next input waits until a promise has settled, so replies keep their order. */
export type Answer = (input: string) => Reply | Promise<Reply>;

export type Fault = 'overlong' | 'binary' | 'busy' | 'failed';

/**
 * A protocol's side of one connection. A service that answers one line with one line is
 * `{ answer: (line) => lookUp(line), refusal: (fault) => 'NO:' + fault }`.
 */
export interface LineSession {
  greeting?: string;
  /** It sees only printable ASCII and tabs, without the line ending. */
  answer: Answer;
  /** The last line to a client that is dropped. `failed` means that `answer` threw. */
  refusal(fault: Fault): string;
}

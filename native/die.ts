/** An orderly exit waits for other threads and runs libraries' finalisers; either can hang. */
export function die(): void {
  process.kill(process.pid, 'SIGKILL');
}

import { connect } from 'node:net';
import { onTestFinished } from 'vitest';

/**
 * One kept-alive connection, one request at a time. Node's own client would take most of a core,
 * which the server's flushes and the database need.
 */
export function leanClient(port) {
  const socket = connect({ port, host: '127.0.0.1', noDelay: true }).setEncoding('latin1');
  onTestFinished(() => void socket.destroy());
  let [received, waiting] = ['', undefined];

  socket.on('close', () => waiting?.reject(new Error('The server hung up.')));
  socket.on('data', (chunk) => {
    received += chunk;
    const end = received.indexOf('\r\n\r\n');
    if (end < 0) return;
    const head = received.slice(0, end);
    const header = (name) => new RegExp(`^${name}: (.*)$`, 'im').exec(head)?.[1];
    const text = received.slice(end + 4);
    if (text.length < Number(header('content-length'))) return;
    received = '';
    const cookie = header('set-cookie')?.split(';')[0];
    waiting.resolve({ header, text, cookie, location: header('location') });
  });

  return {
    ask(path, headers, body = '') {
      const all = { host: 'login', ...headers, ...(body && { 'content-length': body.length }) };
      const lines = Object.entries(all).map(([name, value]) => `${name}: ${value}\r\n`);
      socket.write(`${body ? 'POST' : 'GET'} ${path} HTTP/1.1\r\n${lines.join('')}\r\n${body}`);
      return new Promise((resolve, reject) => {
        waiting = { resolve, reject };
      });
    },
  };
}

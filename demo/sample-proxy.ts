import { get, type RequestListener } from 'node:http';
import { sampleApp } from './sample-app.tsx';

/** Does for the sample sites what nginx or Caddy does for real ones: asks first, then serves. */
export function sampleProxy(login: string): RequestListener {
  const verify = `http://127.0.0.1:${new URL(login).port}/auth/verify?redirect=true`;
  return (request, response) => {
    const { host = '', cookie = '' } = request.headers;
    const headers = {
      cookie,
      'x-forwarded-proto': 'http',
      'x-forwarded-host': host,
      'x-forwarded-uri': request.url,
      'x-forwarded-for': request.headers['x-forwarded-for'] ?? request.socket.remoteAddress,
      'x-forwarded-method': request.method,
    };
    get(verify, { headers }, (verdict) => {
      if (verdict.statusCode === 200) {
        const url = new URL(`http://${host}${request.url}`);
        sampleApp({ url, headers: verdict.resume().headers }, login, response);
      } else verdict.pipe(response.writeHead(verdict.statusCode ?? 502, verdict.headers));
    }).on('error', () => response.writeHead(502).end('The login server cannot be reached.\n'));
  };
}

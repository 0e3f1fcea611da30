import { X509Certificate } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import type { IncomingMessage } from 'node:http';
import { Agent, request } from 'node:https';
import { createSecureContext } from 'node:tls';
import { codeOf, decodeText, messageOf } from '../../../../protocol/text.ts';
import type { Config } from '../../../config/config.ts';
import type { UserInfoSettings } from '../../../config/userinfo.ts';
import { ServiceFault } from '../fault.ts';
import { MAX_REPLY_BYTES, type Transport } from './transport.ts';

/** Posts the JSON request to the call's name under `base`. */
export async function loadHttps(
  base: string,
  { caFile, tokenFile, timeout }: UserInfoSettings,
  config: Config,
): Promise<Transport> {
  const load = <T>(key: string, file: string, parse: (text: string) => T): Promise<T> =>
    config.using(['userinfo', key], async () =>
      parse(decodeText(await readFile(config.resolve(file)))),
    );
  const ca = caFile && (await load('caFile', caFile, certificatesIn));
  const token = tokenFile && (await load('tokenFile', tokenFile, tokenIn));

  // No keep-alive: a call that meets a stale connection cannot be repeated, as a code works once.
  const agent = new Agent({ secureContext: createSecureContext({ ca }), rejectUnauthorized: true });
  const headers = {
    accept: 'application/json, application/xml',
    'content-type': 'application/json',
    ...(token && { authorization: `Bearer ${token}` }),
  };

  return async ({ name, json }) => {
    const url = new URL(name, base);
    const signal = AbortSignal.timeout(timeout);
    try {
      const response = await new Promise<IncomingMessage>((resolve, reject) => {
        request(url, { method: 'POST', agent, headers, signal }, resolve)
          .on('error', reject)
          .on('close', () => reject(new Error('the connection closed without an answer')))
          .end(JSON.stringify(json));
      });
      return await bodyOf(response);
    } catch (error) {
      if (error instanceof ServiceFault) throw error;
      if (signal.aborted) {
        throw new ServiceFault('slow', `${url.host} did not finish in ${timeout / 1000} seconds`);
      }
      // With several addresses, Node's error has a code and no message.
      throw new Error(`${url.host}: ${messageOf(error) || codeOf(error)}`);
    }
  };
}

async function bodyOf(response: IncomingMessage): Promise<Buffer> {
  const { statusCode = 0 } = response;
  if (statusCode < 200 || statusCode >= 300) {
    response.destroy();
    const fix = response.headers.location ? '; no redirect is followed, so correct "url"' : '';
    throw new Error(`it answered with HTTP ${statusCode}${fix}`);
  }
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response) {
    size += chunk.length;
    if (size > MAX_REPLY_BYTES) {
      throw new ServiceFault('oversized', `the reply has more than ${MAX_REPLY_BYTES} bytes`);
    }
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** Node takes any text as a list of authorities, and then trusts nobody. */
function certificatesIn(pem: string): string {
  try {
    new X509Certificate(pem);
    return pem;
  } catch {
    throw new Error('The file holds no certificate. Put the CA’s there, in PEM form.');
  }
}

function tokenIn(text: string): string {
  if (/^[!-~]+$/.test(text.trim())) return text.trim();
  throw new Error('The file must hold the token alone, on one line, without spaces.');
}

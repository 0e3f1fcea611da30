import { AGENT_PORTS } from '../../protocol/agent-channels.ts';
import { SERVER_HEADER } from '../../protocol/login-prompt.ts';

/** For every answer of the login server at `origin`. */
export function securityHeaders(origin: string): Record<string, string> {
  const secure = origin.startsWith('https:');
  const policy = [
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    `connect-src 'self' ${AGENT_PORTS.map((port) => `http://127.0.0.1:${port}`).join(' ')}`,
    // Chromium applies this to every redirect after a form is sent, a site's own included.
    "form-action 'self' https: http://*.localhost:* http://localhost:*",
    "frame-ancestors 'none'",
    "base-uri 'none'",
  ];
  return {
    [SERVER_HEADER]: '1',
    'content-security-policy': policy.join('; '),
    'cache-control': 'no-store',
    // Not no-referrer, under which a browser sends "Origin: null" with our own forms.
    'referrer-policy': 'same-origin',
    'x-content-type-options': 'nosniff',
    'x-frame-options': 'DENY',
    ...(secure && { 'strict-transport-security': 'max-age=31536000' }),
  };
}

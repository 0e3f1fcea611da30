import fc from 'fast-check';
import { fromHtml } from 'hast-util-from-html';
import { expect, test } from 'vitest';
import { sanitise } from '../../server/userinfo/client/sanitise.ts';

test.each([
  ['<strong>Locked</strong> &lt;3', '<strong>Locked</strong> &#x3C;3', 'Locked <3'],
  ['<p onclick="x()" style="top:0" id="login">a<br>b', '<p>a<br>b</p>', 'a b'],
  ['a<script>x()</script><style>*{}</style><!-- b -->', 'a', 'a'],
  ['</div></main><form><input name="password"><b>a', '<b>a</b>', 'a'],
  ['<img src="https://example.edu/pixel">a', 'a', 'a'],
])('%s is cleaned', (given, html, text) => {
  expect(sanitise(given)).toEqual({ html, text });
});

test.each(['https://help.example.edu/a', 'mailto:help@example.edu'])('a link to %s stays', (to) => {
  expect(sanitise(`<a href="${to}" target="_top" rel="opener">a</a>`).html).toBe(
    `<a href="${to}" rel="noreferrer">a</a>`,
  );
});

test.each([
  'javascript:x()',
  'java&#9;script:x()',
  'data:text/html,a',
  'http://example.edu',
  '//example.edu',
  '/logout',
])('a link to %s goes', (to) => {
  expect(sanitise(`<a href="${to}">a</a>`).html).not.toContain('href');
});

test('markup without words is no message', () => {
  expect(sanitise('<p> </p><script>x()</script>')).toBeUndefined();
});

test('the deepest nesting that fits is read, and a longer message is refused', () => {
  expect(sanitise(`${'<b>'.repeat(1365)}a`).text).toBe('a');
  expect(() => sanitise('a'.repeat(4097))).toThrow('more than 4096 characters');
});

const ALLOWED = ['a', 'b', 'br', 'code', 'em', 'i', 'li', 'ol', 'p', 'strong', 'ul'];
const OTHERS = 'script style svg math img table textarea noscript template form div xmp'.split(' ');
const name = fc.constantFrom(...ALLOWED, ...OTHERS);
const attribute = fc.constantFrom(
  '',
  ' onerror=x()',
  ' href="javascript:x()"',
  ' href="https://example.edu/&quot;><img>"',
  " href='mailto:a'",
  ' title="</noscript><img>"',
);
const soup = fc
  .array(
    fc.oneof(
      fc.tuple(name, attribute).map(([tag, rest]) => `<${tag}${rest}>`),
      name.map((tag) => `</${tag}>`),
      fc.constantFrom('<', '>', '"', '<!--', '-->', '<![CDATA[', '&lt;', '\0', '\x1b'),
      fc.string(),
    ),
    { maxLength: 30, size: 'max' },
  )
  .map((parts) => parts.join(''));

test('whatever is sent, a browser finds only the allowed tags and links, all closed', () => {
  const inspect = ({ type, tagName, properties, children }) => {
    if (type === 'text') return;
    expect(ALLOWED).toContain(tagName);
    const { href = 'mailto:', rel: _, ...others } = properties;
    expect(href).toMatch(/^(https:\/\/|mailto:)/);
    expect(others).toEqual({});
    children.forEach(inspect);
  };
  fc.assert(
    fc.property(soup, (given) => {
      const { html = '', text = '' } = sanitise(given) ?? {};
      const [box, ...after] = fromHtml(`<div>${html}</div>next`, { fragment: true }).children;
      box.children.forEach(inspect);
      expect(after).toMatchObject([{ type: 'text', value: 'next' }]);
      expect(text).not.toMatch(/\p{Cc}/u);
    }),
  );
});

import { createCipheriv, createHmac, pbkdf2Sync, randomBytes } from 'node:crypto';

const XMLENC = 'http://www.w3.org/2001/04/xmlenc#';

/** The seed of RFC 4226's test values. */
export const RFC_SEED = Buffer.from('12345678901234567890');

export const tag = (name, content) =>
  content === undefined ? '' : `<${name}>${content}</${name}>`;
const plain = (value) => (value === undefined ? undefined : tag('PlainValue', value));

function encrypt(cipher, key, value) {
  const bits = key.length * 8;
  const run = (name, iv, data = value, padding = true) => {
    const engine = createCipheriv(name, key, iv).setAutoPadding(padding);
    return Buffer.concat([engine.update(data), engine.final()]);
  };
  if (cipher === 'wrap') {
    return value.length % 8 || value.length < 16
      ? run(`id-aes${bits}-wrap-pad`, Buffer.from('a65959a6', 'hex'))
      : run(`id-aes${bits}-wrap`, Buffer.alloc(8, 0xa6));
  }
  // XML Encryption's padding: any bytes, and then their number.
  const count = 16 - (value.length % 16);
  const padded = Buffer.concat([value, Buffer.alloc(count - 1, 0x5a), Buffer.of(count)]);
  const iv = randomBytes(16);
  return Buffer.concat([iv, run(`aes-${bits}-cbc`, iv, padded, false)]);
}

/** The head of a file, and a function that writes a secret value. */
function protect({ key, passphrase, cipher = 'cbc', bits = 128, mac = 'sha1', prf }) {
  if (!key && !passphrase) return ['', (value) => plain(value.toString('base64'))];
  const salt = randomBytes(8);
  key ??= pbkdf2Sync(passphrase, salt, 100, bits / 8, prf ?? 'sha1');
  const size = key.length * 8;
  const method = cipher === 'wrap' ? `kw-aes${size}` : `aes${size}-cbc`;
  const wrapped = (data) =>
    `<x:EncryptionMethod Algorithm="${XMLENC}${method}"/>` +
    tag('x:CipherData', tag('x:CipherValue', data.toString('base64')));
  const hmac = (hash) => `Algorithm="http://www.w3.org/2001/04/xmldsig-more#hmac-${hash}"`;

  const parameters = [
    tag('Salt', tag('Specified', salt.toString('base64'))),
    tag('IterationCount', 100),
    tag('KeyLength', key.length),
    prf ? `<PRF ${hmac(prf)}/>` : '<PRF/>',
  ].join('');
  const derivation = `<KeyDerivationMethod Algorithm="http://www.w3.org/2009/xmlenc11#pbkdf2">${tag('PBKDF2-params', parameters)}</KeyDerivationMethod>`;
  const macKey = cipher === 'cbc' && randomBytes(20);
  const head =
    tag('EncryptionKey', passphrase ? tag('DerivedKey', derivation) : tag('KeyName', 'Batch 7')) +
    (macKey
      ? `<MACMethod ${hmac(mac)}>${tag('MACKey', wrapped(encrypt(cipher, key, macKey)))}</MACMethod>`
      : '');
  return [
    head,
    (value) => {
      const data = encrypt(cipher, key, value);
      const digest = macKey ? createHmac(mac, macKey).update(data).digest('base64') : undefined;
      return tag('EncryptedValue', wrapped(data)) + tag('ValueMAC', digest);
    },
  ];
}

/** A PSKC file, whose keys are one a line from line 3. A number given as bytes is encrypted. */
export function pskc(keys, protection = {}) {
  const [head, secretValue] = protect(protection);
  const number = (value) => (Buffer.isBuffer(value) ? secretValue(value) : plain(value));
  const packages = keys.map((key, index) => {
    const { kind = 'totp', serial = `FOB-${index + 1}`, seed = RFC_SEED, digits = 6 } = key;
    const format = `<ResponseFormat Length="${digits}" Encoding="DECIMAL"/>`;
    const data = [
      tag('Secret', secretValue(seed)),
      tag('Counter', number(key.counter)),
      tag('Time', number(key.time)),
      tag('TimeInterval', number(key.period)),
      tag('TimeDrift', number(key.drift)),
    ];
    return tag(
      'KeyPackage',
      [
        tag('DeviceInfo', tag('SerialNo', serial)),
        `<Key Id="${index}" Algorithm="urn:ietf:params:xml:ns:keyprov:pskc:${kind}">`,
        tag('AlgorithmParameters', tag('Suite', key.suite) + format),
        tag('Data', data.join('')),
        tag('UserId', key.user),
        tag('Policy', key.policy),
        '</Key>',
      ].join(''),
    );
  });
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<KeyContainer Version="1.0" xmlns="urn:ietf:params:xml:ns:keyprov:pskc" xmlns:x="${XMLENC}">${head}`,
    ...packages,
    '</KeyContainer>\n',
  ].join('\n');
}

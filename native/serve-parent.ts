import { Cards } from './cards.ts';
import { die } from './die.ts';
import { KeyThread } from './key-thread.ts';
import { runKeychainJob } from './keychain/keychain-process.ts';
import type { CallName, CallResult, HostMessage, HostRequest } from './messages.ts';
import { OtpKeys } from './oath/otp-keys.ts';
import { ReaderWatch } from './pcsc/reader-watch.ts';
import { findModules } from './pkcs11/find-modules.ts';
import { outcomeOf } from './problem.ts';

type Handlers = { [K in CallName]: (request: HostRequest<K>) => Promise<CallResult<K>> };

/** Resolves once the message has left this process, so it survives a crash that follows. */
function send(message: HostMessage): Promise<void> {
  return new Promise((resolve) => process.send?.(message, undefined, {}, () => resolve()));
}

export function serveParent(script: URL): void {
  if (!process.connected) {
    console.error('The device host is started by the Tapgate agent, and does nothing on its own.');
    process.exitCode = 2;
    return;
  }
  process.on('disconnect', die);
  process.on('uncaughtException', die);

  const keys = new KeyThread(script, die);
  const readers = new ReaderWatch((state) => void send({ kind: 'readers', state }));
  const cards = new Cards(keys, readers, send);
  const otpKeys = new OtpKeys(readers);

  const handlers: Handlers = {
    list: ({ settings, avoid }) => cards.list(settings.modules, avoid),
    listModules: async ({ settings }) => findModules(settings.modules),
    signWithToken: ({ argument, settings }) => cards.sign(settings.modules, argument),
    openKeyFile: ({ argument }) => keys.run('openKeyFile', argument),
    signWithKeyFile: ({ argument }) => keys.run('signWithKeyFile', argument),
    listOtpKeys: ({ argument }) => otpKeys.list(argument),
    calculateOtp: ({ argument }) => otpKeys.calculate(argument),
    addOtpCredential: ({ argument }) => otpKeys.add(argument),
    removeOtpCredential: ({ argument }) => otpKeys.remove(argument),
    readDeviceCookie: ({ argument }) => runKeychainJob(script, 'read', argument),
    writeDeviceCookie: ({ argument }) => runKeychainJob(script, 'write', argument),
    deleteDeviceCookie: ({ argument }) => runKeychainJob(script, 'remove', argument),
    listRememberedLogins: ({ argument }) => runKeychainJob(script, 'list', argument),
  };
  const handle = <K extends CallName>(request: HostRequest<K>) => handlers[request.name](request);

  process.on('message', async (request: HostRequest) => {
    await send({ ...(await outcomeOf(() => handle(request))), lane: request.lane });
  });
}

// The device host. Its main thread keeps the channel and the readers, and never enters a PKCS#11
// module. The same bundle runs again as the key thread, which does all the work that can block,
// and as a short-lived process for each use of the keychain.
import { isMainThread, parentPort } from 'node:worker_threads';
import { KEYCHAIN_ROLE, serveKeychainJob } from './keychain/keychain-process.ts';
import { serveParent } from './serve-parent.ts';

// Each thread has a heap of its own, so only the key thread loads the certificate libraries.
if (process.argv[2] === KEYCHAIN_ROLE) serveKeychainJob();
else if (isMainThread) serveParent(new URL(import.meta.url));
else if (parentPort) (await import('./key-jobs.ts')).serveKeyJobs(parentPort);

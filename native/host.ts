// The device host. Its main thread keeps the channel and the readers, and never enters a PKCS#11
// module. The same bundle runs again as the key thread, which does all the work that can block.
import { isMainThread, parentPort } from 'node:worker_threads';
import { serveKeyJobs } from './key-thread.ts';
import { serveParent } from './serve-parent.ts';

if (isMainThread) serveParent(new URL(import.meta.url));
else if (parentPort) serveKeyJobs(parentPort);

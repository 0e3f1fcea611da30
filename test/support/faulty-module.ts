import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { scratchFolder } from './scratch.ts';

export type Faulty = ReturnType<typeof compile>;

const near = (path: string) => fileURLToPath(new URL(path, import.meta.url));

function compile(source: string, flags: string[]) {
  const path = join(scratchFolder(), 'faulty.so');
  const folder = scratchFolder();
  const output = ['-shared', '-fPIC', '-Wl,-Bsymbolic', '-o', path];
  execFileSync('cc', [...output, `-DFOLDER="${folder}"`, near(source), ...flags, '-ldl']);

  const log = join(folder, 'calls');
  return {
    path,
    turnOn(...faults: string[]) {
      for (const fault of faults) writeFileSync(join(folder, fault), '');
    },
    turnOff: (fault: string) => rmSync(join(folder, fault)),
    calls: () => (existsSync(log) ? readFileSync(log, 'utf8').trim().split('\n') : []),
    /** Turns every fault off and forgets the calls. */
    reset() {
      rmSync(folder, { recursive: true });
      mkdirSync(folder);
    },
  };
}

/** A PKCS#11 module around SoftHSM; see faulty-module.c. Its PIN pad enters `pin`. */
export function faultyModule(softHsm: string, pin: string): Faulty {
  const headers = near('../../node_modules/pkcs11js/includes/pkcs11');
  return compile('faulty-module.c', [`-I${headers}`, `-DSOFTHSM="${softHsm}"`, `-DPIN="${pin}"`]);
}

/** A library for LD_PRELOAD; see faulty-module-pcsc.c. */
export function faultyPcsc(): Faulty {
  const flags = ['-I/usr/include/PCSC', '-Wl,--no-as-needed', '-lpcsclite'];
  return compile('faulty-module-pcsc.c', flags);
}

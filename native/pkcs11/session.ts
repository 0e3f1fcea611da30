import type { Handle, Template } from 'pkcs11js';
import { bestEffort, type Module } from './module.ts';
import { statusOf } from './status.ts';

const BATCH = 32;

/** A read-only session with one token. */
export class Session {
  readonly module: Module;
  readonly slot: Handle;
  readonly handle: Handle;

  constructor(module: Module, slot: Handle) {
    this.module = module;
    this.slot = slot;
    this.handle = module.api.C_OpenSession(slot, module.ck.CKF_SERIAL_SESSION);
  }

  find(template: Template): Handle[] {
    const { api } = this.module;
    const objects: Handle[] = [];
    api.C_FindObjectsInit(this.handle, template);
    for (;;) {
      const batch = api.C_FindObjects(this.handle, BATCH);
      if (batch.length === 0) break;
      objects.push(...batch);
    }
    api.C_FindObjectsFinal(this.handle);
    return objects;
  }

  /** The private keys that go with a certificate, which PKCS#11 marks by a shared id. */
  privateKeys(id: Buffer): Handle[] {
    const { ck } = this.module;
    return this.find([
      { type: ck.CKA_CLASS, value: ck.CKO_PRIVATE_KEY },
      { type: ck.CKA_ID, value: id },
    ]);
  }

  /** Empty when the object has no such attribute. */
  bytes(object: Handle, type: number): Buffer {
    try {
      const [attribute] = this.module.api.C_GetAttributeValue(this.handle, object, [{ type }]);
      return attribute?.value ?? Buffer.alloc(0);
    } catch (error) {
      if (statusOf(error) === 'CKR_ATTRIBUTE_TYPE_INVALID') return Buffer.alloc(0);
      throw error;
    }
  }

  flag(object: Handle, type: number): boolean {
    return this.bytes(object, type).some((byte) => byte !== 0);
  }

  close(): void {
    bestEffort(() => this.module.api.C_CloseSession(this.handle));
  }
}

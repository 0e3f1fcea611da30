import type { AgentReceipt, Evidence } from '../protocol/agent-messages.ts';
import type { DeviceHost } from './devices/device-host.ts';

/** What every task has to work with. */
export interface Job {
  /** The enrolled server that set the task. */
  origin: string;
  devices: DeviceHost;
  /** Sends the evidence to that server, and to no other. */
  submit(evidence: Evidence): Promise<AgentReceipt>;
}

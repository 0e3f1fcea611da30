import * as value from './values.ts';

const count = value.wholeNumber(1, 1_000_000);

/** One address may be a whole campus behind NAT, so these stop floods and nothing less. */
export const limits = value
  .section({
    requestsPerSecond: count.default(300),
    connectionsPerSecond: count.default(1000),
    connectionsPerAddress: count.default(1024),
    exempt: value.list(value.network, '[192.0.2.0/24]').default([]),
    connections: count.default(4096),
    proxyConnections: count.default(10_000),
    requestsAtOnce: count.default(2000),
    guessesAtOnce: value.wholeNumber(1, 1000).default(256),
  })
  .prefault({});

export const metrics = value.switchedOn(
  value.section({
    listen: value.listen(9464),
    allow: value.list(value.network, '[192.0.2.7]').prefault(['127.0.0.1', '::1']),
  }),
);

export const shutdown = value
  .section({
    /** How long to go on serving while not ready, so that a load balancer notices. */
    drain: value.duration.optional(),
    /** How long requests that are under way then get to finish. */
    grace: value.duration.prefault('10s'),
  })
  .prefault({});

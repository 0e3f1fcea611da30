/** The file that `tapgate init` writes. JSON strings are YAML, so any name stays one value. */
export function configTemplate({
  name,
  url,
  database = 'tapgate.db',
}: {
  name: string;
  url: string;
  database?: string;
}): string {
  return `# Tapgate's server. After an edit, run "tapgate config check" and send it SIGHUP.
# Relative paths start from the folder of this file.
version: 1

# What users see on the login pages, and the address at which they reach them.
name: ${JSON.stringify(name)}
url: ${JSON.stringify(url)}

listen:
  host: 127.0.0.1
  port: ${new URL(url).port || 8400}

# Serve HTTPS directly. Leave this out if a proxy does it.
# tls:
#   certificate: fullchain.pem
#   key: privkey.pem

# Only these may ask /auth/verify, and only their X-Forwarded-* headers are believed.
trustedProxies: [127.0.0.1, "::1"]

# An SQLite file or, for several nodes, postgres://tapgate@db.example.edu/tapgate?sslmode=verify-full
database: ${JSON.stringify(database)}
# Encrypts the OTP seeds in the database. Back it up, but apart from the database.
keyFile: tapgate.key

# Prometheus metrics, on a port of their own.
# metrics: { listen: { host: 127.0.0.1, port: 9464 } }

sessions:
  idle: 2h       # without a request to any site
  lifetime: 12h  # however busy

account:
  enrolByLink: true  # so that another user of a shared computer cannot pose as the agent

audit:
  retention: 400d  # how long "tapgate audit" can look back

# What each way of logging in is worth: its factors, and its level of assurance.
authenticators:
  password:
    grants: [p]
    loa: 10
  otp:
    grants: [o15]
    loa: 15
    # types:  # a token's type can give it a worth of its own
    #   fob: { label: Key fob, grants: [o20], loa: 20 }
    # email: { host: smtp.example.edu, from: login@example.edu, grants: [o10], loa: 10 }
    # sms: { command: [/usr/local/bin/send-sms] }
  device:  # "remember this device", which grants d
    lifetime: 30d
  staff:  # "tapgate user verify", which grants h
  # card:
  #   roots: [root-ca.pem]
  #   intermediates: [card-ca.pem]
  #   crls: [root-ca.crl, card-ca.crl]
  #   # online:  # also use OCSP, and the CRLs that certificates name
  #   trust:  # the first rule that fits a certificate decides
  #     - issuer: card-ca.pem
  #       policy: 2.16.840.1.101.3.2.1.3.13
  #       grants: [x20, m]  # m, because the card needs its PIN
  #       loa: 50
  #       account: { from: upn, domain: example.edu }

# Hosts that are not listed, and paths that no rule covers, are refused.
# The rule with the longest matching path applies.
sites:
  - name: Example site
    url: http://app.localhost:8080
    rules:
      - path: /  # any login
      - path: /static
        access: public
      - path: /admin
        factors: [[p, o], [x20]]  # password and one-time code, or a card
        groups: [admins]
`;
}

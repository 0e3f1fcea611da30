# Change the names here and in site.conf. docs/configuration.md has the other settings.
version: 1
name: Example University
url: https://login.example.edu

listen: { host: 0.0.0.0, port: 8400 }
trustedProxies: [172.30.84.2]

# Its password is in the file that PGPASSFILE names.
database: postgres://tapgate@db/tapgate
keyFile: /run/secrets/tapgate.key

account: { enrolByLink: true }

authenticators:
  password:
  otp:

sites:
  - name: Example site
    url: https://app.example.edu
    rules:
      - path: /

# The desktop app. `npm run package` builds it; docs/packaging.md says what is installed where.
# Nothing here names a certificate: electron-builder reads signing from the environment.
appId: org.tapgate.agent
copyright: Copyright © 2026 The Tapgate maintainers
artifactName: ${productName}-${version}-${os}-${arch}.${ext}
icon: theme/logo.svg
publish: null

directories:
  output: release
  buildResources: packaging

extraMetadata:
  author:
    name: The Tapgate maintainers
  desktopName: tapgate.desktop

# Electron gets only its two bundles. All that runs on Node is beside the archive, with that Node.
files:
  - dist/electron
  - dist/renderer
extraResources:
  - from: release/stage
    to: .
# Fills release/stage, and keeps electron-builder out of node_modules. "npmRebuild: false" skips it.
beforeBuild: ./scripts/package/stage.js

protocols:
  name: Tapgate login
  role: Viewer
  schemes: [tapgate]

electronFuses:
  runAsNode: false
  enableNodeOptionsEnvironmentVariable: false
  enableNodeCliInspectArguments: false
  onlyLoadAppFromAsar: true
  enableEmbeddedAsarIntegrityValidation: true
  # The agent keeps no cookie, and fetching the key would ask for a locked keychain's password.
  enableCookieEncryption: false
  # grantFileProtocolExtraPrivileges stays: without it, the window's files cannot be in the archive.
  # Setting fuses breaks Electron's own signature, and Apple silicon runs nothing without one.
  resetAdHocDarwinSignature: true

# scripts/package/deb.js wraps the folder. The link handler, start at login and the dependencies
# are in packaging/linux.
linux:
  target: dir
  executableName: tapgate-agent

# On macOS and Windows, start at login is each user's own: main/electron/login-item.ts turns it on.
mac:
  target: dmg
  category: public.app-category.utilities
  hardenedRuntime: true
  notarize: true
  entitlements: packaging/mac/app.plist
  # For the programs inside. Node must reach cards, and load modules that their vendors signed.
  entitlementsInherit: packaging/mac/nested.plist

win:
  target: nsis
  signExts: [.exe, .dll, .node]

nsis:
  # Under Program Files, where a user's programs cannot alter the device host.
  perMachine: true
  oneClick: false
  createDesktopShortcut: false
  include: packaging/windows/installer.nsh

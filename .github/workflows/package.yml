# Builds the desktop app on each system. Without the secrets, the results are unsigned.
# docs/packaging.md lists the secrets, and says what has been run.
name: Package

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  package:
    strategy:
      fail-fast: false
      matrix:
        # A .deb needs libraries at least as new as its builder's, so this is the oldest supported.
        os: [ubuntu-22.04, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false

      # The app carries this Node.
      - uses: actions/setup-node@v5
        with:
          node-version: 22
          check-latest: true
          package-manager-cache: false

      - name: Install headers and libraries
        if: runner.os == 'Linux'
        run: |
          sudo apt-get update
          sudo apt-get install -y --no-install-recommends dpkg-dev libpcsclite-dev libkrb5-dev \
            libsecret-1-0 libgtk-3-0 libnss3 libasound2 libgbm1

      # A step of its own, so that no dependency's install script is given a signing key.
      - name: Set up
        run: node --input-type=module -e "await (await import('./scripts/setup/index.js')).setUp('package')"

      - name: Package for Linux
        if: runner.os == 'Linux'
        run: npm run package

      - name: Package for macOS
        if: runner.os == 'macOS'
        env:
          CSC_LINK: ${{ secrets.MAC_CSC_LINK }}
          CSC_KEY_PASSWORD: ${{ secrets.MAC_CSC_KEY_PASSWORD }}
          APPLE_ID: ${{ secrets.APPLE_ID }}
          APPLE_APP_SPECIFIC_PASSWORD: ${{ secrets.APPLE_APP_SPECIFIC_PASSWORD }}
          APPLE_TEAM_ID: ${{ secrets.APPLE_TEAM_ID }}
        # A missing secret arrives as an empty variable, which electron-builder takes for a path.
        run: |
          [ -n "$CSC_LINK" ] || unset CSC_LINK
          npm run package

      - name: Package for Windows
        if: runner.os == 'Windows'
        env:
          WIN_CSC_LINK: ${{ secrets.WIN_CSC_LINK }}
          WIN_CSC_KEY_PASSWORD: ${{ secrets.WIN_CSC_KEY_PASSWORD }}
        run: npm run package

      - uses: actions/upload-artifact@v4
        with:
          name: tapgate-${{ runner.os }}
          path: |
            release/*.deb
            release/*.dmg
            release/*.exe
          if-no-files-found: error

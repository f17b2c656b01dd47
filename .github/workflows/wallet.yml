# Publishes the web wallet on GitHub Pages. docs/web-wallet.md says what to set up. It has never been run.
# Whoever can run it can change the code that handles users' root keys.
name: Publish the web wallet

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

concurrency: wallet

jobs:
  build:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-node@v4
        with:
          node-version: 22
      - name: Build it in two folders, and compare
        run: |
          cp -R . "$RUNNER_TEMP/again"
          for folder in . "$RUNNER_TEMP/again"; do
            (cd "$folder" && npm ci --omit=dev --ignore-scripts && node scripts/bun.js scripts/build-wallet.ts)
          done
          diff -r dist/wallet "$RUNNER_TEMP/again/dist/wallet"
      - name: Record the hashes
        working-directory: dist/wallet
        run: |
          { echo '```'; sha256sum SHA256SUMS; cat SHA256SUMS; echo '```'; } >> "$GITHUB_STEP_SUMMARY"
      - uses: actions/upload-pages-artifact@v3
        with:
          path: dist/wallet

  # Apart from the build, so that no package's code runs with the right to publish.
  publish:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.pages.outputs.page_url }}
    steps:
      - id: pages
        uses: actions/deploy-pages@v4

# This workflow has not yet run on GitHub. It only calls the make targets, which set up what they need.
name: CI

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

jobs:
  make:
    name: make ${{ matrix.target }}
    runs-on: ubuntu-24.04
    timeout-minutes: 120
    strategy:
      fail-fast: false
      matrix:
        target: [lint, test-all]
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # A test builds release 0.1 from the history.
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: rustup target add aarch64-unknown-linux-gnu
      - run: make ${{ matrix.target }}
      # `make test-all` has run `make wheels`, and tested these very files.
      - if: matrix.target == 'test-all'
        uses: actions/upload-artifact@v4
        with:
          name: dist
          path: dist/
          if-no-files-found: error

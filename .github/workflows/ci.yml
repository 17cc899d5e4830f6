name: CI

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

jobs:
  lint:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: rustup default 1.95
      - uses: Swatinem/rust-cache@v2
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - run: .ci/run

  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: rustup default 1.95
      - uses: Swatinem/rust-cache@v2
      - run: cargo test --release --locked
      - run: pip install . "arviz>=1" polars pyarrow pytest scipy
      - run: pytest tests/python

  build:
    if: github.event_name == 'push'
    needs: test
    strategy:
      matrix:
        os: [ubuntu-22.04, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - run: rustup default 1.95
      - run: cargo build --profile dist --locked
      - uses: actions/upload-artifact@v4
        with:
          name: calibrant-${{ runner.os }}-${{ runner.arch }}
          path: |
            target/dist/calibrant
            target/dist/calibrant.exe
      - uses: PyO3/maturin-action@v1
        with:
          args: --profile dist --locked --out wheels ${{ runner.os == 'Linux' && '--sdist' || '' }}
          manylinux: "2_28"
          rust-toolchain: "1.95"
      - uses: actions/upload-artifact@v4
        with:
          name: wheels-${{ runner.os }}-${{ runner.arch }}
          path: wheels

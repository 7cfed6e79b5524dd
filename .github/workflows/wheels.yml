name: Test, build wheels and publish

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: bash .ci/run
      - uses: actions/upload-artifact@v4
        with:
          name: dist-source
          path: dist/*.tar.gz

  builds:
    strategy:
      fail-fast: false
      matrix:
        check: [sanitizers, clang]
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make check-${{ matrix.check }} ARGS="-n logical"

  wheels:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, wheel: manylinux_x86_64, kernels: avx2 }
          - { os: ubuntu-latest, wheel: musllinux_x86_64, kernels: avx2 }
          - { os: ubuntu-24.04-arm, wheel: manylinux_aarch64, kernels: neon }
          - { os: ubuntu-24.04-arm, wheel: musllinux_aarch64, kernels: neon }
          - { os: macos-15-intel, wheel: macosx_x86_64, kernels: avx2 }
          - { os: macos-latest, wheel: macosx_arm64, kernels: neon }
          - { os: windows-latest, wheel: win_amd64, kernels: avx2 }
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: python -m pip install "cibuildwheel>=3"
      - run: python -m cibuildwheel --output-dir wheelhouse
        env:
          # One abi3 wheel is built, and tested on each of these.
          CIBW_BUILD: cp3{11,12,13,14}-${{ matrix.wheel }}
          CIBW_TEST_ENVIRONMENT: SPARSEPEN_EXPECTED_KERNELS=${{ matrix.kernels }}
      - uses: actions/upload-artifact@v4
        with:
          name: dist-${{ matrix.wheel }}
          path: wheelhouse/*.whl

  publish:
    if: github.event_name == 'push' && github.ref_type == 'tag'
    needs: [test, builds, wheels]
    runs-on: ubuntu-latest
    environment: pypi
    permissions:
      id-token: write # for trusted publishing, which needs no stored token
    steps:
      - uses: actions/download-artifact@v4
        with:
          pattern: dist-*
          merge-multiple: true
          path: dist
      - name: Check that the tag names this version
        run: test -f "dist/sparsepen-${GITHUB_REF_NAME#v}.tar.gz"
      - uses: pypa/gh-action-pypi-publish@release/v1

# Four shards and a merge on GitHub Actions. Save it as .github/workflows/ctgen.yml.
# It expects the package from `make package` at tools/ctgen.deb.
name: ctgen
on: [push, pull_request]

jobs:
  shard:
    runs-on: ubuntu-latest
    container: debian:12
    strategy:
      fail-fast: false
      matrix:
        shard: [1, 2, 3, 4]
    steps:
      - uses: actions/checkout@v4
      - run: apt-get update && apt-get install -y ./tools/ctgen.deb
      - run: ctgen test --shard ${{ matrix.shard }}/4 -o shards/${{ matrix.shard }}
      - uses: actions/upload-artifact@v4
        if: ${{ !cancelled() }}
        with:
          name: shard-${{ matrix.shard }}
          path: |
            shards
            !shards/*/*/*/build

  merge:
    needs: shard
    if: ${{ !cancelled() }}
    runs-on: ubuntu-latest
    container: debian:12
    steps:
      - uses: actions/checkout@v4
      - run: apt-get update && apt-get install -y ./tools/ctgen.deb
      - uses: actions/download-artifact@v4
        with:
          pattern: shard-*
          path: shards
          merge-multiple: true
      - run: ctgen merge -o ctgen-out shards/*
      - uses: actions/upload-artifact@v4
        if: ${{ !cancelled() }}
        with:
          name: ctgen-out
          path: ctgen-out

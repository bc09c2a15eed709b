name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    env:
      TRACED_KAFKA_SERVICES: local
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 24
          cache: npm
      - uses: actions/setup-go@v5
        with:
          go-version: stable
          cache: false
      - uses: actions/cache@v4
        with:
          path: ~/.cache/traced-kafka
          key: services-${{ runner.os }}-${{ hashFiles('dev/*.ts') }}
          restore-keys: services-${{ runner.os }}-
      - run: .ci/run

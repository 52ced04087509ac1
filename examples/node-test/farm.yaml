# A result for each test method, from the TAP that Node's own test runner prints.
suites:
  unit: { path: test, include: "**/*.mjs", methods: tap }
toolchains:
  nodejs:
    vm: node
    args: [--test-reporter=tap, "{test}"]
configurations:
  - nodejs-linux-release-(x64|arm64)

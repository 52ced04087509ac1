# Static error tests for a C compiler. Nothing is run: a test passes by drawing exactly these errors.
suites:
  errors: { path: test, include: "**/*.c" }
toolchains:
  gcc:
    vm: bin/check
    exit-codes: { 1: CompileTimeError }
    diagnostics:
      source: gcc
      pattern: '^(?<file>[^:]+):(?<line>\d+):(?<column>\d+): error: (?<message>.*)$'
configurations:
  - gcc-linux-release-(x64|arm64)

suites:
  language:
    path: test/language
    include: "**/*.js"
    status: [test/language.status]
  faults:
    path: test/faults
    include: "**/*.js"
    status: [test/faults.status]
  output:
    path: test/output
    include: "**/*.js"
    preset: expect-comments
toolchains:
  duk:
    build:
      run: [make, "ARCH={arch}", "MODE={mode}", "OUT={out}"]
      inputs: [Makefile, vm/]
    vm: "{out}/duk"
    args: [harness/assert.js, "{test}"]
    inputs: [harness/]
    exit-codes: { 254: CompileTimeError }
    timeout: 3
configurations:
  - duk-linux-release-(x64|arm64|riscv64)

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
      run: [make, "CC={cc}", "CFLAGS={cflags}", "OUT={out}"]
      inputs: [Makefile, vm/]
    vm: "{out}/duk"
    args: [harness/assert.js, "{test}"]
    inputs: [harness/]
    exit-codes: { 254: CompileTimeError }
    timeout: 3
values: { cflags: -O1 }
modes:
  debug: { values: { cflags: -O0 -g -DDUK_USE_ASSERTIONS } }
architectures:
  x64: { values: { cc: x86_64-linux-gnu-gcc } }
  arm64: { values: { cc: aarch64-linux-gnu-gcc } }
  riscv64: { values: { cc: riscv64-linux-gnu-gcc } }
configurations:
  - duk-linux-release-(x64|arm64|riscv64)

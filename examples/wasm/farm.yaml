suites:
  wat:
    path: wat
    include: "*.wat"
    steps:
      - [wat2wasm, "{test}", -o, "{scratch}/test.wasm"]
      - { browser: chrome, open: "{scratch}/test.wasm" }
    rules:
      - { match: ";; prints: (.*)", stdout: $1 }
  js:
    path: js
    include: "*.js"
toolchains:
  web:
    steps:
      - { browser: chrome, open: "{test}" }

suites:
  diagnostics: { path: diagnostics, include: "*.c" }
  highlights: { path: highlights, include: "*.c", lsp: { highlights: true } }
toolchains:
  clangd: { vm: clangd, lsp: { language: c, source: clangd } }

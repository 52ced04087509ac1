#!/usr/bin/env bash
# Compiles the TypeScript, the web app and the launcher into dist/.
set -euo pipefail
cd "$(dirname "$0")/.."

rm -rf dist
node_modules/.bin/tsc

# The command is bundled with its small libraries, because loading hundreds of modules would take
# longer than a short run does. The large ones stay outside, and load only where they are needed.
large=(better-sqlite3 bullmq ioredis dockerode '@grpc/*' nice-grpc fastify '@fastify/*' prom-client pino yauzl)
node_modules/.bin/esbuild cli/main.ts --bundle --splitting --format=esm --platform=node --target=node20 \
  --main-fields=module,main --outdir=dist/cli --chunk-names='chunks/[name]-[hash]' --log-level=warning \
  --banner:js='import { createRequire as requireFrom } from "node:module"; const require = requireFrom(import.meta.url);' \
  "${large[@]/#/--external:}"
chmod +x dist/cli/main.js

node_modules/.bin/esbuild dashboards/web/main.tsx --bundle --minify --format=esm --outdir=dist/web --log-level=warning
cp dashboards/web/{index.html,icon.svg} dist/web/

bash scripts/build-launcher.sh

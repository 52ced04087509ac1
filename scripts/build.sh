#!/usr/bin/env bash
# Compiles the TypeScript, the web app and the launcher into dist/, unless that has them already.
set -euo pipefail
cd "$(dirname "$0")/.."

# Installing, set-up and the test command each ask for a build, and one is enough.
sources=$(find cli dashboards/{web,grafana/*.ts} orchestrator proto runtime scripts shared worker \
  tests/{bench,chaos,model} package*.json tsconfig.json -type f -print0 | sort -z | xargs -0 cksum | cksum)
wanted="$sources $(node -p 'process.version + process.arch') $(command -v "${CC:-cc}" || true)"
[[ $(cat dist/.built 2>/dev/null) != "$wanted" ]] || exit 0

rm -rf dist
node_modules/.bin/tsc

# The command is bundled with its small libraries, because loading hundreds of modules would take
# longer than a short run does. The large ones stay outside, and load only where they are needed.
large=(better-sqlite3 bullmq ioredis dockerode fastify '@fastify/*' prom-client yauzl @grpc/proto-loader
  '@octokit/*' gitea-js nodemailer openid-client)
node_modules/.bin/esbuild cli/main.ts --bundle --format=cjs --platform=node --target=node20 \
  --main-fields=module,main --outfile=dist/cli/bundle/farm.cjs --log-level=warning \
  --minify-whitespace --line-limit=200 --legal-comments=eof --supported:dynamic-import=false --define:import.meta.url=bundleUrl \
  --banner:js='"use strict"; const bundleUrl = require("node:url").pathToFileURL(__filename).href;' \
  "${large[@]/#/--external:}"
if LC_ALL=C grep -n $'[\x80-\xff]' dist/cli/bundle/farm.cjs >&2; then
  echo 'The bundle must be ASCII: write that character as \uXXXX.' >&2
  exit 1
fi
cp dist/cli/launch.js dist/cli/main.js
chmod +x dist/cli/main.js

# The driver runs inside sandboxes, which have no node_modules.
banner='import { createRequire as requireFrom } from "node:module"; const require = requireFrom(import.meta.url);'
node_modules/.bin/esbuild worker/drivers/program/main.ts --bundle --splitting --format=esm --platform=node --target=node20 \
  --outdir=dist/driver --out-extension:.js=.mjs --log-level=warning --banner:js="$banner"

# Each NAME.thread.ts is the program of a ThreadPool.
threads=($(find orchestrator runtime -name '*.thread.ts'))
node_modules/.bin/esbuild "${threads[@]}" --bundle --format=esm --platform=node --target=node20 --main-fields=module,main \
  --outdir=dist/threads --entry-names='[name]' --out-extension:.js=.mjs --log-level=warning --banner:js="$banner" \
  "${large[@]/#/--external:}"

node_modules/.bin/esbuild dashboards/web/main.tsx --bundle --minify --format=esm --outdir=dist/web --log-level=warning
cp dashboards/web/{index.html,icon.svg} dist/web/

bash scripts/build-launcher.sh
echo "$wanted" >dist/.built

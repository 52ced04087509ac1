#!/usr/bin/env bash
# Checks format, lint rules, imports and the protocol. With --write, it fixes what it can first.
set -euo pipefail
cd "$(dirname "$0")/.."
PATH=$PWD/node_modules/.bin:$PATH

if [[ ${1:-} == --write ]]; then
  biome check --write .
  buf format --write proto
fi
biome check --error-on-warnings .
depcruise cli dashboards orchestrator proto runtime scripts shared tests worker
buf lint proto
buf format --diff --exit-code proto
buf breaking proto --against proto/released.binpb

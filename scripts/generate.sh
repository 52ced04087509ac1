#!/usr/bin/env bash
# Writes the generated files again: the protocol's code, Grafana's dashboards and farm.yaml's schema.
set -euo pipefail
cd "$(dirname "$0")/.."
PATH=$PWD/node_modules/.bin:$PATH

buf generate proto --template proto/buf.gen.yaml
bash scripts/build.sh
node dist/dashboards/grafana/generate.js dashboards/grafana/json
node dist/scripts/write-schema.js

#!/usr/bin/env bash
# Checks the types of the source. The web app has settings of its own, for the browser.
set -euo pipefail
cd "$(dirname "$0")/.."
PATH=$PWD/node_modules/.bin:$PATH

tsc --noEmit
tsc -p dashboards/web

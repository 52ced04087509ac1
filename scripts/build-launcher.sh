#!/usr/bin/env bash
# Compiles the launcher for this machine. An installed package runs this too.
set -euo pipefail
cd "$(dirname "$0")/.."

launcher="dist/launcher-$(node -p 'process.platform + "-" + process.arch')"
mkdir -p dist
if [[ $launcher == *-linux-* ]] &&
  "${CC:-cc}" -O2 -Wall -Wextra -pthread -static -s -o "$launcher.$$" worker/launcher/*.c; then
  mv "$launcher.$$" "$launcher"
else
  echo "No launcher built (it needs Linux and a C compiler); the farm will use Node to start tests."
fi

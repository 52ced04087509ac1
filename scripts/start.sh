#!/usr/bin/env bash
# A first run: sets the checkout up, runs an example suite, and says what to try next.
set -euo pipefail
cd "$(dirname "$0")/.."
arch=$(node -p process.arch)

bash scripts/setup.sh --dart
mkdir -p .cache/bin
ln -sf ../../dist/cli/main.js .cache/bin/farm

if [[ -x .cache/dart-sdk/bin/dart ]]; then
  example=dart config=dartk-linux-release-$arch
  path=$PWD/.cache/bin:$PWD/.cache/dart-sdk/bin
  next=(
    "farm explain language/decimal_sum_test -n $config" "why a known failure is green"
    "farm submit -n fasta,dart2analyzer" "the static error test, which a VM leaves to these two"
    "farm submit -n dartkp" "the same tests, compiled ahead of time"
  )
  edit=tests/language/records_test.dart
else
  echo "The example on Duktape, a small JavaScript VM, runs instead."
  bash scripts/setup.sh
  example=duktape config=duk-linux-release-$arch
  path=$PWD/.cache/bin
  next=("farm explain language/array_includes -n $config" "why a known failure is green")
  edit=test/language/closures.js
fi

cd "examples/$example"
printf '\n$ cd examples/%s\n$ farm submit --config %s\n' "$example" "$config"
PATH=$path:$PATH farm submit --config "$config"

printf '\nWhat to try next:\n\n  export PATH=%q:$PATH\n  cd %q\n' "$path" "$PWD"
printf '  %-70s # %s\n' "${next[@]}" "farm ui" "the results in a browser"
printf '\nThen break %s, and submit again to see a change.\n' "$edit"

#!/usr/bin/env bash
# Makes FOLDER/dart-sdk a link to a released Dart SDK. Exits with 1, and says why, if there is none to be had.
#   get-dart.sh FOLDER
set -euo pipefail
farm=$(cd "$(dirname "$0")/.." && pwd)/dist/cli/main.js
folder=$(cd "${1:?usage: get-dart.sh FOLDER}" && pwd)
link=$folder/dart-sdk
version=3.12.1
tried=()

# use SDK: ends the script if that folder is an SDK.
use() {
  [[ -x $1/bin/dart && -d $1/lib/_internal ]] || return 0
  [[ $1 -ef $link ]] || { rm -rf "$link" && ln -s "$1" "$link"; }
  exit 0
}

# The program on PATH may be a wrapper, such as Flutter's, so it is asked where it lives.
if command -v dart >/dev/null; then
  echo 'import "dart:io"; void main() => print(File(Platform.resolvedExecutable).parent.parent.path);' >"$folder/where.dart"
  use "$(dart "$folder/where.dart" 2>/dev/null | tail -n 1 || true)"
  tried+=("$(command -v dart) is not part of a released SDK")
else
  tried+=("there is no dart on PATH")
fi
use "$link"

conda=$(command -v micromamba || command -v conda || true)
if [[ $conda ]]; then
  echo "Installing Dart $version from conda-forge"
  rm -rf "$folder/conda-dart"
  if "$conda" create --yes --quiet --prefix "$folder/conda-dart" --override-channels --channel conda-forge \
    "dart-sdk=$version" >"$folder/conda.log" 2>&1; then
    # This package leaves the file out, and `dart analyze` crashes without it.
    echo "$version" >"$folder/conda-dart/version"
    use "$folder/conda-dart"
  fi
  tried+=("$conda could not install it, as $folder/conda.log shows")
else
  tried+=("neither micromamba nor conda is installed (see https://mamba.readthedocs.io)")
fi

echo "Installing Dart $version from the official archive"
if why=$(FARM_SDKS=$folder/sdks node "$farm" sdk install "$version" 2>&1); then
  for sdk in "$folder"/sdks/*/current; do use "$sdk"; done
fi
tried+=("farm sdk install said: $(tail -n 1 <<<"$why")")

echo "No Dart SDK could be had:" >&2
printf '  - %s\n' "${tried[@]}" >&2
exit 1

#!/usr/bin/env bash
# Builds each release from this repository's history into .cache/releases/, for tests/releases.
# A release is built with its own lock file and its own build script, and only once.
set -euo pipefail
cd "$(dirname "$0")/.."

sqlite=node_modules/better-sqlite3
addon=$sqlite/build/Release/better_sqlite3.node
npm_flags=(--ignore-scripts --prefer-offline --no-audit --no-fund --loglevel=error)
# The addon and the launcher are native, so another Node or processor needs a build of its own.
wanted=$(node -p 'process.versions.modules + " " + process.arch')

require_commit() {
  ! git cat-file -e "$1^{commit}" 2>/dev/null || return 0
  echo "The release $1 is built from git history, and this copy lacks that commit." >&2
  if [[ $(git rev-parse --is-shallow-repository 2>/dev/null) == true ]]; then
    echo 'The clone is shallow. Run "git fetch --unshallow", then try again.' >&2
    echo 'In GitHub Actions, give actions/checkout "fetch-depth: 0".' >&2
  else
    echo "Run this in a full clone of the repository." >&2
  fi
  exit 1
}

sqlite_version_in() {
  node -p "require('./$1/$sqlite/package.json').version"
}

# Compiling SQLite takes minutes, so today's addon serves every release of the same version.
install_sqlite_in() {
  if [[ -f $addon && $(sqlite_version_in "$1") == "$(sqlite_version_in .)" ]]; then
    mkdir -p "$(dirname "$1/$addon")"
    cp "$addon" "$1/$addon"
  else
    (cd "$1" && npm rebuild better-sqlite3 --loglevel=error)
  fi
}

build() {
  local release=$1 folder=.cache/releases/$1
  [[ $(cat "$folder/.built" 2>/dev/null) != "$wanted" ]] || return 0
  require_commit "$release"
  echo "Building the release $release"
  rm -rf "$folder"
  mkdir -p "$folder"
  git archive "$release" | tar -x -C "$folder"
  (
    cd "$folder"
    npm ci --include=dev "${npm_flags[@]}"
    npm run --silent build
    # The tools are most of a release's size, and an installed release has none of them.
    npm prune --omit=dev "${npm_flags[@]}"
  )
  install_sqlite_in "$folder"
  echo "$wanted" >"$folder/.built"
}

for release in $(<tests/releases/commits.txt); do
  build "$release"
done

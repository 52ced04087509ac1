#!/usr/bin/env bash
# Installs whatever is missing, then builds. Safe to run again at any time.
#   setup.sh           enough to run the farm and the Duktape example on this machine
#   setup.sh --dart    enough to run the farm and the Dart example, if a Dart SDK can be had
#   setup.sh --demo    also git and Redis
#   setup.sh --tests   everything that the tests use
#   setup.sh --bench   that, and LLVM's lit to time against
set -euo pipefail
cd "$(dirname "$0")/.."

level=${1:-}
[[ $level =~ ^(|--dart|--demo|--tests|--bench)$ ]] || { echo "usage: setup.sh [--dart | --demo | --tests | --bench]" >&2; exit 2; }

missing=()
# need PACKAGE THING: the package is wanted unless THING, a path or a program, is here.
need() {
  [[ -e $2 ]] || PATH=$PATH:/usr/sbin command -v "$2" >/dev/null || missing+=("$1")
}

list_missing_packages() {
  # The launcher is C, and better-sqlite3 compiles itself where it finds no ready binary.
  need gcc cc
  need g++ g++
  need make make
  need python3 python3
  [[ $level != --dart ]] || return 0
  need duktape-dev /usr/share/duktape/duktape.c
  [[ $level ]] || return 0
  if [[ $level == --demo ]]; then
    need git git
    need redis-server redis-server
    return 0
  fi
  need qemu-user-static qemu-riscv64-static
  [[ $level != --bench ]] || need llvm-16-tools /usr/lib/llvm-16/build/utils/lit/lit.py
  [[ $level != --bench ]] || need libpython3.11-testsuite /usr/lib/python3.11/test/test_textwrap.py
  need git git
  need git-lfs git-lfs
  need strace strace
  need gdb gdb
  need gdb-multiarch gdb-multiarch
  need redis-server redis-server
  need docker.io dockerd
  need podman podman
  need prometheus promtool
  need chromium chromium
  need wabt wat2wasm
  need clangd clangd
  need fonts-dejavu-core /usr/share/fonts/truetype/dejavu/DejaVuSans.ttf
  need iproute2 ip
  need openssl openssl
  need perl prove
  need bats bats
  need python3-pytest /usr/lib/python3/dist-packages/pytest
  need libgtest-dev /usr/include/gtest/gtest.h
  for guest in x86_64:amd64 aarch64:arm64 riscv64:riscv64; do
    cpu=${guest%:*}
    [[ $cpu != "$(uname -m)" ]] || continue
    need "gcc-${cpu/_/-}-linux-gnu" "$cpu-linux-gnu-gcc"
    need "libc6-dev-${guest#*:}-cross" "/usr/$cpu-linux-gnu/lib/libc.a"
  done
}

install_packages() {
  ((${#missing[@]})) || return 0
  local install="apt-get install -y --no-install-recommends ${missing[*]}"
  if ! command -v apt-get >/dev/null; then
    echo "Install your system's equivalents of these Debian packages, then run this again:" >&2
    echo "  ${missing[*]}" >&2
    exit 1
  elif ((EUID != 0)); then
    echo "Some system packages are missing. Run this command, then try again:" >&2
    echo "  sudo apt-get update && sudo $install" >&2
    exit 1
  fi
  echo "Installing Debian packages: ${missing[*]}"
  { apt-get update && DEBIAN_FRONTEND=noninteractive $install; } >.cache/apt.log 2>&1 ||
    { tail -20 .cache/apt.log >&2; exit 1; }
}

install_node_modules() {
  local wanted
  wanted="$(node -p process.versions.modules) $(cksum <package-lock.json)"
  [[ $(cat node_modules/.installed 2>/dev/null) != "$wanted" ]] || return 0
  echo "Installing npm packages (a minute or two if SQLite has to be compiled)"
  npm ci --include=dev --prefer-offline --no-audit --no-fund --loglevel=error
  echo "$wanted" >node_modules/.installed
}

# Debian has neither Gitea nor Mailpit. Without them, the tests on a real forge or mail server are skipped.
install_from_conda() {
  local name=$1 version=$2 conda
  [[ ! -x .cache/$name/bin/$name ]] || return 0
  conda=$(command -v micromamba || command -v conda) ||
    { echo "$name comes from conda-forge, and neither micromamba nor conda is installed." >&2; return 1; }
  echo "Installing $name from conda-forge"
  rm -rf ".cache/$name"
  "$conda" create --yes --quiet --prefix "$PWD/.cache/$name" --override-channels --channel conda-forge \
    "$name=$version" >".cache/$name.log" 2>&1 || { tail -5 ".cache/$name.log" >&2; return 1; }
}

mkdir -p .cache
list_missing_packages
install_packages
install_node_modules
echo "Building the farm"
bash scripts/build.sh
# Without an SDK the first run falls back on Duktape, and the tests that need one are skipped.
[[ ! $level || $level == --demo ]] || bash scripts/get-dart.sh .cache || true
[[ $level != --tests ]] || install_from_conda gitea 1.25.5 || true
[[ $level != --tests ]] || install_from_conda mailpit 1.30.1 || true

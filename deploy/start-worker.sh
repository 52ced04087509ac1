#!/usr/bin/env bash
# The worker image's entry point: starts its Docker engine, and then `farm worker` as the user farm.
set -euo pipefail

# Without this right an engine still starts, and then can run no container.
if ! unshare --mount true 2>/dev/null; then
  echo "The worker's container must be privileged, for its Docker engine to confine tests." >&2
  exit 3
fi

# Version 2 lets a cgroup hand out limits only while it holds no process itself.
if [[ -e /sys/fs/cgroup/cgroup.type ]]; then
  mkdir -p /sys/fs/cgroup/worker
  for pid in $(</sys/fs/cgroup/cgroup.procs); do
    echo "$pid" >/sys/fs/cgroup/worker/cgroup.procs 2>/dev/null || true
  done
  for controller in $(</sys/fs/cgroup/cgroup.controllers); do
    echo "+$controller" >/sys/fs/cgroup/cgroup.subtree_control || true
  done
fi

# Tests get no network, so the engine needs none.
while :; do
  rm -f /run/docker.pid /run/docker/containerd/containerd.pid
  dockerd --bridge=none --iptables=false --ip-forward=false --ip-masq=false --log-level=error || true
  sleep 5
done &

if ! timeout 60 bash -c 'until docker info >/dev/null 2>&1; do sleep 0.5; done'; then
  echo "The worker's Docker engine did not start in a minute; its own messages are above." >&2
  exit 3
fi

[[ -z ${FARM_TOKEN_FILE:-} ]] || FARM_TOKEN=$(<"$FARM_TOKEN_FILE")
export FARM_TOKEN HOME=/var/lib/farm
exec setpriv --reuid=farm --regid=farm --init-groups farm worker --sandbox docker "$@"

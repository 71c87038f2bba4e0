#!/usr/bin/env bash
# cluster-demo.sh EQLA DIR [ROWS]: starts a scheduler and two executors on loopback, runs the demo
# on them, and stops them.
set -euo pipefail
eqla=$1
out=$2
logs=$out/cluster-logs
mkdir -p "$logs"
nodes=()
trap 'kill "${nodes[@]}" 2>/dev/null; wait' EXIT

# start NAME ARGUMENTS...: returns once the node has printed that it is up.
start() {
  local log=$logs/$1
  shift
  : >"$log.out"
  "$eqla" "$@" >"$log.out" 2>"$log.log" &
  nodes+=($!)
  until [ -s "$log.out" ]; do
    kill -0 $! 2>/dev/null || { cat "$log.log" >&2; exit 1; }
    sleep 0.1
  done
  cat "$log.out"
}

start scheduler scheduler --port 0
scheduler=$(awk '{ print $NF }' "$logs/scheduler.out")
start executor-1 executor --scheduler "$scheduler" --threads 1
start executor-2 executor --scheduler "$scheduler" --threads 1
"$eqla" generate "$out/ledger" --rows "${3:-200000}"
"$eqla" run "$out/ledger/pipeline.toml" --out "$out/cluster-demo" --cluster "$scheduler"

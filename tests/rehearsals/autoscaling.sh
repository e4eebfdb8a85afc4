#!/usr/bin/env bash
# From a head without CPUs, Ray's fake multi-node provider adds nodes. One is killed mid-solve.
# shellcheck source=tests/rehearsals/hosts.sh
source "$(dirname "$0")/hosts.sh"
add_hosts cloud

export RAY_AUTH_MODE=token RAY_AUTH_TOKEN
RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
on cloud python -P -c '
from ray.cluster_utils import AutoscalingCluster
solver = {"resources": {"CPU": 1, "memory": 2**31, "object_store_memory": 10**8}, "node_config": {}}
AutoscalingCluster({"CPU": 0}, {"solver": solver | {"min_workers": 0, "max_workers": 2}}).start()
' >head.log 2>&1
nodes() { [ "$(on cloud pgrep --count --exact --runstates R,S raylet)" = "$1" ]; }
nodes 1 || fail "There are nodes before there is work."

lmps presets table4 | grep -v '^p:' >grid.yaml
printf 'windows: [0, 1, 2]\np: 5\n' >>grid.yaml
on cloud lmps run grid.yaml --address auto --out out >run.log 2>&1 &
driver=$!
within 120 nodes 3
mid_solve() { [ "$(count out)" -gt 9 ] && [ "$(query out 'SELECT count(*) FROM checkpoints')" -gt 0 ]; }
within 120 mid_solve
# shellcheck disable=SC2016
on cloud sh -c 'worker=$(pgrep -f "^ray::lmps" | head -1); kill -KILL $(ps -o ppid= "$worker") "$worker"'
within 120 nodes 3
wait $driver
grep 'A worker died' run.log
expect_whole out 39 1
echo "Passed."

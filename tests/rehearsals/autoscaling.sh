#!/usr/bin/env bash
# From a head without CPUs, Ray's fake multi-node provider adds nodes. One is killed mid-solve.
# shellcheck source=tests/rehearsals/hosts.sh
source "$(dirname "$0")/hosts.sh"
add_hosts cloud

export RAY_AUTH_MODE=token RAY_AUTH_TOKEN
RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
cat >cloud/fake.yaml <<YAML
cluster_name: fake
max_workers: 2
upscaling_speed: 1
idle_timeout_minutes: 5
provider:
  type: fake_multinode
  use_node_id_as_ip: true
  disable_node_updaters: true
  disable_launch_config_check: true
auth: {}
docker: {}
file_mounts: {}
cluster_synced_files: []
initialization_commands: []
setup_commands: []
head_setup_commands: []
worker_setup_commands: []
head_start_ray_commands: []
worker_start_ray_commands: []
head_node_type: ray.head.default
available_node_types:
  ray.head.default: {resources: {CPU: 0}, node_config: {}, max_workers: 0}
  solver:
    resources: {CPU: 1, object_store_memory: 100000000}
    node_config: {}
    max_workers: 2
YAML
on cloud env RAY_FAKE_CLUSTER=1 ray start --head --num-cpus 0 --autoscaling-config "$WORK/fake.yaml" \
  >head.log 2>&1
nodes() { [ "$(on cloud pgrep --count --exact --runstates R,S raylet)" = "$1" ]; }
nodes 1 || fail "There are nodes before there is work."

lmps presets table4 | grep -v '^p:' >cloud/grid.yaml
printf 'windows: [0, 1, 2]\np: 5\n' >>cloud/grid.yaml
# While the file `held` exists, every solve waits in its distance, however fast the machine is.
sed -i 's/^distance: .*/distance: held.py:distance/' cloud/grid.yaml
cat >cloud/held.py <<PYTHON
import sys
import time
from pathlib import Path


def distance(returns):
    while "default_worker" in sys.argv[0] and Path("$WORK/held").exists():
        Path("$WORK/waiting").touch()
        time.sleep(0.2)
    return (2 * (1 - returns.corr())).clip(lower=0) ** 0.5
PYTHON
touch cloud/held
on cloud lmps run grid.yaml --address auto --out out >run.log 2>&1 &
driver=$!
within 240 nodes 3
within 120 test -e cloud/waiting
# shellcheck disable=SC2016
on cloud sh -c 'worker=$(pgrep -f "^ray::lmps" | head -1); kill -KILL $(ps -o ppid= "$worker") "$worker"'
rm cloud/held
wait $driver
grep 'A worker died' run.log
cp cloud/held.py . # where the result folder says that it is
expect_whole cloud/out 39 1
echo "Passed."

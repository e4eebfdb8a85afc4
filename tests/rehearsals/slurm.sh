#!/usr/bin/env bash
# sbatch of configs/cluster/slurm.sh on two nodes. The first allocation ends early, and a second resumes.
# shellcheck source=tests/rehearsals/hosts.sh
source "$(dirname "$0")/hosts.sh"
needs slurmctld slurmd sbatch munged
add_hosts login node1 node2

export SLURM_CONF=$WORK/slurm.conf
mkdir -p /run/munge state
head -c 128 /dev/urandom >/run/munge/key
chmod 600 /run/munge/key
munged --force --key-file /run/munge/key --log-file "$WORK/munge.log" --seed-file /run/munge/seed
cat >slurm.conf <<CONF
ClusterName=rehearsal
SlurmctldHost=login
SlurmUser=root
StateSaveLocation=$WORK/state
SlurmdSpoolDir=/tmp/spool
SlurmctldPidFile=/tmp/slurmctld.pid
SlurmdPidFile=/tmp/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
NodeName=node[1-2] CPUs=1 RealMemory=4096
PartitionName=all Nodes=node[1-2] Default=YES
CONF
on login slurmctld -D >login.log 2>&1 &
for node in node1 node2; do on $node slurmd -D >$node.log 2>&1 & done
idle() { [ "$(on login sinfo --noheader --states idle --format %D)" = 2 ]; }
within 60 idle

lmps presets table4 | grep -v '^p:' >grid.yaml
printf 'windows: [0, 1, 2, 3]\np: [5, 10]\n' >>grid.yaml
allocate() {
  on login sbatch --wait --nodes 2 --cpus-per-task 1 --output "job-%j.log" "$@" \
    "$ROOT/configs/cluster/slurm.sh" grid.yaml --out out
}

allocate --time 2 && fail "The grid fitted into the first allocation, so nothing is resumed."
grep 'Finished solves are kept' job-1.log
echo "The first allocation kept $(count out) results."
[ "$(count out)" -gt 0 ]
within 90 idle
allocate --time 20
expect_whole out 100 2
! compgen -G '.lmps-job-*' || fail "The token was left behind."
echo "Passed."

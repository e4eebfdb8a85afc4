#!/usr/bin/env bash
# sbatch of configs/cluster/slurm.sh on two nodes. The first allocation ends early, and a second resumes.
# shellcheck source=tests/rehearsals/hosts.sh
source "$(dirname "$0")/hosts.sh"
needs slurmctld slurmd sbatch munged
DISK=shared add_hosts login node1 node2
cd shared

export SLURM_CONF=$WORK/slurm.conf # as the hosts see it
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
# The first allocation also gets Gini's measure, which takes hours on any machine.
sed 's/^risk: .*/risk: [cvar, gini]/' grid.yaml >endless.yaml
allocate() {
  on login sbatch --wait --nodes 2 --cpus-per-task 1 --output "job-%j.log" \
    "$ROOT/configs/cluster/slurm.sh" "$1" --out out
}

allocate endless.yaml &
first=$!
has_results() { [ "$(count out)" -gt 4 ]; }
within 600 has_results
on login scontrol update JobId=1 TimeLimit=2 # Slurm now sends its signal, a minute before the end
wait $first && fail "The first allocation was not stopped."
grep 'Finished solves are kept' job-1.log
echo "The first allocation kept $(count out) results."
within 90 idle
allocate grid.yaml
grep -E '100 cells: [1-9][0-9]* stored' job-2.log || fail "Nothing was resumed."
expect_whole out 100 2
! compgen -G '.lmps-job-*' || fail "The token was left behind."
echo "Passed."

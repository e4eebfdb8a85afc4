#!/usr/bin/env bash
# One grid on Slurm. With lmps's environment active, and visible on every node:
#   sbatch configs/cluster/slurm.sh table4 --out runs/table4
# The arguments go to `lmps run`. If the allocation ends first, submit it again to resume.
#SBATCH --job-name=lmps
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --mem-per-cpu=2G
#SBATCH --hint=nomultithread
#SBATCH --time=04:00:00
#SBATCH --signal=B:TERM@60
set -euo pipefail

mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
port=$((20000 + SLURM_JOB_ID % 10000))
address="${nodes[0]}:$port"

# The token lies in a private folder that every node can read, and goes with the job.
secrets=$(mktemp -d "$PWD/.lmps-job-XXXXXX")
trap 'rm -rf "$secrets"' EXIT
python -c 'import secrets; print(secrets.token_hex(32), end="")' >"$secrets/token"
echo '{}' >"$secrets/ray_bootstrap_config.yaml" # keeps the head from asking which cloud it is on
export RAY_AUTH_MODE=token RAY_AUTH_TOKEN_PATH="$secrets/token" RAY_USAGE_STATS_ENABLED=0
export RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9
export LMPS_CACHE="${LMPS_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/lmps}" LMPS_REAL_HOME=$HOME
export PYTHONUSERBASE="${PYTHONUSERBASE:-$HOME/.local}"
megabytes=${SLURM_MEM_PER_NODE:-$((SLURM_CPUS_PER_TASK * SLURM_MEM_PER_CPU))}

start_ray() {
  local node=$1
  shift
  srun --nodes=1 --ntasks=1 --nodelist="$node" --cpus-per-task="$SLURM_CPUS_PER_TASK" \
    --output="slurm-%j-ray-%N.out" \
    env HOME="$secrets" ray start --block --num-cpus="$SLURM_CPUS_PER_TASK" \
    --memory=$((megabytes * 800000)) \
    --object-store-memory=500000000 "$@" &
}

start_ray "${nodes[0]}" --head --port="$port" --include-dashboard=false
for _ in $(seq 60); do
  (exec 3<>"/dev/tcp/${nodes[0]}/$port") 2>/dev/null && break
  sleep 2
done
sleep 10 # for the head's own node to register
for node in "${nodes[@]:1}"; do
  start_ray "$node" --address="$address"
done

lmps run "$@" --address "$address" &
driver=$!
trap 'kill -TERM "$driver"; wait "$driver"' TERM
wait "$driver"

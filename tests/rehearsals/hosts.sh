# shellcheck shell=bash
# Sourced by each rehearsal: hosts on one machine, joined by a bridge that has no route out.
# Each has its own network, processes, disk, /tmp, home and so cache. All of them end with the script.
set -euo pipefail

ROOT=$(cd "$(dirname "$0")/../.." && pwd)
WORK=$ROOT/runs/rehearsals/$(basename "$0" .sh) # a host sees only its own folder there, as $WORK

fail() {
  echo "FAILED: $1 The logs are in $WORK." >&2
  exit 1
}

needs() {
  for tool in "$@"; do
    command -v "$tool" >/dev/null || fail "$tool is not installed; see docs/cluster.md."
  done
}

if [ $$ != 1 ]; then
  [ "$(id -u)" = 0 ] || fail "Making network namespaces takes root."
  needs ip unshare nsenter
  exec unshare --net --mount --pid --fork --mount-proc --kill-child env -i \
    PATH="$ROOT/.venv/bin:/usr/sbin:/usr/bin:/sbin:/bin" LANG=C.UTF-8 PYTHONUNBUFFERED=1 USER=root HOME=/run/home \
    LMPS_DATA="${LMPS_DATA:+$(realpath "$LMPS_DATA")}" \
    RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9 \
    MLFLOW_DISABLE_TELEMETRY=true bash "$0" "$@"
fi

rm -rf "$WORK"
mkdir -p "$WORK"
cd "$WORK"
mount -t tmpfs none /run
mkdir /run/home /run/hosts
echo '127.0.0.1 localhost' >/run/etc-hosts
sed '/^root:/s|:/root:|:/run/home:|' /etc/passwd >/run/etc-passwd
mount --bind /run/etc-hosts /etc/hosts
mount --bind /run/etc-passwd /etc/passwd
[ ! -e /etc/resolv.conf ] || mount --bind /dev/null /etc/resolv.conf
ip link set lo up
ip link add switch type bridge
ip link set switch up
trap 'fail "Line $LINENO ended with an error."' ERR

on() {
  nsenter --target "$(cat "/run/hosts/$1")" --net --mount --uts --pid env --chdir="$WORK" "${@:2}"
}

# Only the first host has the data. With DISK set, all share that folder and their home, as on NFS.
add_hosts() {
  local name number holder disk
  for name in "$@"; do
    number=$(($(wc -l </run/etc-hosts) + 1))
    echo "10.77.0.$number $name" >>/run/etc-hosts
    unshare --net --mount --uts --pid --fork --mount-proc --kill-child \
      bash -c 'while :; do sleep 1000 & wait; done' 2>/dev/null &
    disown
    until holder=$(pgrep -P $!) && pgrep -P "$holder" >/dev/null; do sleep 0.05; done
    echo "$holder" >"/run/hosts/$name"
    ip link add "to-$name" type veth peer name eth0 netns "$holder"
    ip link set "to-$name" master switch up
    disk=${DISK:-$name}
    mkdir -p "$disk"
    install -d -m 700 "$disk-home"
    mkdir -m 1777 "$name-tmp"
    # The empty config keeps a Ray head from asking which cloud it is on.
    echo '{}' >"$disk-home/ray_bootstrap_config.yaml"
    on "$name" sh -ec "hostname $name; ip link set lo up; ip link set eth0 up
      ip address add 10.77.0.$number/24 dev eth0; test -z \"\$(ip route show default)\"
      mount --bind $name-tmp /tmp; mount --bind $disk-home /run/home; mount --bind $disk $WORK"
    if [ -z "${DISK:-}" ] && [ "$name" != "$1" ] && [ -n "$LMPS_DATA" ]; then
      on "$name" mount -t tmpfs none "$LMPS_DATA"
    fi
  done
}

power_off() {
  kill -KILL "$(cat "/run/hosts/$1")"
}

# within SECONDS COMMAND...: wait until the command succeeds.
within() {
  local deadline=$((SECONDS + $1))
  until "${@:2}" >/dev/null 2>&1; do
    [ $SECONDS -lt $deadline ] || fail "After $1 s, this is still not so: ${*:2}."
    sleep 1
  done
}

# query FOLDER SQL: one value from a folder's results.db.
query() {
  python -P -c 'import sqlite3, sys
database = sqlite3.connect(f"file:{sys.argv[1]}/results.db?mode=ro", uri=True)
print(database.execute(sys.argv[2]).fetchone()[0])' "$@"
}

count() {
  query "$1" "SELECT count(*) FROM records"
}

# expect_whole FOLDER CELLS HOSTS: each cell was solved once and is proven, and so many hosts worked.
expect_whole() {
  lmps status "$1" | grep "^$2 cells: $2 optimal" || fail "$1 is not whole."
  [ "$(count "$1")" = "$(query "$1" "SELECT count(DISTINCT json_extract(record, '$.key')) FROM records")" ] ||
    fail "$1 has cells that were solved twice."
  lmps verify "$1"
  local hosts
  hosts=$(query "$1" "SELECT count(DISTINCT json_extract(detail, '$.host')) FROM records")
  [ "$hosts" -ge "$3" ] || fail "Only $hosts hosts solved anything."
}

# expect_sent DRIVER NODE...: the nodes have the driver's machine code, and did not compile their own.
expect_sent() {
  local node kernels=.cache/lmps/kernels
  for node in "${@:2}"; do
    diff -r "$1-home/$kernels" "$node-home/$kernels" || fail "$node lacks the code of $1."
  done
  ! grep -r 'for itself' ./*.log || fail "A node compiled the solver."
}

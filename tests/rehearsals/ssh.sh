#!/usr/bin/env bash
# configs/cluster/machines.yaml from a laptop: ray up, lmps submit, lmps job follow, ray down.
# shellcheck source=tests/rehearsals/hosts.sh
source "$(dirname "$0")/hosts.sh"
needs sshd ssh rsync
add_hosts laptop lab1 lab2 lab3

mkdir /run/sshd
ssh-keygen -q -t ed25519 -N '' -f /run/host_key
on laptop sh -c 'mkdir ~/.ssh && ssh-keygen -q -t ed25519 -N "" -f ~/.ssh/lmps'
on laptop sh -c 'cat ~/.ssh/lmps.pub' >/run/authorized_keys
for host in lab1 lab2 lab3; do
  export -p | grep -E ' (PATH|RAY_USAGE_STATS_\w+)=' | on $host sh -c 'cat >~/.bashrc'
  on $host "$(command -v sshd)" -D -e -f /dev/null -h /run/host_key -o StrictModes=no \
    -o AuthorizedKeysFile=/run/authorized_keys -o PasswordAuthentication=no 2>$host.log &
done

sed 's/USER/root/; s/MACHINE/lab/g' \
  "$ROOT/configs/cluster/machines.yaml" >laptop/machines.yaml
on laptop ray get-auth-token --generate >/dev/null
on laptop ray up --yes machines.yaml >up.log 2>&1
on laptop ray dashboard machines.yaml >dashboard.log 2>&1 </dev/null &
within 60 on laptop bash -c ': <>/dev/tcp/127.0.0.1/8265'
joined() { on lab2 pgrep raylet && on lab3 pgrep raylet; }
within 240 joined

export RAY_AUTH_MODE=token
on laptop lmps submit table3 --out out
on laptop lmps job status out
on laptop lmps job follow out >follow.log 2>&1
expect_whole laptop/out 490 3
expect_sent lab1 lab2 lab3
on laptop ray down --yes machines.yaml >down.log 2>&1
stopped() { ! on lab1 pgrep 'raylet|gcs_server' && ! on lab2 pgrep raylet && ! on lab3 pgrep raylet; }
within 180 stopped
echo "Passed."

#!/usr/bin/env bash
# configs/cluster/rayjob.yaml's commands, in the pods and the shape that KubeRay gives them.
# The tracking server goes down mid-run, and the job must outwait that before it is torn down.
# shellcheck source=tests/rehearsals/hosts.sh
source "$(dirname "$0")/hosts.sh"
add_hosts head solver submitter mlflow laptop
[ -z "$LMPS_DATA" ] || on laptop umount "$LMPS_DATA"

spec() {
  python -P -c 'import json, sys, yaml
spec = yaml.safe_load(open(sys.argv[1]))["spec"]
spec["runtimeEnv"] = json.dumps(yaml.safe_load(spec["runtimeEnvYAML"]))
print(spec[sys.argv[2]].replace("table4", "table3"))' "$ROOT/configs/cluster/rayjob.yaml" "$1"
}

export MLFLOW_TRACKING_USERNAME=admin MLFLOW_TRACKING_PASSWORD=only-for-a-rehearsal
serve() {
  on mlflow env LMPS_DATABASE_URI="sqlite:///$WORK/server.db" LMPS_HOST=0.0.0.0 LMPS_WORKERS=1 \
    LMPS_ADMIN_PASSWORD=$MLFLOW_TRACKING_PASSWORD MLFLOW_SERVER_ALLOWED_HOSTS=mlflow:5000 \
    "$ROOT/mlflow/start.sh" >>mlflow.log 2>&1 &
}
serve

export RAY_AUTH_MODE=token RAY_AUTH_TOKEN
RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
on head mount -t tmpfs none /srv
on head ray start --head --num-cpus=0 --dashboard-host=0.0.0.0 >head.log 2>&1

# KubeRay pastes the entrypoint, unquoted, into a script for the submitter's pod.
at='--address http://head:8265'
on submitter bash -ce "if ! ray job status $at job >/dev/null 2>&1 ; then
  ray job submit $at --runtime-env-json '$(spec runtimeEnv)' --submission-id job --no-wait \
  -- $(spec entrypoint) ; fi ; ray job logs $at --follow job" >job.log 2>&1 &
submitter=$!
# shellcheck disable=SC2086
status() { on laptop ray job status $at job 2>&1; }

# The solver's node joins once the server is down, so the grid cannot end before that.
within 240 grep ' to solve' job.log
on mlflow pkill -KILL -f 'mlflow|uvicorn' || true
on solver ray start --address=head:6379 --num-cpus=1 >solver.log 2>&1
within 400 grep 'The run waits' job.log
sleep 35 # longer than a run waits without --require-tracking
status | grep RUNNING || fail "The job ended while its results were nowhere else."
serve
wait $submitter
status | grep succeeded
power_off head
power_off solver

on laptop lmps run table3 --out out --tracking-uri http://mlflow:5000 >laptop.log 2>&1
grep '490 stored, 0 to solve' laptop.log
expect_whole laptop/out 490 1
expect_sent head solver
echo "Passed."

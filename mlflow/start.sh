#!/usr/bin/env bash
# A shared MLflow tracking server on PostgreSQL, with proxied artifacts. README.md has the settings.
set -euo pipefail

fail() {
  echo "start.sh: $1" >&2
  exit 2
}

[ -n "${LMPS_DATABASE_URI:-}" ] ||
  fail "set LMPS_DATABASE_URI, such as postgresql://mlflow@127.0.0.1/mlflow, and PGPASSWORD."
case "$LMPS_DATABASE_URI" in
  *://*:*@*) fail "other users could read the password in LMPS_DATABASE_URI. Put it in PGPASSWORD." ;;
esac
host=${LMPS_HOST:-127.0.0.1}
state=${LMPS_STATE:-$PWD/mlflow-state}
options=()

case "$host" in
  127.0.0.1 | localhost | ::1) ;;
  *)
    [ -n "${LMPS_ADMIN_PASSWORD:-}" ] ||
      fail "$host is not loopback, so the server needs a login. Set LMPS_ADMIN_PASSWORD."
    [ -n "${MLFLOW_SERVER_ALLOWED_HOSTS:-}" ] ||
      fail "set MLFLOW_SERVER_ALLOWED_HOSTS to the names that clients use, such as mlflow:5000."
    ;;
esac

# The server's own page must be allowed to call it, under each of those names.
if [ -z "${MLFLOW_SERVER_CORS_ALLOWED_ORIGINS:-}" ]; then
  IFS=', ' read -ra names <<<"${MLFLOW_SERVER_ALLOWED_HOSTS:-}"
  origins=
  for name in ${names[@]+"${names[@]}"}; do
    case "${name%:\*}" in
      *\**) echo "start.sh: for a web page on $name, set MLFLOW_SERVER_CORS_ALLOWED_ORIGINS." >&2 ;;
      *) origins+="${origins:+,}http://$name,https://$name" ;;
    esac
  done
  [ -z "$origins" ] || export MLFLOW_SERVER_CORS_ALLOWED_ORIGINS=$origins
fi

umask 077
mkdir -p "$state/artifacts"
state=$(cd "$state" && pwd)

if [ -n "${LMPS_ADMIN_PASSWORD:-}" ]; then
  [ "${#LMPS_ADMIN_PASSWORD}" -ge 12 ] || fail "LMPS_ADMIN_PASSWORD needs at least 12 characters."
  [ -s "$state/secret" ] || od -An -N32 -tx1 /dev/urandom | tr -d ' \n' >"$state/secret"
  cat >"$state/auth.ini" <<INI
[mlflow]
default_permission = READ
database_uri = sqlite:///$state/users.db
auth_cache_ttl_seconds = 60
admin_username = admin
admin_password = ${LMPS_ADMIN_PASSWORD//%/%%}
authorization_function = mlflow.server.auth:authenticate_request_basic_auth
INI
  MLFLOW_FLASK_SERVER_SECRET_KEY=$(cat "$state/secret")
  export MLFLOW_FLASK_SERVER_SECRET_KEY MLFLOW_AUTH_CONFIG_PATH="$state/auth.ini"
  options+=(--app-name basic-auth)
fi

export MLFLOW_DISABLE_TELEMETRY=true MLFLOW_MODEL_CATALOG_URI='' MLFLOW_SERVER_ENABLE_JOB_EXECUTION=false
exec mlflow server \
  --backend-store-uri "${LMPS_DATABASE_URI/#postgresql:/postgresql+psycopg2:}" \
  --serve-artifacts --artifacts-destination "$state/artifacts" \
  --host "$host" --port "${LMPS_PORT:-5000}" --workers "${LMPS_WORKERS:-2}" \
  ${options[@]+"${options[@]}"}

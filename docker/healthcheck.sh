#!/bin/bash
# Asks the collector at PROCTRAIL_LISTEN for /healthz, or for the given path.
# In bash, because starting Node every few seconds would cost more CPU than the collector does.
set -eu

# Read as the collector reads it.
listen=${PROCTRAIL_LISTEN:-}
listen=${listen//[[:space:]]/}
shopt -s nocasematch
[[ ${listen:-off} =~ ^(off|false|no)$ ]] && exit 0
host=
[[ $listen == *:* ]] && host=${listen%:*}
host=${host//[\[\]]/}

exec 3<>"/dev/tcp/${host:-127.0.0.1}/${listen##*:}"
printf 'GET %s HTTP/1.0\r\n\r\n' "${1:-/healthz}" >&3
read -r -t 4 _ status _ <&3
[[ $status == 200 ]]

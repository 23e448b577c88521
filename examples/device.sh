#!/bin/sh
# A device with only sh and curl: sh device.sh [SAMPLE_AS_JSON]
#
# It needs SAMPLES_URL and TOKEN. Each sample waits in ./outbox until the service has it, under a
# file name that is also its idempotency key. So an outage, a lost reply or a reboot neither loses
# a sample nor counts it twice. With no argument it only sends what is waiting.
set -eu
: "${SAMPLES_URL:?}" "${TOKEN:?}"
mkdir -p outbox refused

if [ $# -gt 0 ]; then
    key=$(date +%s)-$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')
    printf '%s' "$1" > "outbox/.$key"
    sync "outbox/.$key"
    mv "outbox/.$key" "outbox/$key" # Only now can it be sent, so never in part.
fi

for file in outbox/*; do
    [ -f "$file" ] || continue
    reply=$(curl --silent --max-time 30 --write-out ' %{http_code}' "$SAMPLES_URL" \
        -H "Authorization: Bearer $TOKEN" -H "Idempotency-Key: ${file#outbox/}" \
        --data-binary "@$file") || reply="no answer"
    case $reply in
    *" 200")
        rm -f "$file"
        echo "${reply% *}"
        ;;
    *" 400" | *" 413" | *" 422") # The sample itself is at fault, and would block all later ones.
        mv "$file" refused/
        echo "Refused: $reply" >&2
        ;;
    *)
        echo "Kept for the next run: $reply" >&2
        exit 1
        ;;
    esac
done

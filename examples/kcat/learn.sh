#!/usr/bin/env bash
# Teaches a task and prints a prediction, through the topics alone. It reads each topic's first record, so start a
# new stack for it: accrue up --dir kcat-example --kafka-port 9092 --set wire=json
set -euo pipefail
broker=${1:-127.0.0.1:9092}

kcat -P -b "$broker" -t accrue.samples <<'END'
{"task":"cards","label":"card_lost","text":"I can't find my card"}
{"task":"cards","label":"card_lost","text":"someone stole my wallet and card"}
{"task":"cards","label":"pin_change","text":"how do I set a new PIN"}
{"task":"cards","label":"pin_change","text":"I want another PIN code"}
END
echo '{"action":"close","task":"cards","samples":4}' | kcat -P -b "$broker" -t accrue.tasks

# Waits until the round has published its version.
kcat -C -b "$broker" -t accrue.adapters -c 1 -f '%o' >/dev/null

echo '{"id":"r1","text":"my card is gone"}' | kcat -P -b "$broker" -t accrue.requests
kcat -C -b "$broker" -t accrue.predictions -c 1

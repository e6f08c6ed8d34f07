#!/bin/sh
# Runs `peconet node`, and after a SIGKILL (a planned crash) runs a new one as a spare.
#
# A restart policy would also restart a node that was refused or gave up, for ever, and it backs
# off for minutes, while the clock waits for the spare.

trap 'kill "$node"; wait "$node"; exit 143' TERM INT
again=
while :; do
    peconet node "$@" $again &
    node=$!
    wait "$node"
    status=$?
    [ "$status" -eq 137 ] || exit "$status"
    again=--patience=60 # The run has begun, so a long silence means that it is over.
done

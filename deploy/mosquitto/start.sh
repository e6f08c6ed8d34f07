#!/bin/sh
# Hashes the stack's password into Mosquitto's format, without putting it on a command line.
set -e
umask 077
password=$(cat /run/secrets/broker-password)
printf 'peconet:%s\n' "$password" > /tmp/passwords
mosquitto_passwd -U /tmp/passwords
ulimit -n 16384 || true # One descriptor for each node. Some engines give only 1024.
exec mosquitto -c /mosquitto/config/mosquitto.conf

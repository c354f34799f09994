#!/bin/sh
# Starts the broker with the passwords in the folder $1. Its state goes in the working directory.
set -eu
config=$(dirname "$0")
secrets=$1

umask 077
for user in fracwatch recorder viewer; do
  password=$(cat "$secrets/mqtt_$user")
  printf '%s:%s\n' "$user" "${password:?is empty: run make-secrets.sh}"
done >passwords
mosquitto_passwd -U passwords
# Mosquitto wants to be the only one who can read this.
cat "$config/acl" >acl

exec mosquitto -c "$config/mosquitto.conf"

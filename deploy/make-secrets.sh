#!/bin/sh
# Writes a random password for each account that has none, into secrets/ beside this file.
set -eu
folder=$(dirname "$0")/secrets

# The containers' users must be able to read the files, so it is the folder that keeps others out.
mkdir -p "$folder"
chmod 700 "$folder"
for name in mqtt_fracwatch mqtt_recorder mqtt_viewer grafana_admin; do
  if [ ! -s "$folder/$name" ]; then
    od -An -N18 -tx1 /dev/urandom | tr -d ' \n' >"$folder/$name"
    echo "wrote $folder/$name"
  fi
  chmod 644 "$folder/$name"
done

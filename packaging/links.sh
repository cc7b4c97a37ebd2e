#!/bin/sh
# Gives the ems in a folder its other names, ems-sim and ems-plugin-NAME, as symbolic links.
# They replace the separate binaries of an earlier build, which would be used before the built-in plugins.
set -eu
for command in "$(dirname "$0")"/../cmd/ems-*; do
	ln -sf ems "$1/${command##*/}"
done

#!/bin/sh
# Gives the ems in a folder its other names, ems-sim and ems-plugin-NAME, as links.
# They replace the separate binaries of an earlier build, which would be used before the built-in plugins.
#
# usage: links.sh hard|symbolic FOLDER
# A folder that Go writes to needs hard links: `go install ./cmd/...` would write each plugin through a symbolic link, over ems.
set -eu
for command in "$(dirname "$0")"/../cmd/ems-*; do
	link=$2/${command##*/}
	rm -f "$link"
	if [ "$1" = hard ]; then ln "$2/ems" "$link"; else ln -s ems "$link"; fi
done

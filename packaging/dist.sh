#!/usr/bin/env bash
# Builds an archive and a Debian package for each architecture, into dist/. `make dist` runs it.
set -euo pipefail
cd "$(dirname "$0")/.."
: "${VERSION:?}" "${LDFLAGS:?}" "${NFPM:?}" "${ARCHES:?}"

# Debian wants a version that starts with a digit and grows. Before the first tag, that is the commit's time.
SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || date +%s)}
case $VERSION in
v[0-9]*) PACKAGE_VERSION=${VERSION#v} ;;
*) PACKAGE_VERSION=0~$(date -u -d "@$SOURCE_DATE_EPOCH" +%Y%m%d%H%M%S).$VERSION ;;
esac
export SOURCE_DATE_EPOCH PACKAGE_VERSION=${PACKAGE_VERSION//-/+}

stage=dist/stage
rm -rf dist
trap 'rm -rf $stage' EXIT
umask 022
mkdir -p $stage/bin $stage/completions

go build -trimpath -o $stage/bin/ -ldflags "$LDFLAGS" ./cmd/ems
packaging/links.sh symbolic $stage/bin
for shell in bash zsh fish; do
	$stage/bin/ems completion $shell >$stage/completions/ems.$shell
done
cp packaging/ems.service $stage/
cp -r docs $stage/
cp --parents plugins/*/*.md plugins/*/example.yaml plugins/modbus/relay.csv policies/*.yaml policies/testdata/* $stage/
cp --parents -r examples/{README.md,alpha-home,jda-pylontech,uz-battery,control-room,backtest,fleet,cookbook,commercial} $stage/
cp --parents examples/plugin-python/{README.md,relay.py} sdk/proto/*.proto $stage/

for arch in $ARCHES; do
	case $arch in
	amd64 | arm64) goarch=$arch debian=$arch ;;
	armv7) goarch=arm debian=armhf ;;
	*) echo "ARCHES takes amd64, arm64 and armv7, not $arch" >&2 && exit 1 ;;
	esac
	GOOS=linux GOARCH=$goarch GOARM=7 go build -trimpath -o $stage/bin/ -ldflags "$LDFLAGS" ./cmd/ems

	name=ems_${VERSION}_linux_$arch
	tar -C $stage --transform "s,^\.,$name,S" --sort=name --owner=0 --group=0 --numeric-owner \
		--mtime="@$SOURCE_DATE_EPOCH" -czf "dist/$name.tar.gz" .
	PACKAGE_ARCH=$debian "$NFPM" package --config packaging/nfpm.yaml --packager deb --target dist/
done
(cd dist && sha256sum -- *.tar.gz *.deb >SHA256SUMS)

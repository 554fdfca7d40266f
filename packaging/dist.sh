#!/usr/bin/env bash
# Usage: dist.sh OS/ARCH...
# Writes an archive of static programs for each platform to dist/, with a file of checksums.
# For Linux it also writes a Debian package, which needs dpkg-deb.
set -euo pipefail
cd "$(dirname "$0")/.."

# Outside a tagged commit, the version is the chart's, followed by the commit's date and hash.
default_version() {
	if git describe --tags --exact-match 2>/dev/null | sed 's/^v//' | grep .; then
		return
	fi
	local base commit
	base=$(sed -n 's/^version: //p' helm/Chart.yaml)
	commit=$(git log -1 --format='+git%cd.%h' --date=format:%Y%m%d%H%M 2>/dev/null || true)
	echo "$base$commit"
}
version=${VERSION:-$(default_version)}

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
umask 022
rm -rf dist
mkdir dist

# debian_package ARCH PROGRAM. The package leaves out the programs node and coord,
# since /usr/bin/node belongs to Node.js. Its units run `catchment node` and `catchment coord`.
debian_package() {
	local arch=$1 program=$2 root=$work/deb-$1
	mkdir -p "$root"/{DEBIAN,etc/default,usr/bin,usr/lib/systemd/system,usr/share/doc/catchment}
	cp "$program" "$root/usr/bin/"
	cp packaging/systemd/*.service "$root/usr/lib/systemd/system/"
	cp packaging/systemd/catchment-{node,coord} "$root/etc/default/"
	cp -R README.md docs "$root/usr/share/doc/catchment/"
	rm "$root"/usr/share/doc/catchment/docs/*.go
	cp packaging/debian/{conffiles,postinst,prerm} "$root/DEBIAN/"
	sed "s/@VERSION@/$version/; s/@ARCH@/$arch/" packaging/debian/control >"$root/DEBIAN/control"
	dpkg-deb -Zgzip --root-owner-group --build "$root" "dist/catchment_${version}_$arch.deb"
}

for platform; do
	os=${platform%/*}
	arch=${platform#*/}
	name=catchment_${version}_${os}_$arch
	CGO_ENABLED=0 GOOS=$os GOARCH=$arch go build -trimpath -ldflags=-s -o "$work/$name/" ./cmd/...
	cp README.md "$work/$name/"
	tar -czf "dist/$name.tar.gz" -C "$work" "$name"
	if [[ $os == linux ]]; then
		debian_package "$arch" "$work/$name/catchment"
	fi
done
(cd dist && shasum -a 256 catchment_* >SHA256SUMS)
